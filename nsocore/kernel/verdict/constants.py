"""What a final status has to show. Only ZERO_LIMIT has a unit."""

# The accuracy
NEAR_ZERO = 1e-4  # a minimum of zero is located to tol times this much of the decrease
ZERO_LIMIT = 1.0  # ... and at least to tol times this, in the units of f
LANDMARK = 0.01  # the way to zero is measured anew each time that |f| has fallen to this share
ZERO_RISE = 4.0  # ... and what counts as zero may then rise by this factor
ROUNDING = 1e-14  # no gap below this share of |f| is asked for
TERM_ROUNDING = 4e-15  # ... nor below this share of the terms g[i]·x[i]
EXCUSED = 3.0  # ... while that is at most this many times what tol allows

# The certificate's box, and the look beyond it
RADIUS = 0.1  # the box's half-diagonal, against the length scale or the way travelled
VISIBLE = 100.0  # across the box, f's own slope is worth at least this many targets
LOCAL_RADIUS = 0.01  # the least share of that box for a nonconvex f
SHORTEST_SIDE = 10.0  # in bits: no side is shorter than this against what its slope calls for
FAR = 1e7  # a slope is followed if it yields something within this many boxes
LONG_GAIN = 3.0  # ... by steps that are predicted to gain this many targets

# The gate
TOKEN = 1e-7  # no side of the box is shorter than this, against the size of its variable
RETURNS = 2  # descents from other points that have to confirm a least violation, or cost
HORIZON = 1e13  # length scales travelled before a problem counts as unbounded
FALLEN = 1e3  # ... if f has fallen by this many times its first value, and else its cube
