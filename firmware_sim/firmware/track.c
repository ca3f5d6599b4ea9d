/* A chip that keeps a laser in its fibre: four mirror screws, and one noisy photodiode.
 *
 * The mounts drift, and are knocked once. The UART first gets the bytes of the workspace, and then
 * a Report for each tick, all as doubles.
 */
#include "board.h"
#include "nsocore.h"

enum { SCREWS = 4, TICKS = 2000, SETTLING = 200, KNOCK = 1100 };
static const double WALK[SCREWS][SCREWS] = {
    {0.8, 0.3, -0.2, 0.1}, {-0.2, 0.7, 0.1, 0.3}, {0.1, -0.1, 0.5, 0.2}, {0.0, 0.2, -0.1, 0.4}};

static double workspace[NSOCORE_TRACK_DOUBLES(SCREWS, 0, 1, 1)];

typedef struct {
    double screws[SCREWS], reading, loss, loss_left_alone, keeping_up, clock;
} Report;

/* The simulated bench. A real one would turn the screws, and read its ADC. */
static double best[SCREWS] = {0.3, -0.2, 0.1, 0.4}, speed[SCREWS] = {1e-3, 2e-3, -2e-3, 0};

/* About normal, with a deviation of 1. */
static double chance(void) {
    static uint32_t state = 1;
    double sum = 0;
    for (int k = 0; k < 3; k++) {
        state = state * 1664525u + 1013904223u;
        sum += state / 2147483648.0 - 1;
    }
    return sum;
}

static void drift(int tick) {
    for (int i = 0; i < SCREWS; i++) {
        speed[i] -= (1 + i) * 1e-5 * best[i];
        best[i] += speed[i] + 0.006 * chance() + (tick == KNOCK ? 0.3 * chance() : 0);
    }
}

/* The share of the power that is lost, beyond the least. */
static double loss_at(const double *screws) {
    double square = 0;
    for (int row = 0; row < SCREWS; row++) {
        double miss = 0;
        for (int i = 0; i < SCREWS; i++) {
            miss += WALK[row][i] * (screws[i] - best[i]);
        }
        square += miss * miss;
    }
    return 0.9 * square / (1 + square);
}

int main(void) {
    const double start[SCREWS] = {0}, lower[] = {-4, -4, -4, -4}, upper[] = {4, 4, 4, 4};
    const double max_step[] = {0.3, 0.3, 0.3, 0.3}, bytes = sizeof workspace;
    double tuned_once[SCREWS] = {0};
    nsocore_init_outputs(workspace, sizeof workspace, SCREWS, 0, start, lower, upper, NULL, NULL,
                         NULL, NULL, 1, 1);
    nsocore_add_term(workspace, NSOCORE_SUM, 0, 1, 1, 0, NULL, NULL);
    nsocore_set_max_step(workspace, max_step);
    int status = nsocore_set_track(workspace, sizeof workspace, NULL, NULL, NULL);
    uart_write(&bytes, sizeof bytes);
    for (int tick = 0; tick < TICKS && status == NSOCORE_RUNNING; tick++) {
        Report report;
        nsocore_tracking tracking;
        drift(tick);
        for (int i = 0; i < SCREWS && tick <= SETTLING; i++) {
            tuned_once[i] = best[i];
        }
        nsocore_query(workspace, report.screws);
        report.loss = loss_at(report.screws), report.loss_left_alone = loss_at(tuned_once);
        report.reading = 0.1 + report.loss + 0.005 * chance();
        const uint32_t before = board_clock();
        status = nsocore_step_track(workspace, &report.reading, NULL);
        report.clock = board_clock() - before;
        nsocore_result_track(workspace, NULL, NULL, &tracking);
        report.keeping_up = (double)tracking.keeping_up;
        uart_write(&report, sizeof report);
    }
    return status != NSOCORE_RUNNING;
}
