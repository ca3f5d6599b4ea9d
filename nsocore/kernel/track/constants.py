"""The tracker's numbers. Lengths are in units, and a filter's variances are against its noise."""

MAX_TRACKED = 40  # variables; a filter has about N⁴/8 numbers
CUTS = 3  # the fewest that a workspace can have, as it only projects

# Units
OF_RANGE = 0.1  # a unit, against the variable's `scale`, its bounds or its start
OF_SIZE = 0.3  # ... or against its present size, if its bounds lie far apart in ratio
OUTDATED = 1.25  # the factor by which a unit may be off before it is changed
STRIDE = 0.5  # the longest move of the setting in a tick, and the largest dither
LEASH = 1.5  # the farthest that the centre may be from the last reading
WIDEN = 1.2  # the radius, after a move that it has cut short
NARROW = 0.87  # ... and after a failed reading
LEAST_RADIUS, MOST_RADIUS = 0.05, 1e3

# The opening, in which the setting waits for the first model
FIRST_READINGS = 16  # at least
FIRST_DITHER, OPENING_DITHER = 0.05, 0.25
GROWTH = 1.25  # from the one to the other, in each tick

# The filter. No variance ages beyond its prior.
LEVEL_PRIOR, SLOPE_PRIOR, CURVATURE_PRIOR = 1e10, 1e4, 1e3
RESOLVED = 1e-10  # a reading counts as no more exact than this share of the variances in it
WOUND_UP = 1e6  # the variance of a slope, beyond which no shift adds to any
BY_SHIFT = 0.8  # the share of the slopes' walk that is put down to a shift of the whole plant
TREND_MEMORY = 50.0  # failed readings
BENDING = 0.15  # the share by which the curvature may change over a unit
CURVATURE_WALK = 5e-2  # against that of the slope

# The noise and the drift
FIRST_WALK, FIRST_TREND_WALK = 0.1, 1e-3
SLOPE_BY_LEVEL = 0.1  # the least walk of the slopes, which a small dither is slow to notice
LEAST_WALK, MOST_WALK = 1e-9, 1e4
WALK_RATE = 0.15  # the step of a walk's logarithm along the slope of the likelihood
TREND_RATE = 3.0  # a factor on that for the trend, whose gain changes less with its walk
BIASED = 5.0  # deviations of the recent errors' mean, at which the walks begin again
NOISE_MEMORY = 50.0  # readings
SLOPE_NOISE_RATE = 0.08  # that of a derivative follows faster, as it begins from a guess
SETTLED = 5.0  # readings that a noise has to rest on, before anything is judged by it
ROUNDING = 1e-12  # the least noise, against the reading and its span
LEAST_NOISE = 1e-100

# Wild readings and jumps
ODD = 4.0  # deviations from the prediction
ODD_CHANGE = 20.0  # while the noise is unknown: against the largest change so far
JUMP_LENGTH = 2.0  # the farthest that a jump is taken to have moved the plant
BY_JUMP = 0.01  # the least noise after a jump, against its size
AUDIT = 8  # readings, after which their errors are compared with their changes
OVERSTATED = 10.0  # an error of this many times the largest change shows a spoilt filter
UPSETS = 3  # ... as do so many jumps with no audit between them
SLIGHT = 3e-4  # a change counts there as at least this share of the span

# The merit
MARGIN = 3.0  # deviations of an output's estimate that are kept from its limit
BAND = 2.0  # ... and that are left on either side between two limits
SOFT_LIMIT = 0.25  # deviations of slack, below which a limit's barrier is a parabola
SOFT_BOUND = 1e-6  # the same for a bound or a row, in units
COLDEST = 1e-9  # the temperature, against the cost's variation
BY_LEVEL = 0.1  # ... against the deviation of the cost's estimate
BY_GAIN = 0.1  # ... and against what the last move has gained

# The move
NEWTON_STEPS = 3
HALVINGS = 12
DAMPING = 2.0  # the least curvature, in temperatures for a stride

# The dither
DITHER = 0.8  # its loss, against the loss that is expected from the setting's doubt
SPREAD = 0.7  # its size varies by this share, or the curvature could not be told from the level
HOPE = 1.5  # deviations by which it takes the curvature to be less than it seems
RETREATS = 3  # halvings of one that would come too near a limit
UNEXPLORED = 2.0  # its margin, against the centre's at most, or it would never try anything new

# Probes
PROBE = 6.0  # the cost of one, in deviations of the noise
LEAST_PROBE = 1e-6
PROBE_PAUSE = 30.0  # ticks, if the level changes by its noise in each; at least half as many

# What is reported
DRIFT_MEMORY = 50.0  # ticks
RECENT = 8.0  # ... for the anchor, the radius and the strain
STRAINED = 0.5  # the share of those in which it may be hindered, and still keep up

# Signs that the readings lead the setting, of which one is enough. Noise alone rarely gives any.
SURE = 0.1  # the setting's doubt is less
STEADY = 0.5  # this share of its moves goes one way
SIGNIFICANT = 4.0  # a slope or a curvature is so many deviations
RESPONSIVE = 1.4  # the `response` is more
