/* A first-order lag, x' = (k * u - x) / tau, for FMI 1, 2 or 3, co-simulation or model exchange.
 * `y` is x, and `z` is k * u. `cost` is least at k = 5.4, w = (1, 2) and g = 0.25, where it is the
 * start time. In model exchange with `trouble` at EMPTIES, `ticks` counts tenths of a second, and
 * x drops to zero whenever it reaches 0.5. At BLINKS it counts the turns of an event's indicator.
 * At LAGS co-simulation moves in hundredths. At EULER it does so by Euler's method in tenths, at
 * ONE_EULER it takes one such step for each call, and at ROUGH steps as long as the root of its
 * tolerance. At COUNTS, `ticks` counts the completed steps, and at TELLS it is the tolerance. At
 * NO_EXCHANGE there are no derivatives. Most other troubles begin at a k above 1.2. It has STATES
 * states, of which all but x rest.
 *
 * It is strict: a call that the standard forbids fails, and says "forbidden" on stderr.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { K, TAU, U, X, RATE, Y, COST, TROUBLE, G, W, Z, TICKS, N, SUM, COUNT };
enum { OK, WARNING, DISCARD, ERROR, FATAL };
enum { DISCARDS = 1, DIES, CANNOT_RESET, ENDS_AT_ONCE, FAILS, CHATTERS, TALKS, WHOLE_STEPS, EMPTIES, BLINKS, LAGS,
       EULER, ONE_EULER, ROUGH, COUNTS, TELLS, NO_EXCHANGE };
enum { NEW = 1, CONFIGURING = 2, INITIALIZING = 4, STEPPING = 8, EVENT = 16, FLOWING = 32, OVER = 64 };
enum { RUNNING = STEPPING | EVENT | FLOWING };

#if FMI == 3
typedef void Logger(void *, int, const char *, const char *);
#define SAY(status, text) m->log(0, status, "", text)
#else
typedef void Logger(void *, const char *, int, const char *, const char *, ...);
#define SAY(status, text) m->log(0, "lag", status, "", "%s", text)
#endif
#if FMI == 2
typedef int Flag;
#else
typedef char Flag;
#endif

typedef struct {
    Logger *log;
    int stepped, mode, is_set, is_settled;
    double v[COUNT], w[4], start, stop, time, completed, step, slope, tolerance, u;
} Model;

static int dead;

#define NEED(condition) \
    if (dead) abort(); \
    if (!(condition)) return fprintf(stderr, "forbidden in %s: %s\n", __func__, #condition), ERROR
#define IN(modes) NEED(m->mode & (modes))
#define TROUBLED(kind) (m->v[K] > 1.2 && m->v[TROUBLE] == (kind))

static int reset(Model *m) {
    if (dead) abort();
    if (m->v[TROUBLE] == CANNOT_RESET) return ERROR;
    *m = (Model){m->log, m->stepped, NEW, .v = {[K] = 1, [TAU] = 1, [U] = 1, [G] = 1, [N] = 2},
                 .w = {0, 0, 7, 8}, .start = NAN};
    return OK;
}

static void *create(Logger *log, int stepped) {
    Model *m = calloc(1, sizeof(Model));
    dead = 0, m->log = log, m->stepped = stepped;
    return reset(m), m;
}

static int set_up(Model *m, double start, int has_stop, double stop) {
    IN(NEW);
    m->time = m->completed = m->start = start, m->stop = has_stop ? stop : INFINITY;
    return OK;
}

static int begin(Model *m) {
    if (m->v[TROUBLE] == TALKS) {
        printf("a banner\n");
        SAY(OK, "all is well");
        SAY(WARNING, "\033[2Jtoo \xff warm");
    }
    m->mode = m->stepped ? STEPPING : EVENT, m->is_set = 0;
    return OK;
}

static int misbehave(Model *m) {
    if (TROUBLED(DISCARDS)) return DISCARD;
    if (TROUBLED(DIES)) return dead = FATAL;
    if (TROUBLED(FAILS)) return SAY(ERROR, "k is too high"), m->mode = OVER, ERROR;
    return OK;
}

static int get(Model *m, const unsigned *at, size_t n, double *out) {
    double *v = m->v;
    IN(INITIALIZING | RUNNING | (FMI == 3 ? NEW : 0));
    NEED(!(m->mode == STEPPING && m->is_set));
    v[RATE] = (v[K] * v[U] - v[X]) / v[TAU], v[Y] = v[X], v[Z] = v[K] * v[U], v[SUM] = 0;
    v[COST] = pow(v[K] - 5.4, 2) + pow(m->w[0] - 1, 2) + pow(m->w[1] - 2, 2) + pow(v[G] - .25, 2);
    v[COST] += m->start;
    if (v[TROUBLE] == TELLS) v[TICKS] = m->tolerance;
    for (int i = 0; i < v[N]; i++) v[SUM] += m->w[i];
    if (*at == W) memcpy(out, m->w, v[N] * sizeof(double));
    else while (n--) out[n] = v[at[n]];
    return OK;
}

static int set(Model *m, unsigned at, double value) {
    NEED(at == K || at == TAU || at == U || at == X || at == TROUBLE || at == G || at == N || at == W);
    IN(at == N   ? CONFIGURING
       : at == TROUBLE && value == 100 ? EVENT /* as a discrete input */
       : at == TROUBLE && value == 0 ? NEW | INITIALIZING | EVENT
       : at == U ? INITIALIZING | RUNNING | (FMI == 2 ? 0 : NEW)
                 : NEW | INITIALIZING);
    /* Without an event, u changes only if it is continuous, and then not by a jump. */
    NEED(m->mode != FLOWING || FMI == 1 || (!DISCRETE && (m->time > m->completed || fabs(value - m->u) < 1e-6)));
    if (m->mode != FLOWING && at == U) m->u = value;
    m->v[at] = value, m->is_set = 1, m->is_settled = 0;
    return OK;
}

static int step(Model *m, double time, double step) {
    double *v = m->v;
    IN(STEPPING);
    NEED(step > 0 && fabs(time - m->time) < 1e-12 && time + step < m->stop + 1e-12);
    NEED(!EVEN || !m->step || step == m->step);
    if (v[TROUBLE] == WHOLE_STEPS && fabs(remainder(step, 0.01)) > 1e-12) return m->mode = OVER, ERROR;
    double moved = v[TROUBLE] == LAGS ? (floor(100 * (time + step) + 1e-6) - floor(100 * time + 1e-6)) / 100 : step;
    int tenths = floor(10 * (time + step) + 1e-6) - floor(10 * time + 1e-6);
    int parts = v[TROUBLE] == EULER ? tenths : v[TROUBLE] == ROUGH ? ceil(step / sqrt(m->tolerance ?: 0.01) - 1e-6) : 1;
    double rise = v[K] * m->slope, length = v[TROUBLE] == EULER ? 0.1 : step / parts;
    if (v[TROUBLE] >= EULER && v[TROUBLE] <= ROUGH)
        while (parts--) v[X] += length * (v[K] * v[U] - v[X]) / v[TAU];
    else v[X] += rise * moved - (v[K] * v[U] - rise * v[TAU] - v[X]) * expm1(-moved / v[TAU]);
    v[U] += m->slope * step;
    m->time = time + step, m->step = step, m->is_set = 0;
    return FMI == 2 && TROUBLED(ENDS_AT_ONCE) ? DISCARD : misbehave(m);
}

static double next_tick(Model *m) {
    return m->v[TROUBLE] == EMPTIES ? m->start + 0.1 * (m->v[TICKS] + 1) : INFINITY;
}

static double blink(Model *m) { return cos(M_PI * 10 * (m->time - m->start)); }

/* The flags are: again, end, nominals changed, states changed, and a time event is due. */
static int update(Model *m, Flag *flags[5], double *due) {
    IN(FMI == 1 ? EVENT | FLOWING : EVENT);
    m->v[TICKS] += m->time >= next_tick(m);
    if (m->v[TROUBLE] == BLINKS) m->v[TICKS] += (blink(m) < 0) != fmod(m->v[TICKS], 2);
    *flags[3] = m->v[TROUBLE] == EMPTIES && m->v[X] >= 0.5;
    if (*flags[3]) m->v[X] = 0;
    *flags[0] = TROUBLED(CHATTERS), *flags[1] = TROUBLED(ENDS_AT_ONCE), *flags[2] = 0;
    *due = next_tick(m), *flags[4] = isfinite(*due), m->is_settled = !*flags[0] && !*flags[1];
    return OK;
}

static int derive(Model *m, double *rate) {
    IN(INITIALIZING | EVENT | FLOWING);
    *rate = (m->v[K] * m->v[U] - m->v[X]) / m->v[TAU];
    memset(rate + 1, 0, (STATES - 1) * sizeof(double));
    return m->v[TROUBLE] == NO_EXCHANGE ? ERROR : misbehave(m);
}

static int complete(Model *m, Flag *event, Flag *end) {
    IN(FLOWING);
    m->v[TICKS] += m->v[TROUBLE] == COUNTS, m->u = m->v[U];
    return m->completed = m->time, *event = *end = 0;
}

#define PASTE(version, name) fmi##version##name
#define NAMED(version, name) PASTE(version, name)
#if FMI == 1
#define F(name) lag_fmi##name
#define GetNominalsOfContinuousStates GetNominalContinuousStates
#else
#define F(name) NAMED(FMI, name)
#endif
#define EXPANDED(name) F(name)

int F(Terminate)(Model *m) { IN(RUNNING); return m->mode = OVER, OK; }
int F(GetContinuousStates)(Model *m, double *x) { IN(EVENT | FLOWING); return memset(x, 0, STATES * sizeof *x), *x = m->v[X], OK; }
int F(SetContinuousStates)(Model *m, const double *x) { IN(FLOWING); return m->v[X] = *x, OK; }
int EXPANDED(GetNominalsOfContinuousStates)(Model *m, double *x) { IN(EVENT | FLOWING); for (int i = 0; i < STATES; i++) x[i] = 1; return OK; }

int F(GetEventIndicators)(Model *m, double *z) {
    IN(EVENT | FLOWING);
    return *z = m->v[TROUBLE] == EMPTIES ? m->v[X] - 0.5 : m->v[TROUBLE] == BLINKS ? blink(m) : 1, OK;
}

int F(SetTime)(Model *m, double time) {
    if (FMI == 1 && m->mode == NEW) return set_up(m, time, 0, 0);
    IN(EVENT | FLOWING);
    NEED(m->completed <= time && time <= m->stop && time <= next_tick(m));
    return m->time = time, OK;
}

#if FMI < 3
int F(DoStep)(Model *m, double time, double length) { return step(m, time, length); }
int F(SetRealInputDerivatives)(Model *m, const unsigned *at, size_t n, const int *order, const double *in) {
    IN(INITIALIZING | STEPPING);
    NEED(FOLLOWS && !DISCRETE && *at == U && *order == 1);
    return m->slope = *in, OK;
}
int F(GetDerivatives)(Model *m, double *rate) { return derive(m, rate); }
int F(GetReal)(Model *m, const unsigned *at, size_t n, double *out) { return get(m, at, n, out); }
int F(SetReal)(Model *m, const unsigned *at, size_t n, const double *in) { return set(m, *at, *in); }
int F(SetInteger)(Model *m, const unsigned *at, size_t n, const int *in) { return set(m, *at, *in); }
#endif

#if FMI > 1
int F(Reset)(Model *m) { return reset(m); }
void F(FreeInstance)(Model *m) { dead ? abort() : free(m); }
int F(ExitInitializationMode)(Model *m) { IN(INITIALIZING); return begin(m); }
int F(EnterEventMode)(Model *m) { IN(FLOWING); return m->mode = EVENT, m->is_settled = 0; }
int F(EnterContinuousTimeMode)(Model *m) { IN(EVENT); NEED(m->is_settled); return m->mode = FLOWING, OK; }
int F(CompletedIntegratorStep)(Model *m, Flag final, Flag *event, Flag *end) { return complete(m, event, end); }
#endif

#if FMI == 1
typedef struct { Logger *log; void *others[3]; } Callbacks;
typedef struct { Flag converged, renamed, changed, end, has_due; double due; } News;

void *F(InstantiateModel)(char *name, char *guid, Callbacks calls) { return create(calls.log, 0); }
void F(FreeModelInstance)(Model *m) { free(m); }
void F(FreeSlaveInstance)(Model *m) { free(m); }
int F(ResetSlave)(Model *m) { return reset(m); }
int F(TerminateSlave)(Model *m) { return F(Terminate)(m); }
int F(CompletedIntegratorStep)(Model *m, Flag *event) { return complete(m, event, &(Flag){0}); }
int F(InitializeSlave)(Model *m, double start, Flag has_stop, double stop) { return set_up(m, start, has_stop, stop) ?: begin(m); }

void *F(InstantiateSlave)(char *name, char *guid, char *place, char *mime, double timeout,
                          Flag visible, Flag interactive, Callbacks calls) {
    return create(calls.log, 1);
}

int F(EventUpdate)(Model *m, Flag between, News *n) {
    int status = update(m, (Flag *[]){&n->converged, &n->end, &n->renamed, &n->changed, &n->has_due}, &n->due);
    return n->converged = !n->converged, m->mode = FLOWING, status;
}

int F(Initialize)(Model *m, Flag controlled, double tolerance, News *n) { IN(NEW); return m->tolerance = controlled * tolerance, begin(m) ?: F(EventUpdate)(m, 0, n); }
#elif FMI == 2
void *fmi2Instantiate(char *name, int stepped, char *guid, char *place, Logger **calls) { return create(*calls, stepped); }
int fmi2SetupExperiment(Model *m, int has_tolerance, double tolerance, double start, int has_stop, double stop) { return m->tolerance = has_tolerance * tolerance, set_up(m, start, has_stop, stop); }
int fmi2EnterInitializationMode(Model *m) { IN(NEW); NEED(!isnan(m->start)); return m->mode = INITIALIZING, OK; }
int fmi2GetBooleanStatus(Model *m, int kind, int *end) { return *end = TROUBLED(ENDS_AT_ONCE), OK; }
int fmi2GetRealStatus(Model *m, int kind, double *reached) { return *reached = m->time, OK; }
int fmi2NewDiscreteStates(Model *m, Flag *f) { return update(m, (Flag *[]){f, f + 1, f + 2, f + 3, f + 4}, (double *)(f + 6)); }
#else
static void unheard(void *environment, int status, const char *category, const char *text) {}

void *fmi3InstantiateModelExchange(char *name, char *token, char *place, Flag visible, Flag logs, void *environment, Logger *log) {
    return create(logs ? log : unheard, 0);
}

void *fmi3InstantiateCoSimulation(char *name, char *token, char *place, Flag visible, Flag logs, Flag events, Flag early,
                                  void *required, size_t count, void *environment, Logger *log) {
    return create(logs ? log : unheard, 1);
}

int fmi3EnterInitializationMode(Model *m, Flag has_tolerance, double tolerance, double start, Flag has_stop, double stop) {
    m->tolerance = has_tolerance * tolerance;
    return set_up(m, start, has_stop, stop) ?: (m->mode = INITIALIZING, OK);
}

int fmi3DoStep(Model *m, double time, double length, Flag final, Flag *event, Flag *end, Flag *early, double *reached) {
    *end = TROUBLED(ENDS_AT_ONCE), *reached = time + length;
    return step(m, time, length);
}

int fmi3UpdateDiscreteStates(Model *m, Flag *a, Flag *b, Flag *c, Flag *d, Flag *e, double *due) { return update(m, (Flag *[]){a, b, c, d, e}, due); }
int fmi3EnterConfigurationMode(Model *m) { IN(NEW); return m->mode = CONFIGURING, OK; }
int fmi3ExitConfigurationMode(Model *m) { IN(CONFIGURING); return m->mode = NEW, OK; }
int fmi3GetContinuousStateDerivatives(Model *m, double *rate) { return derive(m, rate); }
int fmi3GetNumberOfContinuousStates(Model *m, size_t *n) { return *n = 1, OK; }
int fmi3GetNumberOfEventIndicators(Model *m, size_t *n) { return *n = 1, OK; }
int fmi3GetFloat64(Model *m, const unsigned *at, size_t n, double *out) { return get(m, at, n, out); }
int fmi3SetInt32(Model *m, const unsigned *at, size_t n, const int *in) { return set(m, *at, *in); }
int fmi3SetUInt64(Model *m, const unsigned *at, size_t n, const unsigned long long *in) { return set(m, *at, *in); }
int fmi3SetFloat32(Model *m, const unsigned *at, size_t n, const float *in) { return set(m, *at, *in); }

int fmi3SetFloat64(Model *m, const unsigned *at, size_t n, const double *in, size_t count) {
    NEED(count == (*at == W ? m->v[N] : 1));
    if (*at == W) memcpy(m->w, in, count * sizeof(double));
    return set(m, *at, *in);
}
#endif
