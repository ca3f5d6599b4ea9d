/* Feeds recorded answers to the C library, so that no step is called from Python. */
#include "nsocore.h"

int replay(void *workspace, size_t bytes, int n, const double *x0, int steps, const double *values,
           const double *slopes, int repeats) {
    int status = nsocore_init(workspace, bytes, n, 0, x0, NULL, NULL, NULL, NULL, NULL, NULL);
    while (repeats-- > 0) {
        status = nsocore_reset(workspace, x0, NULL, NULL, NULL, NULL, 0);
        for (int k = 0; k < steps; k++) {
            status = nsocore_step(workspace, values[k], slopes + k * n);
        }
    }
    return status;
}
