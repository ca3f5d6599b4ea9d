"""Problems with published optima, and the run in this process that remote ones have to match."""

import pytest

import nsocore
from nsocore.problems import reference_set

REFERENCE = {problem.name: problem for problem in reference_set()}
CONVEX = [name for name, problem in REFERENCE.items() if problem.convex]
SHOR = REFERENCE["shor"]
LOCAL = nsocore.minimize(SHOR.oracle, SHOR.x0)


def with_failures(cases, reasons):
    """The parameters of a test, of which the product fails some. docs/reference.md has each."""
    cases = list(cases)
    assert reasons.keys() <= {*cases}
    marks = {
        case: pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)
        for case, reason in reasons.items()
    }
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=marks.get(case, ()))
        for case in cases
    ]
