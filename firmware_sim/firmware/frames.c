#include "frames.h"

#include <string.h>

#include "board.h"

enum { LONGEST_RUN = 254 };

static uint32_t crc32(const uint8_t *data, size_t length) {
    uint32_t crc = UINT32_MAX;
    while (length--) {
        crc ^= *data++;
        for (int bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
        }
    }
    return ~crc;
}

size_t frame_receive(uint8_t *buffer, size_t capacity) {
    for (;;) {
        size_t length = 0;
        int left = 0, zero_follows = 0;
        uint8_t byte;
        for (uart_read(&byte, 1); byte != 0; uart_read(&byte, 1)) {
            int stores = left > 0 || zero_follows;
            if (stores && length < capacity) {
                buffer[length] = left > 0 ? byte : 0;
            }
            length += stores;
            if (left > 0) {
                left--;
            } else {
                left = byte - 1;
                zero_follows = left < LONGEST_RUN;
            }
        }
        if (left == 0 && length > CRC_BYTES && length <= capacity) {
            uint32_t crc = crc32(buffer, length - CRC_BYTES);
            if (memcmp(&crc, buffer + length - CRC_BYTES, CRC_BYTES) == 0) {
                return length - CRC_BYTES;
            }
        }
    }
}

void frame_send(uint8_t *buffer, size_t length) {
    const uint32_t crc = crc32(buffer, length);
    const uint8_t zero = 0;
    memcpy(buffer + length, &crc, CRC_BYTES);
    length += CRC_BYTES;
    uart_write(&zero, 1);
    for (size_t start = 0; start <= length;) {
        uint8_t run = 0;
        while (start + run < length && buffer[start + run] != 0 && run < LONGEST_RUN) {
            run++;
        }
        const uint8_t code = run + 1;
        uart_write(&code, 1);
        uart_write(buffer + start, run);
        start += run < LONGEST_RUN ? code : run;
    }
    uart_write(&zero, 1);
}
