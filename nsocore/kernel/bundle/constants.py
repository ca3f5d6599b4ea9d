"""The parameters of the bundle method's rules. None has a unit."""

# The weight
SERIOUS = 0.02  # m in (2.5): this share of the predicted decrease moves the centre
TRUSTED = 0.5  # this share of it lengthens the next step
SHORT_OF = 1.2  # ... to the minimum of a parabola over this, as a kink may come first
WEIGHT_CHANGE = 10.0  # the most that one interpolation changes the weight
STREAK = 3  # steps of one kind in a row, before the weight reacts to their number
LONG_STREAK = 20  # null steps after which a model that loses cuts doubles the weight
FAR_ERROR = 30.0  # a new cut with this many times the predicted decrease came from too far
WILD, WILD_CHANGE = 1e4, 100.0  # a rise of this many predicted decreases raises it this much
STEEP = 1.4  # a cut whose error is this many times the rise has met a wall, such as an exponential
SLACK_SHARE = 0.01  # of the predicted decrease: below this the proximal term does nothing
TAUT_SHARE = 0.1  # ... and failing steps raise it to this
USEFUL_CUT = 0.5  # a null step's cut has to remove this much of the predicted decrease

# Nonconvexity
CONCAVITY_DECAY = 0.5  # per serious step
SEEN_DECAY = 0.95  # ... and of the concavity that a certificate has to allow for
HEARSAY = 0.2  # every cut is suspected of this share of the concavity that any has shown
CONCAVITY_WEIGHT = 0.4  # after a null step the weight is at least this much of the concavity
DOUBT = 1e-3  # the concavity that a distant cut is suspected of, against the weight
AUDIT = 0.3  # ... and that all cuts are suspected of before stopping, against f's curvature
DISTRUST = 4.0  # a cut that was seen above f is lowered by this many times as much

# Long steps
LONG_RANGE = 3.0  # they go this many length scales at first
LONG_GROWTH = 30.0  # ... and this much farther each time that f has not risen
LONG_STEPS = 2  # of which this many may fail
LONG_STEPS_EACH = 8  # ... or this many for each variable, where they can end the slope
FAINT = 1e-5  # without axes, a variable this much gentler than another is first rescaled

# A run that stalls
FRESH_STARTS = 2  # in a row that gain nothing, before it gives up. They share its patience.

# The review of a master problem
FORESEEN = 0.999  # with this share of the predicted decrease, the model had the new cut already
NEGLIGIBLE = 1e-3  # of the target: steps grow no longer for a slope that yields less in the box
REVIEWS = 12  # master problems in one step
LIMITED_REVIEWS = 3  # ... and in one with max_pivots

# What a review of the master's solution asks for
QUERY = 0
AGAIN = 1
STOP = 2
