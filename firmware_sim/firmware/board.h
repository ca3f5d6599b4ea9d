/* All that the firmware needs of the board. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>
#include <stdint.h>

/* Both wait until the UART has moved every byte. */
void uart_read(void *data, size_t size);
void uart_write(const void *data, size_t size);

/* The same through semihosting, which is far faster. */
void debugger_read(void *data, size_t size);
void debugger_write(const void *data, size_t size);

/* Counts up at 25 MHz, and wraps. */
uint32_t board_clock(void);

#endif
