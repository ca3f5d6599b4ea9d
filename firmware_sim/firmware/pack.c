#include "pack.h"

#include <string.h>

typedef enum { OTHER, NUMBER, STRING, ARRAY, MAP } kind;

/* The head of a value. `size` counts a container's items, or the bytes that follow. */
typedef struct {
    kind kind;
    uint32_t size;
    double number;
} head;

static bool advance(cursor *c, size_t size) {
    c->failed |= size > (size_t)(c->end - c->at);
    c->at += c->failed ? 0 : size;
    return !c->failed;
}

static uint64_t read_big_endian(cursor *in, int size) {
    const uint8_t *from = in->at;
    uint64_t value = 0;
    for (int left = advance(in, size) ? size : 0; left > 0; left--) {
        value = value << 8 | *from++;
    }
    return value;
}

static head read_head(cursor *in) {
    const int tag = (int)read_big_endian(in, 1);
    if (tag <= 0x7F || tag >= 0xE0) return (head){NUMBER, 0, (int8_t)tag};
    if (tag <= 0x8F) return (head){MAP, tag & 0x0F, 0};
    if (tag <= 0x9F) return (head){ARRAY, tag & 0x0F, 0};
    if (tag <= 0xBF) return (head){STRING, tag & 0x1F, 0};
    if (tag <= 0xC3) return (head){OTHER, 0, 0};
    if (tag <= 0xC6) return (head){OTHER, read_big_endian(in, 1 << (tag - 0xC4)), 0};
    if (tag == 0xCA) {
        const union { uint32_t bits; float value; } single = {read_big_endian(in, 4)};
        return (head){NUMBER, 0, single.value};
    }
    if (tag == 0xCB) {
        const union { uint64_t bits; double value; } twice = {read_big_endian(in, 8)};
        return (head){NUMBER, 0, twice.value};
    }
    if (tag >= 0xCC && tag <= 0xCF) return (head){NUMBER, 0, read_big_endian(in, 1 << (tag - 0xCC))};
    if (tag >= 0xD0 && tag <= 0xD3) {
        const int size = 1 << (tag - 0xD0), unused = 64 - 8 * size;
        return (head){NUMBER, 0, (int64_t)(read_big_endian(in, size) << unused) >> unused};
    }
    if (tag >= 0xDE) return (head){MAP, read_big_endian(in, 2 << (tag - 0xDE)), 0};
    if (tag >= 0xDC) return (head){ARRAY, read_big_endian(in, 2 << (tag - 0xDC)), 0};
    if (tag >= 0xD9) return (head){STRING, read_big_endian(in, 1 << (tag - 0xD9)), 0};
    in->failed = true; /* an extension type */
    return (head){OTHER, 0, 0};
}

static head expect(cursor *in, kind wanted) {
    const head found = read_head(in);
    in->failed |= found.kind != wanted;
    return in->failed ? (head){OTHER, 0, 0} : found;
}

uint32_t read_map(cursor *in) { return expect(in, MAP).size; }
uint32_t read_array(cursor *in) { return expect(in, ARRAY).size; }
double read_number(cursor *in) { return expect(in, NUMBER).number; }

bool read_word(cursor *in, const char *word) {
    cursor ahead = *in;
    const size_t size = expect(&ahead, STRING).size;
    if (size != strlen(word) || !advance(&ahead, size) || memcmp(ahead.at - size, word, size)) {
        return false;
    }
    *in = ahead;
    return true;
}

void skip_value(cursor *in) {
    for (uint64_t left = 1; left > 0 && !in->failed; left--) {
        const head found = read_head(in);
        if (found.kind == ARRAY || found.kind == MAP) {
            left += (uint64_t)found.size * (found.kind == MAP ? 2 : 1);
        } else {
            advance(in, found.size);
        }
    }
}

void write_raw(cursor *out, const uint8_t *data, size_t size) {
    if (advance(out, size)) {
        memcpy(out->at - size, data, size);
    }
}

static void write_tagged(cursor *out, uint8_t tag, uint64_t value, int size) {
    write_raw(out, &tag, 1);
    while (size--) {
        const uint8_t byte = (uint8_t)(value >> 8 * size);
        write_raw(out, &byte, 1);
    }
}

void write_map(cursor *out, uint8_t pairs) { write_tagged(out, 0x80 | pairs, 0, 0); }
void write_true(cursor *out) { write_tagged(out, 0xC3, 0, 0); }

void write_word(cursor *out, const char *word) {
    write_tagged(out, 0xD9, strlen(word), 1);
    write_raw(out, (const uint8_t *)word, strlen(word));
}

void write_number(cursor *out, double value) {
    const union { double value; uint64_t bits; } twice = {value};
    write_tagged(out, 0xCB, twice.bits, 8);
}

void write_numbers(cursor *out, const double *values, uint16_t count) {
    write_tagged(out, 0xDC, count, 2);
    while (count--) {
        write_number(out, *values++);
    }
}
