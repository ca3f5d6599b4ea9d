/* The solver on the chip with its oracle on the host, for tests and measurements.
 * Everything on the debugger's streams is a double.
 *
 *   host: n (0 to end), max_pivots, x0     chip: status, clock ticks, stack bytes, x
 *   host: f, g                             chip: the same again, until the run has stopped
 *
 * With ALL_KINDS the first message goes on with the kind of answer, the count of outputs, the kind
 * of their one term and the samples, and an answer is y, and then J if that kind has one.
 */
#include "board.h"
#include "nsocore.h"

enum { MAX_N = 64, MAX_OUTPUTS = 64, WATCHED_WORDS = 2048 };
enum { PLAIN, OUTPUTS, VALUES, LEAN };
#define PAINT 0xA5C3A5C3u

static double workspace[NSOCORE_VALUES_DOUBLES(MAX_N, 0, MAX_OUTPUTS, 2 * MAX_OUTPUTS)];
static double x[MAX_N], y[MAX_OUTPUTS], g[MAX_OUTPUTS * MAX_N];
static int kind = PLAIN, size = 1;

static int begin(int n, const nsocore_options *options) {
#ifdef ALL_KINDS
    double given[4];
    debugger_read(given, sizeof given);
    kind = (int)given[0], size = (int)given[1];
    const int term = (int)given[2], covered = term == NSOCORE_MAX_ABS ? 2 * size : size;
    if (size < 1 || size > MAX_OUTPUTS) {
        return NSOCORE_ERROR_DIMENSIONS;
    }
    if (kind == OUTPUTS) {
        nsocore_init_outputs(workspace, sizeof workspace, n, 0, x, NULL, NULL, NULL, NULL, NULL,
                             options, size, covered);
    } else if (kind != PLAIN) {
        nsocore_init_lean(workspace, sizeof workspace, n, 0, x, NULL, NULL, NULL, NULL, NULL,
                          options, size, covered, (int)given[3]);
    }
    if (kind != PLAIN) {
        return nsocore_add_term(workspace, term, 0, size, 1, 0, NULL, NULL);
    }
#endif
    return nsocore_init(workspace, sizeof workspace, n, 0, x, NULL, NULL, NULL, NULL, NULL, options);
}

static inline __attribute__((always_inline)) int step(void) {
#ifdef ALL_KINDS
    if (kind != PLAIN) {
        return kind == OUTPUTS  ? nsocore_step_outputs(workspace, y, g)
               : kind == VALUES ? nsocore_step_values(workspace, y)
                                : nsocore_step_lean(workspace, y);
    }
#endif
    return nsocore_step(workspace, y[0], g);
}

/* One step, with what it took. The stack below this frame is painted first. */
static __attribute__((noinline)) void measured_step(double report[3]) {
    volatile uint32_t *top;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= WATCHED_WORDS; i++) {
        top[-i] = PAINT;
    }
    uint32_t start = board_clock();
    int status = step();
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
        double header[2], report[3] = {0};
        debugger_read(header, sizeof header);
        if (!(header[0] >= 1 && header[0] <= MAX_N)) {
            return header[0] != 0;
        }
        const int n = (int)header[0];
        const nsocore_options options = {.max_pivots = (int)header[1]};
        debugger_read(x, n * sizeof *x);
        report[0] = begin(n, &options);
        for (;;) {
            nsocore_query(workspace, x);
            debugger_write(report, sizeof report);
            debugger_write(x, n * sizeof *x);
            if (report[0] != NSOCORE_RUNNING) {
                break;
            }
            debugger_read(y, size * sizeof *y);
            debugger_read(g, kind < VALUES ? size * n * sizeof *g : 0);
            measured_step(report);
        }
    }
}
