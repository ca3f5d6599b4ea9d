/* An oracle in C, for f(x) = sum |x[i] - target[i]| + |x|^2 / 2.
 *
 *   cc -o oracle oracle.c $(pkg-config --cflags --libs libzmq msgpack) -lm
 *   ./oracle tcp://127.0.0.1:5555 &
 *   nsocore solve tcp://127.0.0.1:5555
 */
#include <math.h>
#include <msgpack.h>
#include <stdio.h>
#include <string.h>
#include <zmq.h>

enum { N = 3 };

static double cost(const double *x, double *g) {
    const double target[N] = {1, -2, 0.5};
    double f = 0;
    for (int i = 0; i < N; i++) {
        f += fabs(x[i] - target[i]) + x[i] * x[i] / 2;
        g[i] = (x[i] >= target[i] ? 1 : -1) + x[i];
    }
    return f;
}

static bool is_word(msgpack_object value, const char *word) {
    return value.type == MSGPACK_OBJECT_STR && value.via.str.size == strlen(word) &&
           memcmp(value.via.str.ptr, word, strlen(word)) == 0;
}

static msgpack_object field(msgpack_object map, const char *key) {
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++) {
        if (is_word(map.via.map.ptr[i].key, key)) return map.via.map.ptr[i].val;
    }
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

static bool read_vector(msgpack_object array, double *x) {
    if (array.type != MSGPACK_OBJECT_ARRAY || array.via.array.size != N) return false;
    for (int i = 0; i < N; i++) {
        const msgpack_object item = array.via.array.ptr[i];
        switch (item.type) {
        case MSGPACK_OBJECT_FLOAT32:
        case MSGPACK_OBJECT_FLOAT64: x[i] = item.via.f64; break;
        case MSGPACK_OBJECT_POSITIVE_INTEGER: x[i] = (double)item.via.u64; break;
        case MSGPACK_OBJECT_NEGATIVE_INTEGER: x[i] = (double)item.via.i64; break;
        default: return false;
        }
    }
    return true;
}

static void word(msgpack_packer *out, const char *text) {
    msgpack_pack_str_with_body(out, text, strlen(text));
}

static void answer(msgpack_object request, msgpack_packer *out) {
    double x[N], g[N];
    if (is_word(field(request, "op"), "describe")) {
        msgpack_pack_map(out, 4);
        word(out, "n"), msgpack_pack_int(out, N);
        word(out, "lower"), msgpack_pack_double(out, -0.8);
        word(out, "upper"), msgpack_pack_double(out, 2);
    } else if (is_word(field(request, "op"), "eval") && read_vector(field(request, "x"), x)) {
        msgpack_pack_map(out, 3);
        word(out, "f"), msgpack_pack_double(out, cost(x, g));
        word(out, "g"), msgpack_pack_array(out, N);
        for (int i = 0; i < N; i++) msgpack_pack_double(out, g[i]);
    } else {
        msgpack_pack_map(out, 2);
        word(out, "error"), msgpack_pack_map(out, 2);
        word(out, "code"), word(out, "bad_field");
        word(out, "message"), word(out, "expected describe, or eval with 3 numbers in x");
    }
    word(out, "id"), msgpack_pack_object(out, field(request, "id"));
}

int main(int argc, char **argv) {
    void *socket = zmq_socket(zmq_ctx_new(), ZMQ_REP);
    if (argc != 2 || zmq_bind(socket, argv[1]) != 0) {
        fprintf(stderr, "usage: %s ENDPOINT, with one that is free\n", argv[0]);
        return 2;
    }
    zmq_msg_t message;
    msgpack_unpacked request;
    msgpack_sbuffer reply;
    msgpack_packer out;
    zmq_msg_init(&message);
    msgpack_unpacked_init(&request);
    msgpack_sbuffer_init(&reply);
    msgpack_packer_init(&out, &reply, msgpack_sbuffer_write);
    while (zmq_msg_recv(&message, socket, 0) >= 0) {
        if (msgpack_unpack_next(&request, zmq_msg_data(&message), zmq_msg_size(&message), NULL) <= 0) {
            request.data.type = MSGPACK_OBJECT_NIL;
        }
        msgpack_sbuffer_clear(&reply);
        answer(request.data, &out);
        zmq_send(socket, reply.data, reply.size, 0);
    }
    return 0;
}
