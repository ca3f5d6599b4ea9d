#include "two_mass.h"

#include <math.h>
#include <string.h>

#define DT 0.25

static const double rate[STATES][STATES] = {
    {0, 1, 0, 0}, {-2, -0.1, 1, 0}, {0, 0, 0, 1}, {1, 0, -2, -0.1}};
static const double push[STATES] = {DT * DT / 2, DT, 0, 0};

const double initial_state[STATES] = {1, 0, -0.5, 0};

static double sign(double value) { return value >= 0 ? 1 : -1; }

/* Multiplies by I + A dt + (A dt)^2 / 2, or by its transpose. */
static void propagate(double vector[STATES], int transposed) {
    double term[STATES], next[STATES];
    memcpy(term, vector, sizeof term);
    for (int order = 1; order <= 2; order++) {
        for (int i = 0; i < STATES; i++) {
            next[i] = 0;
            for (int j = 0; j < STATES; j++) {
                next[i] += (transposed ? rate[j][i] : rate[i][j]) * term[j] * DT / order;
            }
            vector[i] += next[i];
        }
        memcpy(term, next, sizeof term);
    }
}

void two_mass_advance(double state[STATES], double force) {
    propagate(state, 0);
    for (int i = 0; i < STATES; i++) {
        state[i] += push[i] * force;
    }
}

double two_mass_cost(const double start[STATES], const double plan[HORIZON], double g[HORIZON]) {
    double state[STATES], first[HORIZON], second[HORIZON], adjoint[STATES] = {0}, total = 0;
    int peak = 0;
    memcpy(state, start, sizeof state);
    for (int k = 0; k < HORIZON; k++) {
        two_mass_advance(state, plan[k]);
        first[k] = state[0];
        second[k] = state[2];
        total += (k + 1.0) / HORIZON * (fabs(first[k]) + fabs(second[k])) + EFFORT * fabs(plan[k]);
        peak = fabs(second[k]) > fabs(second[peak]) ? k : peak;
    }
    for (int k = HORIZON - 1; k >= 0; k--) {
        adjoint[0] += (k + 1.0) / HORIZON * sign(first[k]);
        adjoint[2] += ((k + 1.0) / HORIZON + (k == peak) * PEAK_WEIGHT) * sign(second[k]);
        g[k] = EFFORT * sign(plan[k]) + adjoint[0] * push[0] + adjoint[1] * push[1];
        propagate(adjoint, 1);
    }
    return total + PEAK_WEIGHT * fabs(second[peak]);
}
