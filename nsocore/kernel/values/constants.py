"""The parameters of the rules for values alone. None has a unit."""

# What the pending query is for
LEAVING = -1  # the start of a descent that is to confirm the last
SIZING = 0  # the response to one variable
PROBE = 1  # a direction that the samples lack
TRIAL = 2  # the minimum of the fitted model
EXPLORING = 3  # a random point of the region, as noise hides what the model promises
SETTLING = 4  # ... or that minimum all the same
LISTENING = 5  # the noise
BASE = 6  # a query of the method with derivatives
DIFFERENCE = 7  # ... and one column of its Jacobian
CHECK = 8  # ... and a point that shows whether a kink has spoilt that

# Memory
MODELLED = 100  # variables; with more, the coarse stage would take too long and learn too little
SAMPLES, SAMPLES_EACH = 60, 2  # kept in all, and for each variable

# Sizing
FIRST_WIDTH = 0.3  # against the size of a variable
BY_BOX = 0.3  # the share of that size that comes from its bounds, and not from the start
ALIKE = 30.0  # if the start's numbers differ by less, none counts as smaller than their mean
LOPSIDED = 8.0  # in bits: a response this far from the usual one changes the variable's width
RESIZING = 1e3  # ... by at most this factor
RESIZINGS = 4  # ... this many times

# The fit, in units of the region
LINEAR_PRIOR = 100.0  # the variance expected of the value and the slope, against the curvature's
MISFIT = 0.05  # the deviation from a quadratic at the edge; it grows with the cube of the distance
RIDGE = 1e-9
REMOTE = 1e3  # the squared distance beyond which a sample is left out
LEAST_BEND = 1e-4  # against the variation of the merit

# The region
NEAR = 2.5  # a sample this close counts as knowledge of its direction
INDEPENDENT = 0.1  # ... if this much of it is new
FREE = 1e-3  # a direction is blocked if the constraints leave less than this share of a probe
POOR, GOOD, EXACT = 0.1, 0.6, 0.01  # shares of the predicted decrease, and of its error
NARROWING, WIDENING, EXACT_WIDENING = 0.8, 2.0, 8.0
SHORT = 0.1  # a step this short is not worth a simulation
EVENING, NOISY_EVENING = 0.2, 0.1  # the rate at which the curvature shapes the region
SLOPE_SHARE = 0.3  # ... counting this much of the slope as curvature in every direction
ALONG_PATH = 0.3  # a good step stretches the region this much along itself
OBLONG = 1e3  # the most that an axis is stretched or shrunk in all
LEVEL = 1e-5  # an answer within this share of the first variation may be from a plateau
CAUTION = 0.1  # ... from which the run goes back to its start, with this share of the region
SMALLEST = 1e-9  # against the largest region so far

# Noise
FIRST_PACE, PACE_GROWTH, LAST_PACE = 1e-8, 100.0, 0.1  # of the region, between listening points
ASIDE = 0.01  # ... and from the centre to the first, once that may lie on a kink
HEARINGS = 6  # residuals that are averaged, if the first is not negligible
CLEAN = 1e-4  # differences serve while the noise is less than this share of the variation
QUIETER = 0.4  # listen again when the cost has fallen to this share
OUTGROWN = 30.0  # ... and begin again when a value has grown by this factor
AUDIBLE = 6.0  # the variation across the region is kept at this many deviations
BREATHING = 1.2  # ... by this factor a step
BELIEVED = 30.0  # below this many, the fit is believed before the centre's own sample
OUTLYING = 3.0  # deviations by which a sample has to differ to overrule the fit
QUIET, QUIET_EACH = 20, 20  # simulations without a gain that end a descent, and for each variable
AWAY = 0.5  # the next begins this many first widths from the best point
DESCENTS = 8  # ... this many times, where one without a gain counts twice

# The fine stage
SETBACKS = 5  # it begins after this many narrowings in a row
HANDOVER = 0.03  # ... or when the region has shrunk to this share of its largest
CRAWLING = 20  # ... or after the simulations that this many Jacobians would have taken
RETRY = 0.03  # ... and again at this share of the last, if it has failed
DIFFERENCE_POWER, OFFSET_POWER = 0.55, 0.45  # of the noise's share: the step, and the dodge
DODGE_SHARE = 0.01  # ... which may also cost this share of the predicted decrease
SAFE = 1e3  # a dodge of fewer steps needs a check
REDODGES = 3  # ... and if that fails it is tripled, this many times
AIMED = 1e-3  # a difference is projected at this length, as a row's tolerance would bend it
BLOCKED = 1e-5  # ... and its direction is blocked if that leaves less than this share
DODGED = 3.0  # the error that this brings, in dodges
FIRST_REACH = 0.7  # its first step, in regions
MISLED, FORGIVEN = 2.5, 0.34  # it fails at this many values that belie the slopes, less the rest
FRUITLESS, FRUITLESS_EACH = 20, 3  # ... or this many Jacobians without a gain
COARSELY = 1800.0  # at last a certificate will do if its gap is this many deviations
CRUDE = 100.0  # ... and at most this many times the one that was asked for
CLAIMED = 3.0  # the most that its certificate speaks for, in regions
LEAST_BOX = 1e-3  # ... unless that is less than this share of a variable's size
LOCATED = 10.0  # at a minimum of zero x is found to this many times tol
