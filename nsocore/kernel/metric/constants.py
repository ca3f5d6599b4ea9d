"""The parameters of the rules for the scales and the axes. None has a unit."""

# The scales. A bit is a factor of two.
GIVEN_SIZE = 30.0  # no start makes a variable larger than this many of its given scale
BY_SIZE = 0.6  # the share of a scale that comes from the start, and not from the slopes
AT_ODDS = 6.0  # if the two differ by more bits than this, the given scale decides between them
UNSETTLED = 10  # the first answers, which may overturn all scales at once
UNLIKE = 7.0  # ... if the slopes differ by this many bits
UNLIKE_AT_FIRST = 2.0  # ... and by this many more, divided by the number of answers
CROWD = 8.0  # ... and by one more for each doubling of this number of variables
REFINED = 0.7  # ... or by this many, once they have been overturned
AGREED = 2.0  # ... or if the start and the slopes agree on a deviation of this many
RISE, RISE_RATE = 4.0, 0.2  # an answer raises a slope by at most these bits, at at least this rate
FALL, FALL_RATE = 1.0, 0.05  # ... and lowers it by less: any slope can be small by chance

# The axes
FULL_METRIC_LIMIT = 200  # variables; more would take too many calls to learn
SMOOTH = 0.55  # curvature is learnt while the roughness of a step, and its mean, are below this
STRICTER = 2.5  # ... or that of a null step is this many times less
KINKED = 0.7  # ... and given up above this mean
FIRST_ROUGHNESS, ROUGHNESS_RATE = 0.35, 0.2  # of the mean
CLEAR = 1e3  # a step tells of curvature if it promises this many times the noise
DAMPING = 0.3  # one step lowers a curvature to no less than this share
SLOW_CALLS = 4  # a run is slow after this many calls for each variable
SLOW_SPARE = 3  # ... counting this many more variables
CUSP = 100.0  # a concavity this many times f's overall curvature is taken for a cusp
PATIENT = 4  # a nonconvex f without one gets this many times the calls, as they are its usual cost
DILATION = 0.5  # a null step of a slow run shrinks the space this much across its kink
NEARLY_DONE = 10.0  # in targets: a model that predicts less is left alone, to get its certificate
LONGER = 1e3  # a serious step this many times an earlier one's length suggests collinearity
GENTLE = 0.03  # a direction is gentle if no slope has more than this share of its length along it
CLEARLY_GENTLE = 0.3  # ... and the axes change if one has less than this much of that
CLEARLY_GENTLE_NONCONVEX = 3e-3
STRETCH = 1e3  # the most that a direction is stretched at once
OBLIQUE = 30.0  # axes that are more oblique than this cost a slope digits
CONDITION = 1e12  # axes that are more oblique than this are given up
