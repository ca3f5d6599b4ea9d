/* Messages on the UART: each with its CRC-32, COBS-encoded, between zero bytes. */
#ifndef FRAMES_H
#define FRAMES_H

#include <stddef.h>
#include <stdint.h>

enum { CRC_BYTES = 4 };

/* Waits for a whole frame, and returns its message's length. Others are dropped. */
size_t frame_receive(uint8_t *buffer, size_t capacity);

/* The buffer needs CRC_BYTES of room behind the message. */
void frame_send(uint8_t *buffer, size_t length);

#endif
