"""What a final status promises. `conftest.py` has it checked for every run that a test makes."""

import contextvars
import functools
import weakref

import numpy as np

from nsocore import Solver, Status

_RESULT = Solver.result
_CLAIMS = Status.CONVERGED, Status.STATIONARY, Status.INFEASIBLE, Status.UNBOUNDED


def _allowance(solver, result):
    """The largest gap that the manual lets a success have."""
    options = solver._method.options
    size = max(abs(result.fun), 1.0)
    if not solver.form.gradient:
        return max(300 * options.tol * size, 6 * result.details["noise"])
    return max(3 * max(options.tol, 1e-14) * size, 2 * options.noise, 1e-6 * abs(result.fun))


def _limits_hold(solver, result):
    """Against the size of the limits, and of the terms that a limited output is made of."""
    method, region = solver._method, solver._method.region
    size = 1.0 + abs(region.rows).dot(abs(result.x)).max(initial=0.0)
    if region.linear is not None:
        size += abs(result.y).sum()
    if region.outputs is not None:
        size += (abs(method.model.jacobian) @ abs(result.x)).max() + abs(result.outputs).max()
    noise = 0.0 if solver.form.gradient else method.model.noise.max()
    noise += method.grid.allowed.max() if hasattr(method, "grid") else 0.0
    stated = () if region.outputs is None else region.outputs.tolerance
    tolerated = np.max(stated, initial=0.0, where=np.isfinite(stated))
    return result.violation <= max(method.options.tol, 1e-6) * size + 2 * noise + tolerated


def broken_promise(solver):
    """The first of them that does not hold, or nothing."""
    if solver._ws.status not in _CLAIMS:  # a snapshot that was refused may have left any number
        return None
    result, method = _RESULT(solver), solver._method
    if result.status == Status.INFEASIBLE:
        promises = {"no point was feasible": result.violation > 0 or result.fun == np.inf}
    elif result.status == Status.UNBOUNDED:
        fell = result.nfev <= 1 or not result.fun >= method.ws.origin_value
        promises = {"the cost fell": fell or method.region.linear is not None}
        promises["the limits hold"] = not result.nfev or _limits_hold(solver, result)
    else:
        convex = method.options.convex
        promises = {
            "the cost is finite": np.isfinite(result.fun),
            "the gap is small": 0 <= result.gap <= _allowance(solver, result),
            "there is a box": (result.reach > 0).all() or np.isfinite(result.lower_bound),
            "the limits hold": _limits_hold(solver, result),
            "convexity may hold": result.status != Status.CONVERGED
            or (solver.form.gradient and convex is not False),
        }
    return next((f"not so that {key}: {result}" for key, ok in promises.items() if not ok), None)


class Watch:
    """Looks at a solver whenever it is asked for its result or dropped, and at the test's end."""

    def __init__(self, monkeypatch):
        self.faults, self.excused, self._live = [], False, weakref.WeakSet()
        adopt = Solver._adopt

        def adopted(solver, method):
            self._live.add(solver)
            adopt(solver, method)

        @functools.wraps(_RESULT)
        def result(solver):
            self._look(solver)
            return _RESULT(solver)

        def dropped(solver):
            # Python 3.11 may collect garbage while `np.errstate` sets a context variable, and
            # crashes if that is set again meanwhile.
            contextvars.Context().run(self._look, solver)

        monkeypatch.setattr(Solver, "_adopt", adopted)
        monkeypatch.setattr(Solver, "result", result)
        monkeypatch.setattr(Solver, "__del__", dropped, raising=False)

    def _look(self, solver):
        if hasattr(solver, "_words") and (fault := broken_promise(solver)):
            self.faults.append(fault)

    def finish(self):
        for solver in list(self._live):
            self._look(solver)
        assert self.excused or not self.faults, self.faults[0]
