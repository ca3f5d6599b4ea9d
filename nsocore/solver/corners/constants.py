"""The parameters of the rules for corners.

A *width* is a change of a variable that matters, and a *spread* the deviation of an output among
the runs near a design.
"""

# The rough descent
SETTLED = 0.5  # widths, within which its best design has to stay
ROUGH = 5  # designs for each of N+1, at most

# The model
SAMPLES, SAMPLES_EACH, MOST_SAMPLES = 100, 4, 400  # runs, and so many more for each variable
REMOTE = 1e3  # widths, from which on a run says nothing

# The survey
WATCHED, WATCHED_OUTPUTS = 48, 20_000  # the corners that it considers, and all their outputs
STEPS = 8  # for each variable
MODEL_STEPS = 12  # of the method with derivatives, in one search of the model
FIRST_RADIUS, LEAST_STEP = 1.0, 3e-3  # in widths
PENALTY, MOST_PENALTY = 3.0, 100.0  # spreads of the cost, for a limit that is missed by one spread
WORTH = 3e-3  # the share of the cost that a step has to promise
FAIR = 0.3  # this share of the promised gain doubles the region
INSIDE = 1 - 1e-9  # of `max_step`

# The working set
NEAR = 0.03  # spreads, within which a limit or a piece of the cost matters
AROUND = 0.01  # widths, within which a corner that becomes the worst matters
WORKING_EACH = 4  # the most corners in it, for each of N+1
FIRST_WIDTHS = 0.1  # of its descent
EXCHANGES = 10  # descents for each place in it, at most

# The sweep
REPEATED = 3.0  # the noise is at most this many times the largest change in a repeat
SLIGHT = 1e-3  # ... or else this share of a signal, as with rounding
RERANK = 1.5  # a sweep asks the model again whenever it has grown by this factor
TRIES = 3  # of a run that a design stands or falls with
