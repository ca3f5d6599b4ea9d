/* A chip that tunes itself: the solver, the PID and the simulated hot plate of hot_plate.py.
 *
 * The solver sees 40 means of the ADC's readings. After each experiment the UART gets doubles:
 * the status before it, the gains, the mean error, the highest reading and the 40 means. The last
 * one, whose status is no longer RUNNING, is at the tuned gains.
 */
#include <math.h>

#include "board.h"
#include "nsocore.h"

enum { GAINS = 3, OUTPUTS = 40, SAMPLES = 16, EXPERIMENTS = 40 };
enum { TICKS = 1200, EACH = TICKS / OUTPUTS, LOAD_AT = 700, DELAY = 10 };
static const double AMBIENT = 20, SET_POINT = 80, TICK = 0.5;
static const double SENSOR_NOISE = 0.15, ADC_STEP = 150.0 / 1024;
/* An overshoot of 3%, less what a mean hides of a peak and of the noise. */
static const double CEILING = 81.2;

static double workspace[NSOCORE_LEAN_DOUBLES(GAINS, 0, OUTPUTS, OUTPUTS, SAMPLES)];
_Static_assert(sizeof workspace <= 32 * 1024, "the workspace has to fit a small chip");

typedef struct {
    double status, gains[GAINS], error, peak, means[OUTPUTS];
} Report;

/* About normal: the sum of three uniform numbers from a xorshift generator. */
static double noise(void) {
    static uint32_t state = 2463534242u;
    double sum = -3;
    for (int k = 0; k < 3; k++) {
        state ^= state << 13;
        state ^= state >> 17;
        state ^= state << 5;
        sum += state * 0x1p-31;
    }
    return sum;
}

static void experiment(Report *report) {
    const double kp = report->gains[0], ki = report->gains[1], kd = report->gains[2];
    double coil = AMBIENT, plate = AMBIENT, last = AMBIENT, integral = 0, slope = 0;
    double on_its_way[DELAY] = {0};
    for (int tick = 0; tick < TICKS; tick++) {
        const double reading = ADC_STEP * (int)((plate + SENSOR_NOISE * noise()) / ADC_STEP + 0.5);
        slope += 0.15 * ((reading - last) / TICK - slope);
        last = reading;
        const double wanted = kp * (SET_POINT - reading) + integral - kd * slope;
        const double duty = wanted < 0 ? 0 : wanted > 1 ? 1 : wanted;
        integral += TICK * (ki * (SET_POINT - reading) + 0.05 * (duty - wanted));

        const double heat = 140 * on_its_way[tick % DELAY] - 25 * (tick >= LOAD_AT);
        on_its_way[tick % DELAY] = duty;
        coil += TICK * (AMBIENT + heat - coil) / 70;
        plate += TICK * (coil - plate) / 15;

        report->means[tick / EACH] += reading / EACH;
        report->error += fabs(reading - SET_POINT) / TICKS;
        report->peak = reading > report->peak ? reading : report->peak;
    }
    uart_write(report, sizeof *report);
}

int main(void) {
    const double start[] = {0.02, 6e-4, 0.02}, lower[] = {1e-3, 1e-6, 0}, upper[] = {0.5, 0.02, 5};
    const nsocore_options options = {.max_evals = EXPERIMENTS};
    double ceiling[OUTPUTS];
    for (int k = 0; k < OUTPUTS; k++) {
        ceiling[k] = CEILING;
    }
    nsocore_init_lean(workspace, sizeof workspace, GAINS, 0, start, lower, upper, NULL, NULL, NULL,
                      &options, OUTPUTS, OUTPUTS, SAMPLES);
    nsocore_add_term(workspace, NSOCORE_ABS, 0, OUTPUTS, 1.0 / OUTPUTS, SET_POINT, NULL, NULL);
    int status = nsocore_limit_outputs(workspace, NULL, ceiling);
    while (status == NSOCORE_RUNNING) {
        Report report = {.status = status};
        nsocore_query(workspace, report.gains);
        experiment(&report);
        status = nsocore_step_lean(workspace, report.means);
    }
    Report tuned = {.status = status};
    nsocore_result(workspace, tuned.gains, NULL, NULL);
    experiment(&tuned);
    return status < 0;
}
