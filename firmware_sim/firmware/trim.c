/* A chip that trims itself: four 6-bit DACs null the offsets of eight channels.
 *
 * Each DAC acts on several channels and is not quite linear, so the best codes are not those that
 * each channel would choose alone. After each measurement the UART gets doubles: the status before
 * it, the codes, and the offsets in millivolts. The last one, whose status is no longer RUNNING,
 * is at the best codes.
 */
#include "board.h"
#include "nsocore.h"

enum { DACS = 4, CHANNELS = 8, SAMPLES = 2 * DACS + 4, MEASUREMENTS = 100 };
static const double UNTRIMMED[CHANNELS] = {-6.1, -3.4, 2.2, 7.9, 9.3, 4.6, -2.8, -7.7};

static double workspace[NSOCORE_LEAN_DOUBLES(DACS, 0, CHANNELS, CHANNELS, SAMPLES) +
                        NSOCORE_GRID_DOUBLES(DACS, 0, CHANNELS, 0, MEASUREMENTS)];

typedef struct {
    double status, codes[DACS], offsets[CHANNELS];
} Report;

/* The simulated front end. A real one would write the DACs here, and read its ADC. */
static void measure(Report *report) {
    for (int channel = 0; channel < CHANNELS; channel++) {
        report->offsets[channel] = UNTRIMMED[channel];
        for (int dac = 0; dac < DACS; dac++) {
            const int steps = (int)report->codes[dac] - 32;
            const double apart = (channel - 2 * dac - 0.5) / 2.5;
            report->offsets[channel] += (steps + steps * steps / 250.0) / (1 + apart * apart);
        }
    }
    uart_write(report, sizeof *report);
}

int main(void) {
    const double middle[] = {32, 32, 32, 32}, lower[] = {0, 0, 0, 0}, upper[] = {63, 63, 63, 63};
    nsocore_init_lean(workspace, sizeof workspace, DACS, 0, middle, lower, upper, NULL, NULL, NULL,
                      NULL, CHANNELS, CHANNELS, SAMPLES);
    nsocore_add_term(workspace, NSOCORE_SQUARE, 0, CHANNELS, 1, 0, NULL, NULL);
    nsocore_init_grid(workspace, sizeof workspace, 0, MEASUREMENTS);
    for (int dac = 0; dac < DACS; dac++) {
        nsocore_set_step(workspace, dac, 1);
    }
    int status = nsocore_begin_grid(workspace, middle);
    while (status == NSOCORE_RUNNING) {
        Report report = {.status = status};
        nsocore_query(workspace, report.codes);
        measure(&report);
        status = nsocore_step_grid(workspace, report.offsets, NULL);
    }
    Report trimmed = {.status = status};
    nsocore_result(workspace, trimmed.codes, NULL, NULL);
    measure(&trimmed);
    return status < 0;
}
