/* Start-up, the UART, the debugger's streams and a clock, on Arm's MPS2. What main returns ends the emulator. */
#include "board.h"

#include <string.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

enum { TX_FULL = 1, RX_FULL = 2, FAULT_STATUS = 99 };
enum { SYS_OPEN = 1, SYS_WRITE = 5, SYS_READ = 6, SYS_EXIT_EXTENDED = 0x20 };
enum { FOR_READING = 0, FOR_WRITING = 4, APPLICATION_EXIT = 0x20026 };

static uintptr_t debugger_input, debugger_output;

extern char data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);

void uart_read(void *data, size_t size) {
    for (uint8_t *byte = data; size--; byte++) {
        while (!(UART_STATE & RX_FULL)) {
        }
        *byte = (uint8_t)UART_DATA;
    }
}

void uart_write(const void *data, size_t size) {
    for (const uint8_t *byte = data; size--; byte++) {
        while (UART_STATE & TX_FULL) {
        }
        UART_DATA = *byte;
    }
}

uint32_t board_clock(void) { return ~TIMER_VALUE; }

static uintptr_t semihost(uint32_t operation, uintptr_t a, uintptr_t b, uintptr_t c) {
    const uintptr_t block[3] = {a, b, c};
    register uintptr_t result __asm__("r0") = operation;
    register const uintptr_t *argument __asm__("r1") = block;
    __asm__ volatile("bkpt 0xab" : "+r"(result) : "r"(argument) : "memory");
    return result;
}

/* A transfer returns the number of bytes that it has not moved. */
static void transfer(uint32_t operation, uintptr_t file, const void *data, size_t size) {
    for (size_t left = size; left > 0;) {
        left = semihost(operation, file, (uintptr_t)data + size - left, left);
    }
}

void debugger_read(void *data, size_t size) { transfer(SYS_READ, debugger_input, data, size); }
void debugger_write(const void *data, size_t size) { transfer(SYS_WRITE, debugger_output, data, size); }

static void leave(uint32_t status) {
    for (;;) {
        semihost(SYS_EXIT_EXTENDED, APPLICATION_EXIT, status, 0);
    }
}

static void fault(void) { leave(FAULT_STATUS); }

void board_reset(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the floating-point unit is off after a reset */
    __asm__ volatile("dsb\n isb" : : : "memory");
    memcpy(data_start, data_image, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    UART_DIVIDER = 25000000 / 115200;
    UART_CONTROL = 3;
    (void)UART_DATA; /* QEMU offers waiting input only after a read */
    TIMER_VALUE = TIMER_RELOAD = UINT32_MAX;
    TIMER_CONTROL = 1;
    debugger_input = semihost(SYS_OPEN, (uintptr_t)":tt", FOR_READING, 3);
    debugger_output = semihost(SYS_OPEN, (uintptr_t)":tt", FOR_WRITING, 3);
    leave((uint32_t)main());
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[6])(void);
} vectors = {stack_top, {board_reset, fault, fault, fault, fault, fault}};
