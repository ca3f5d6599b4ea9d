"""Problems with published optima, and the run in this process that remote ones have to match."""

import pytest

import nsocore
from nsocore.problems import reference_set

REFERENCE = {problem.name: problem for problem in reference_set()}
CONVEX = [name for name, problem in REFERENCE.items() if problem.convex]
SHOR = REFERENCE["shor"]
LOCAL = nsocore.minimize(SHOR.oracle, SHOR.x0)


def known_failure(case, reason):
    """A parameter of a test that the product fails. docs/limits.md has each of them."""
    values = case if isinstance(case, tuple) else (case,)
    mark = pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)
    return pytest.param(*values, marks=mark)
