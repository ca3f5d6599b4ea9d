/* The solver on the chip, bringing the two masses to rest. The plant is simulated here too.
 * Each tick sends doubles on the UART: the status, the calls, the force and the new state. */
#include <string.h>

#include "board.h"
#include "nsocore.h"
#include "two_mass.h"

enum { TICKS = 39 };

static double workspace[NSOCORE_WORKSPACE_DOUBLES(HORIZON, 0, HORIZON + 2)];

int main(void) {
    const nsocore_options options = {
        .tol = 1e-4, .noise = 1e-6, .max_evals = 150, .max_pivots = 8, .convex = NSOCORE_CONVEX};
    double state[STATES], plan[HORIZON] = {0}, g[HORIZON], lower[HORIZON], upper[HORIZON];
    memcpy(state, initial_state, sizeof state);
    for (int k = 0; k < HORIZON; k++) {
        lower[k] = -1;
        upper[k] = 1;
    }
    int status = nsocore_init(workspace, sizeof workspace, HORIZON, 0, plan, lower, upper, NULL,
                              NULL, NULL, &options);
    for (int tick = 0; tick < TICKS && status >= 0; tick++) {
        while (status == NSOCORE_RUNNING) {
            nsocore_query(workspace, plan);
            double f = two_mass_cost(state, plan, g);
            status = nsocore_step(workspace, f, g);
        }
        nsocore_summary summary;
        nsocore_result(workspace, plan, NULL, &summary);
        two_mass_advance(state, plan[0]);
        const double report[] = {status, (double)summary.nfev, plan[0]};
        uart_write(report, sizeof report);
        uart_write(state, sizeof state);

        memmove(plan, plan + 1, sizeof plan - sizeof *plan);
        status = nsocore_reset(workspace, plan, NULL, NULL, NULL, NULL, 1);
    }
    return status < 0;
}
