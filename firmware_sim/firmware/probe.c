/* The solver on the chip with its oracle on the host, for tests and measurements.
 * Everything on the debugger's streams is a double.
 *
 *   host: n (0 to end), max_pivots, x0     chip: status, clock ticks, stack bytes, x
 *   host: f, g                             chip: the same again, until the run has stopped
 */
#include "board.h"
#include "nsocore.h"

enum { MAX_N = 64, WATCHED_WORDS = 2048 };
#define PAINT 0xA5C3A5C3u

static double workspace[NSOCORE_WORKSPACE_DOUBLES(MAX_N, 0, MAX_N + 2)];
static double x[MAX_N], g[MAX_N];

/* One step, with what it took. The stack below this frame is painted first. */
static __attribute__((noinline)) void measured_step(double f, double report[3]) {
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= WATCHED_WORDS; i++) {
        top[-i] = PAINT;
    }
    uint32_t start = board_clock();
    int status = nsocore_step(workspace, f, g);
    uint32_t ticks = board_clock() - start;
    int used = WATCHED_WORDS;
    while (used > 0 && top[-used] == PAINT) {
        used--;
    }
    report[0] = status;
    report[1] = ticks;
    report[2] = 4 * used;
}

int main(void) {
    for (;;) {
        double header[2], report[3] = {0}, f;
        debugger_read(header, sizeof header);
        if (!(header[0] >= 1 && header[0] <= MAX_N)) {
            return header[0] != 0;
        }
        const int n = (int)header[0];
        const nsocore_options options = {.max_pivots = (int)header[1]};
        debugger_read(x, n * sizeof *x);
        report[0] = nsocore_init(workspace, sizeof workspace, n, 0, x, NULL, NULL, NULL, NULL,
                                 NULL, &options);
        for (;;) {
            nsocore_query(workspace, x);
            debugger_write(report, sizeof report);
            debugger_write(x, n * sizeof *x);
            if (report[0] != NSOCORE_RUNNING) {
                break;
            }
            debugger_read(&f, sizeof f);
            debugger_read(g, n * sizeof *g);
            measured_step(f, report);
        }
    }
}
