/* The C library behind nsocore_solver.m. The workspaces stay here, so no caller can spoil one. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "mex.h"
#include "nsocore.h"

enum { MOST_RUNS = 4096, MOST_VARIABLES = 5000, MOST_ROWS = 100000, MOST_OUTPUTS = 1000000 };
enum { MOST_STEPPED = 100, MOST_LISTED = 100000, USUAL_RUNS = 10000, MOST_REMEMBERED = 1000000 };
static const double MOST_BYTES = 2147483648.0;

typedef struct {
    double id, *memory;
    int n, size, gradient, stepped, tracks; /* `size` is 0 for a plain f */
} Run;

static Run runs[MOST_RUNS];
static double last_id;

static void refuse(const char *message) { mexErrMsgIdAndTxt("nsocore:input", "%s", message); }

static size_t count(const mxArray *array) { return mxGetNumberOfElements(array); }

static const double *numbers(const mxArray *array, size_t wanted, const char *name) {
    if (!mxIsDouble(array) || mxIsComplex(array) || mxIsSparse(array) || count(array) != wanted)
        mexErrMsgIdAndTxt("nsocore:input", "%s: expected %.0f real numbers, got %.0f", name,
                          (double)wanted, (double)count(array));
    return wanted ? mxGetPr(array) : NULL;
}

static int is_whole(double x, double least, double most) {
    return x >= least && x <= most && x == floor(x);
}

static void forget(Run *run) {
    free(run->memory);
    memset(run, 0, sizeof *run);
}

static void forget_all(void) {
    for (int k = 0; k < MOST_RUNS; k++) forget(runs + k);
}

static Run *find(double id) {
    for (int k = 0; k < MOST_RUNS; k++)
        if (runs[k].id == id) return runs + k;
    return NULL;
}

/* The outputs that the terms cover. With a `memory` they are also added, or else it returns -1. */
static double walk_terms(const double *table, size_t length, int size, double *memory) {
    double covered = 0;
    for (size_t at = 0; at < length;) {
        const double *term = table + at;
        if (length - at < 3 || !is_whole(term[0], NSOCORE_SUM, NSOCORE_MAX_ABS) ||
            !is_whole(term[1], 0, size - 1) || !is_whole(term[2], term[1] + 1, size))
            return -1;
        size_t span = (size_t)(term[2] - term[1]);
        if ((at += 3 + 2 * span) > length) return -1;
        covered += (double)span * (term[0] == NSOCORE_MAX_ABS ? 2 : 1);
        if (memory && nsocore_add_term(memory, (int)term[0], (int)term[1], (int)term[2], 0, 0,
                                       term + 3, term + 3 + span) < 0)
            return -1;
    }
    return covered;
}

/* The values in all lists, as walk_terms. Each variable has a step, a count and so many values. */
static double walk_grid(const double *table, size_t length, int n, double *memory) {
    size_t at = 0;
    for (int i = 0; i < n; i++) {
        const double *row = table + at;
        if (length - at < 2 || !is_whole(row[1], 0, MOST_LISTED) || (at += 2 + (size_t)row[1]) > length)
            return -1;
        if (memory && row[0] != 0 && nsocore_set_step(memory, i, row[0]) < 0) return -1;
        if (memory && row[1] != 0 && nsocore_set_values(memory, i, (int)row[1], row + 2) < 0) return -1;
    }
    return (double)at - 2 * n;
}

/* The same table for a tracker, which takes the steps, the counts and the values apart. */
static int set_track(double *memory, size_t bytes, const double *table, int n, size_t listed) {
    if (!table) return nsocore_set_track(memory, bytes, NULL, NULL, NULL);
    double *steps = mxCalloc(n + listed, sizeof(double)), *values = steps + n;
    int64_t *counts = mxCalloc(n, sizeof(int64_t));
    for (int i = 0; i < n; values += counts[i], table += 2 + counts[i], i++) {
        steps[i] = table[0], counts[i] = (int64_t)table[1];
        memcpy(values, table + 2, (size_t)counts[i] * sizeof(double));
    }
    return nsocore_set_track(memory, bytes, steps, counts, steps + n);
}

static nsocore_options read_settings(const double *given) {
    nsocore_options options = {0};
    if (!is_whole(given[3], 0, 1e15) || !is_whole(given[4], 0, 1e15) || !is_whole(given[5], 0, 2))
        refuse("max_evals, max_pivots: expected whole numbers");
    options.tol = given[0], options.noise = given[1], options.first_step = given[2];
    options.max_evals = (int64_t)given[3], options.max_pivots = (int64_t)given[4];
    options.convex = (int64_t)given[5];
    return options;
}

static double open_run(const mxArray **in) {
    if (count(in[0]) < 1 || count(in[0]) > MOST_VARIABLES) refuse("x0: expected 1 to 5,000 numbers");
    if (count(in[4]) > MOST_ROWS || count(in[9]) > MOST_OUTPUTS) refuse("too many rows or outputs");
    int n = (int)count(in[0]), m = (int)count(in[4]), size = (int)count(in[9]);
    const double *x0 = numbers(in[0], n, "x0"), *lower = numbers(in[1], n, "lower"),
                 *upper = numbers(in[2], n, "upper"), *rows = numbers(in[3], (size_t)m * n, "A"),
                 *row_lower = numbers(in[4], m, "row_lower"), *row_upper = numbers(in[5], m, "row_upper"),
                 *settings = numbers(in[6], 10 + n, "options"), /* the last n are max_step */
                 *scale = numbers(in[7], count(in[7]) ? n : 0, "scale"),
                 *table = numbers(in[8], count(in[8]), "terms"),
                 *y_lower = numbers(in[9], size, "outputs.lower"),
                 *y_upper = numbers(in[10], size, "outputs.upper"),
                 *grid = numbers(in[11], count(in[11]), "step");
    nsocore_options options = read_settings(settings);
    int tracks = settings[9] != 0, gradient = settings[6] != 0 || tracks; /* which may have one */
    double covered = walk_terms(table, count(in[8]), size, NULL), k = n, r = m;
    if (covered < 0 || covered > 8e6) refuse("terms: expected ranges within the outputs");
    double listed = grid ? walk_grid(grid, count(in[11]), n, NULL) : 0;
    if (listed < 0 || (grid && n > MOST_STEPPED))
        refuse("step, values: expected at most 100 variables, with 100,000 values each");
    int remembered = (int)fmin(options.max_evals ? (double)options.max_evals : USUAL_RUNS, MOST_REMEMBERED);
    if (tracks && (n > NSOCORE_MAX_TRACKED || settings[7] > -INFINITY))
        refuse("track: expected at most 40 variables, and no f_target");
    int as_output = (grid || tracks) && gradient && !size; /* those take f and g as one output */
    double bytes = tracks         ? NSOCORE_TRACK_DOUBLES(k, r, size + 1.0, covered + 1)
                   : !gradient    ? NSOCORE_VALUES_DOUBLES(k, r, size + 1.0, covered + 1)
                   : size || grid ? NSOCORE_OUTPUTS_DOUBLES(k, r, size + 1.0, covered + 1)
                                  : NSOCORE_WORKSPACE_DOUBLES(k, r, k + 2);
    if (grid)
        bytes += tracks ? NSOCORE_TRACK_STEPS_DOUBLES(k, listed)
                        : NSOCORE_GRID_DOUBLES(k, r, size + 1.0, listed, remembered);
    bytes *= sizeof(double);
    Run *run = find(0);
    if (!run) refuse("there are 4,096 open solvers: close some");
    if (bytes > MOST_BYTES || !(run->memory = malloc((size_t)bytes)))
        refuse("the problem needs more memory than there is, or than 2 GiB");
    double *memory = run->memory;
    int status = gradient && !size && !as_output
        ? nsocore_init(memory, (size_t)bytes, n, m, x0, lower, upper, rows, row_lower, row_upper, &options)
        : (gradient ? nsocore_init_outputs : nsocore_init_values)(
              memory, (size_t)bytes, n, m, x0, lower, upper, rows, row_lower, row_upper, &options,
              size + as_output, (int)covered + as_output);
    if (as_output) nsocore_add_term(memory, NSOCORE_SUM, 0, 1, 1, 0, NULL, NULL);
    const char *fault =
        status < 0 ? "expected a finite x0 and A, no NaN in the bounds, and options in their range"
        : scale && nsocore_set_scale(memory, scale, x0) < 0 ? "scale: expected positive numbers"
        : nsocore_set_max_step(memory, settings + 10) < 0 ? "max_step: expected positive numbers"
        : nsocore_set_f_target(memory, settings[7]) < 0 ? "f_target: expected a finite number"
        : size && walk_terms(table, count(in[8]), size, memory) < 0
            ? "terms: expected finite numbers, and no negative weight outside 'sum'"
        : size && nsocore_limit_outputs(memory, y_lower, y_upper) < 0
            ? "outputs.lower: expected limits that a number can meet" : NULL;
    if (size && !fault) nsocore_set_keep_feasible(memory, settings[8] != 0);
    if (tracks && !fault && set_track(memory, (size_t)bytes, grid, n, (size_t)listed) < 0)
        fault = "track: expected a term or a limit, and steps or finite values within max_step";
    if (grid && !tracks && !fault &&
        (nsocore_init_grid(memory, (size_t)bytes, (int)listed, remembered) < 0 ||
         walk_grid(grid, count(in[11]), n, memory) < 0 || nsocore_begin_grid(memory, x0) < 0))
        fault = "step, values: expected for a variable a positive step or finite values, and not both";
    if (fault) {
        forget(run);
        refuse(fault);
    }
    run->n = n, run->size = size, run->gradient = settings[6] != 0;
    run->stepped = grid != NULL, run->tracks = tracks;
    return run->id = ++last_id;
}

static void step(Run *run, const mxArray *value, const mxArray *slope) {
    size_t size = run->size ? run->size : 1;
    const double *y = numbers(value, size, run->size ? "y" : "f"), *g = NULL;
    int has_value = 1;
    for (size_t k = 0; k < size; k++) has_value &= mxIsFinite(y[k]) != 0;
    if (count(slope) || (run->gradient && has_value))
        g = numbers(slope, run->gradient * size * run->n, run->size ? "J" : "g");
    if (run->tracks) {
        nsocore_step_track(run->memory, y, g);
    } else if (run->stepped) {
        nsocore_step_grid(run->memory, y, g);
    } else if (!run->gradient) {
        nsocore_step_values(run->memory, y);
    } else if (run->size) {
        nsocore_step_outputs(run->memory, y, g);
    } else {
        nsocore_step(run->memory, *y, g ? g : mxCalloc(run->n, sizeof(double)));
    }
}

static void result(Run *run, int wanted, mxArray **out) {
    if (wanted != 4) refuse("result: expected four outputs");
    int sizes[] = {run->n, 4, run->size, run->size};
    for (int k = 0; k < 4; k++) out[k] = mxCreateDoubleMatrix(sizes[k], 1, mxREAL);
    nsocore_summary summary = {0};
    nsocore_result(run->memory, mxGetPr(out[0]), NULL, &summary);
    double figures[] = {summary.fun, (double)summary.nfev, (double)summary.nit, summary.gap};
    memcpy(mxGetPr(out[1]), figures, sizeof figures);
    if (run->size) nsocore_result_outputs(run->memory, mxGetPr(out[2]), mxGetPr(out[3]));
}

/* Whether it keeps up, the cause, the ticks and the jumps; the noise; and the drift. */
static void tracking(Run *run, int wanted, mxArray **out) {
    if (wanted != 3 || !run->tracks) refuse("track: expected a tracker, and three outputs");
    int sizes[] = {4, run->size ? run->size : 1, run->n};
    for (int k = 0; k < 3; k++) out[k] = mxCreateDoubleMatrix(sizes[k], 1, mxREAL);
    nsocore_tracking state = {0};
    nsocore_result_track(run->memory, mxGetPr(out[1]), mxGetPr(out[2]), &state);
    double figures[] = {(double)state.keeping_up, (double)state.cause, state.ticks, state.jumps};
    memcpy(mxGetPr(out[0]), figures, sizeof figures);
}

void mexFunction(int wanted, mxArray *out[], int given, const mxArray *in[]) {
    static const char *statuses[] = {"converged", "running", "stationary", "max_evals", "infeasible",
                                     "unbounded", "no_value_at_start", "no_value", "not_convex", "stalled",
                                     [NSOCORE_REACHED] = "reached"};
    char command[8] = "";
    if (given < 2 || !mxIsChar(in[0]) || mxGetString(in[0], command, sizeof command))
        refuse("use nsocore_solver or nsocore_minimize");
    if (!mexIsLocked()) { /* `clear` must not take the open runs away */
        mexLock();
        mexAtExit(forget_all);
    }
    if (!strcmp(command, "open") && given == 13) {
        out[0] = mxCreateDoubleScalar(open_run(in + 1));
        return;
    }
    double id = *numbers(in[1], 1, "id");
    Run *run = id > 0 ? find(id) : NULL;
    if (!strcmp(command, "close")) {
        if (run) forget(run);
    } else if (!run) {
        refuse("the solver has been closed");
    } else if (!strcmp(command, "query")) {
        nsocore_query(run->memory, mxGetPr(out[0] = mxCreateDoubleMatrix(run->n, 1, mxREAL)));
    } else if (!strcmp(command, "status")) {
        out[0] = mxCreateString(statuses[nsocore_result(run->memory, NULL, NULL, NULL)]);
    } else if (!strcmp(command, "step") && given == 4) {
        step(run, in[2], in[3]);
    } else if (!strcmp(command, "reset") && given == 3) {
        const double *x0 = numbers(in[2], run->n, "x0");
        if ((run->tracks    ? nsocore_begin_track(run->memory, x0)
             : run->stepped ? nsocore_begin_grid(run->memory, x0)
                            : nsocore_reset(run->memory, x0, NULL, NULL, NULL, NULL, 1)) < 0)
            refuse("x0: expected finite numbers");
    } else if (!strcmp(command, "result")) {
        result(run, wanted, out);
    } else if (!strcmp(command, "track")) {
        tracking(run, wanted, out);
    } else {
        refuse("use nsocore_solver or nsocore_minimize");
    }
}
