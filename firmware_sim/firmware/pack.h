/* As much of msgpack as an oracle needs, on a fixed buffer. */
#ifndef PACK_H
#define PACK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* `failed` is set by running past `end` or by an unexpected type, and stays set. */
typedef struct {
    uint8_t *at, *end;
    bool failed;
} cursor;

uint32_t read_map(cursor *in);
uint32_t read_array(cursor *in);
double read_number(cursor *in);
/* Whether the next value is this string. It is consumed only if so. */
bool read_word(cursor *in, const char *word);
void skip_value(cursor *in);

void write_map(cursor *out, uint8_t pairs); /* at most 15 */
void write_word(cursor *out, const char *word);
void write_true(cursor *out);
void write_number(cursor *out, double value);
void write_numbers(cursor *out, const double *values, uint16_t count);
void write_raw(cursor *out, const uint8_t *data, size_t size);

#endif
