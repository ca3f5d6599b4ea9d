/* A co-simulation FMU, FMI 2.0: level' = gain * inflow - level, from level 0.
 * `cost` integrates |level - 1|, and `slope` its derivative in the gain.
 * Like many a simulator it fails for some settings: here, a gain above 50. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

enum { GAIN, INFLOW, COST, SLOPE, UNIT_LEVEL, COUNT };

fmi2Status fmi2Reset(fmi2Component c) {
    memcpy(c, (double[COUNT]){[GAIN] = 1, [INFLOW] = 0.5}, sizeof(double[COUNT]));
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String folder,
                              const fmi2CallbackFunctions *functions, fmi2Boolean visible,
                              fmi2Boolean logging) {
    double *values = malloc(sizeof(double[COUNT]));
    fmi2Reset(values);
    return values;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean final) {
    double *v = c;
    v[UNIT_LEVEL] += step * (v[INFLOW] - v[UNIT_LEVEL]);
    v[COST] += step * fabs(v[GAIN] * v[UNIT_LEVEL] - 1);
    v[SLOPE] += step * copysign(1, v[GAIN] * v[UNIT_LEVEL] - 1) * v[UNIT_LEVEL];
    return v[GAIN] > 50 ? fmi2Error : fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference at[], size_t n, fmi2Real out[]) {
    while (n--) out[n] = ((double *)c)[at[n]];
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference at[], size_t n, const fmi2Real in[]) {
    while (n--) ((double *)c)[at[n]] = in[n];
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component c) { free(c); }
const char *fmi2GetVersion(void) { return fmi2Version; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) { return fmi2OK; }
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop) {
    return fmi2OK;
}
