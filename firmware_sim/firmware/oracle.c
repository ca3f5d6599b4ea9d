/* The chip as an oracle: it answers describe and eval for the two masses, on its UART. */
#include <math.h>

#include "frames.h"
#include "pack.h"
#include "two_mass.h"

typedef struct {
    bool known_version, describes, evaluates, has_plan;
    const uint8_t *id; /* still packed, so that it goes back as it came */
    size_t id_size;
    double plan[HORIZON];
} request;

static uint8_t input[512], output[512];

static bool read_plan(cursor *in, double plan[HORIZON]) {
    cursor ahead = *in;
    bool allowed = read_array(&ahead) == HORIZON;
    for (int k = 0; k < HORIZON; k++) {
        plan[k] = read_number(&ahead);
        allowed &= fabs(plan[k]) <= 1;
    }
    return allowed && !ahead.failed;
}

static void read_request(cursor *in, request *r) {
    for (uint32_t pairs = read_map(in); pairs > 0 && !in->failed; pairs--) {
        cursor value = *in;
        skip_value(&value);
        cursor next = value;
        skip_value(&next);
        if (read_word(in, "v")) {
            r->known_version = read_number(&value) == 1;
        } else if (read_word(in, "op")) {
            r->describes = read_word(&value, "describe");
            r->evaluates = read_word(&value, "eval");
        } else if (read_word(in, "id") && !next.failed) {
            r->id = value.at;
            r->id_size = (size_t)(next.at - value.at);
        } else if (read_word(in, "x")) {
            r->has_plan = read_plan(&value, r->plan);
        }
        *in = next;
    }
}

static void begin_reply(cursor *out, const request *r, uint8_t pairs) {
    write_map(out, pairs + (r->id != NULL));
    if (r->id != NULL) {
        write_word(out, "id");
        write_raw(out, r->id, r->id_size);
    }
}

static void write_error(cursor *out, const request *r, const char *code, const char *message) {
    begin_reply(out, r, 1);
    write_word(out, "error");
    write_map(out, 2);
    write_word(out, "code");
    write_word(out, code);
    write_word(out, "message");
    write_word(out, message);
}

static void answer(cursor *in, cursor *out) {
    request r = {0};
    read_request(in, &r);
    if (in->failed) {
        write_error(out, &r, "malformed", "message: expected one msgpack map");
    } else if (!r.known_version) {
        write_error(out, &r, "bad_version", "v: expected 1");
    } else if (r.describes) {
        begin_reply(out, &r, 4);
        write_word(out, "n");
        write_number(out, HORIZON);
        write_word(out, "lower");
        write_number(out, -1);
        write_word(out, "upper");
        write_number(out, 1);
        write_word(out, "convex");
        write_true(out);
    } else if (!r.evaluates) {
        write_error(out, &r, "unknown_op", "op: expected describe or eval");
    } else if (!r.has_plan) {
        write_error(out, &r, "bad_field", "x: expected an array of 20 numbers from -1 to 1");
    } else {
        double g[HORIZON];
        begin_reply(out, &r, 2);
        write_word(out, "f");
        write_number(out, two_mass_cost(initial_state, r.plan, g));
        write_word(out, "g");
        write_numbers(out, g, HORIZON);
    }
}

int main(void) {
    for (;;) {
        cursor in = {input, input + frame_receive(input, sizeof input), false};
        cursor out = {output, output + sizeof output - CRC_BYTES, false};
        answer(&in, &out);
        if (!out.failed) {
            frame_send(output, (size_t)(out.at - output));
        }
    }
}
