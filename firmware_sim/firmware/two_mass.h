/* Two spring-coupled masses with a force on the first: the plant TwoMass of plants.py. */
#ifndef TWO_MASS_H
#define TWO_MASS_H

enum { STATES = 4, HORIZON = 20 };

extern const double initial_state[STATES];

void two_mass_advance(double state[STATES], double force);

/* The cost of a plan from `start`, and a subgradient in g. */
double two_mass_cost(const double start[STATES], const double plan[HORIZON], double g[HORIZON]);

#define EFFORT 0.1
#define PEAK_WEIGHT 0.5

#endif
