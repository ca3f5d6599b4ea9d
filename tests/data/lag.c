/* A first-order lag, x' = (k * u - x) / tau, for FMI 2 or 3, co-simulation or model exchange.
 * `cost` is least at k = 5.4, w = (1, 2) and g = 0.25, where it is the start time.
 * `trouble` makes it misbehave at a k above 1.2, and it aborts if it is called after a fatal error.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { K, TAU, U, X, RATE, Y, COST, TROUBLE, G, W, W2, BEGAN, COUNT };
enum { OK, WARNING, DISCARD, ERROR, FATAL };
enum { DISCARDS = 1, DIES, CANNOT_RESET };

static int dead;

static int reset(double *v) {
    if (dead) abort();
    if (v[TROUBLE] == CANNOT_RESET) return ERROR;
    memcpy(v, (double[COUNT]){[K] = 1, [TAU] = 1, [U] = 1, [G] = 1}, sizeof(double[COUNT]));
    return OK;
}

static void *create(void) {
    double *v = calloc(COUNT, sizeof(double));
    dead = 0;
    reset(v);
    return v;
}

static double read(double *v, unsigned at) {
    v[RATE] = (v[K] * v[U] - v[X]) / v[TAU];
    v[Y] = v[X];
    v[COST] = pow(v[K] - 5.4, 2) + pow(v[W] - 1, 2) + pow(v[W2] - 2, 2) + pow(v[G] - .25, 2) + v[BEGAN];
    return v[at];
}

static int advance(double *v, double step) {
    if (v[K] > 1.2 && v[TROUBLE] == DISCARDS) return DISCARD;
    if (v[K] > 1.2 && v[TROUBLE] == DIES) return dead = FATAL;
    v[X] += (v[K] * v[U] - v[X]) * (1 - exp(-step / v[TAU]));
    return OK;
}

#define PASTE(version, name) fmi##version##name
#define NAMED(version, name) PASTE(version, name)
#define F(name) NAMED(FMI, name)

int F(Reset)(double *v) { return reset(v); }
void F(FreeInstance)(double *v) { dead ? abort() : free(v); }
int F(ExitInitializationMode)(double *v) { return OK; }
int F(Terminate)(double *v) { return OK; }
int F(SetTime)(double *v, double time) { return OK; }
int F(EnterEventMode)(double *v) { return OK; }
int F(EnterContinuousTimeMode)(double *v) { return OK; }
int F(GetContinuousStates)(double *v, double *x) { return *x = v[X], OK; }
int F(SetContinuousStates)(double *v, const double *x) { return v[X] = *x, OK; }
int F(GetNominalsOfContinuousStates)(double *v, double *x) { return *x = 1, OK; }
int F(GetEventIndicators)(double *v) { return OK; }

#if FMI == 2
void *fmi2Instantiate(void) { return create(); }
int fmi2SetupExperiment(double *v, int has_tolerance, double tolerance, double start) { return v[BEGAN] = start, OK; }
int fmi2EnterInitializationMode(double *v) { return OK; }
int fmi2DoStep(double *v, double time, double step) { return advance(v, step); }
int fmi2GetDerivatives(double *v, double *rate) { return *rate = read(v, RATE), OK; }
int fmi2NewDiscreteStates(double *v, int *flags) { return memset(flags, 0, 5 * sizeof(int)), OK; }
int fmi2CompletedIntegratorStep(double *v, int final, int *event, int *end) { return *event = *end = 0; }
int fmi2SetInteger(double *v, const unsigned *at, size_t n, const int *in) { return v[*at] = *in, OK; }

int fmi2GetReal(double *v, const unsigned *at, size_t n, double *out) {
    while (n--) out[n] = read(v, at[n]);
    return OK;
}

int fmi2SetReal(double *v, const unsigned *at, size_t n, const double *in) {
    while (n--) v[at[n]] = in[n];
    return OK;
}
#else
void *fmi3InstantiateCoSimulation(void) { return create(); }
void *fmi3InstantiateModelExchange(void) { return create(); }
int fmi3EnterInitializationMode(double *v, char has_tolerance, double tolerance, double start) { return v[BEGAN] = start, OK; }
int fmi3DoStep(double *v, double time, double step) { return advance(v, step); }
int fmi3GetContinuousStateDerivatives(double *v, double *rate) { return *rate = read(v, RATE), OK; }
int fmi3GetNumberOfContinuousStates(double *v, size_t *n) { return *n = 1, OK; }
int fmi3GetNumberOfEventIndicators(double *v, size_t *n) { return *n = 0; }
int fmi3UpdateDiscreteStates(double *v) { return OK; }
int fmi3CompletedIntegratorStep(double *v) { return OK; }
int fmi3SetInt32(double *v, const unsigned *at, size_t n, const int *in) { return v[*at] = *in, OK; }
int fmi3SetFloat32(double *v, const unsigned *at, size_t n, const float *in) { return v[*at] = *in, OK; }

int fmi3GetFloat64(double *v, const unsigned *at, size_t n, double *out) {
    while (n--) out[n] = read(v, at[n]);
    return OK;
}

int fmi3SetFloat64(double *v, const unsigned *at, size_t n, const double *in, size_t count) {
    if (count != (*at == W ? 2 : 1)) return ERROR;
    return memcpy(v + *at, in, count * sizeof(double)), OK;
}
#endif
