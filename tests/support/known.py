"""Problems with published optima, and the run in this process that remote ones have to match."""

import nsocore
from nsocore.problems import reference_set

REFERENCE = {problem.name: problem for problem in reference_set()}
CONVEX = [name for name, problem in REFERENCE.items() if problem.convex]
SHOR = REFERENCE["shor"]
LOCAL = nsocore.minimize(SHOR.oracle, SHOR.x0)
