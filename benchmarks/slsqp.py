"""SciPy's SLSQP on a `Simulated` problem, in the smooth form with slack variables."""

import time
import warnings

import numpy as np
from scipy.optimize import minimize


class Reformulation:
    """The variables are x over its scale, and then the slacks."""

    def __init__(self, problem) -> None:
        y = problem.outputs(problem.x0)
        eye, self.n = np.eye(y.size), problem.x0.size
        self.linear, self.squares, self.slack_cost = np.zeros(y.size), [], []
        rows = []  # (on y, the slack or None, constant), with on_y @ y + slack + constant ≥ 0
        for term in problem.terms:
            chosen, kind = eye[term.get("start") : term.get("stop")], term["kind"]
            w, t = (
                np.broadcast_to(term.get(*p), len(chosen)) for p in (("weight", 1), ("target", 0))
            )
            if kind == "sum":
                self.linear += w @ chosen
            elif kind == "square":
                self.squares.append((chosen, w, t))
            else:
                signs = {"max": [1], "excess": [1, 0]}.get(kind, [1, -1])
                for k, unit in enumerate(chosen):
                    self.slack_cost += [1.0] * (k == 0 or not kind.startswith("max"))
                    slack = len(self.slack_cost) - 1
                    rows += [(-s * w[k] * unit, slack, s * w[k] * t[k]) for s in signs]
        low, high = (np.broadcast_to(side, y.size) for side in (problem.y_lower, problem.y_upper))
        self.equal, self.levels = eye[low == high], low[low == high]
        for sign, side in ((1, low), (-1, high)):
            rows += [
                (sign * eye[k], None, -sign * side[k])
                for k in np.flatnonzero(np.isfinite(side) & (low < high))
            ]
        self.on_y = np.array([row[0] for row in rows]).reshape(-1, y.size)
        self.on_slacks = np.array(
            [[s == row[1] for s in range(len(self.slack_cost))] for row in rows], float
        ).reshape(len(rows), -1 if rows else 0)
        self.constants = np.array([row[2] for row in rows])
        needed = -(self.on_y @ y + self.constants)
        self.slacks = [needed[column > 0].max() for column in self.on_slacks.T]


def slsqp(problem, visit, differences: bool = False) -> tuple[int, float]:
    """Calls `visit(y)` for each simulation. Returns the iterations, and the seconds in SLSQP."""
    form, n = Reformulation(problem), problem.x0.size
    sizes = abs(problem.x0)
    unlike = sizes.all() and not 1e-2 < sizes.min() <= sizes.max() < 1e2
    scale, known, outside = sizes if unlike else np.ones(n), {}, 0.0
    lower, upper = (np.broadcast_to(side, n) / scale for side in (problem.lower, problem.upper))

    def simulate(z):
        visit(y := problem.outputs(z * scale))
        return y

    def differenced(z):
        steps = np.where(z + 1e-7 > upper, -1.5e-8, 1.5e-8) * np.maximum(abs(z), 1)
        y = outputs(z)
        return np.column_stack([(simulate(z + h) - y) / h.sum() for h in np.diag(steps)])

    def once(name, compute):
        def function(z):
            nonlocal outside
            if known.get(name, [None])[0] != z[:n].tobytes():
                start = time.perf_counter()
                known[name] = z[:n].tobytes(), compute(z[:n])
                outside += time.perf_counter() - start
            return known[name][1]

        return function

    outputs = once("y", simulate)
    jacobian = once(
        "J", differenced if differences else lambda z: problem.jacobian(z * scale) * scale
    )

    def cost(z):
        y = outputs(z)
        return form.linear @ y + z[n:].sum() + sum(w @ (s @ y - t) ** 2 for s, w, t in form.squares)

    def slope(z):
        on_y = form.linear + sum(2 * (w * (s @ outputs(z) - t)) @ s for s, w, t in form.squares)
        return np.append(on_y @ jacobian(z), form.slack_cost)

    constraints = [
        {
            "type": "ineq",
            "fun": lambda z: form.on_y @ outputs(z) + form.on_slacks @ z[n:] + form.constants,
            "jac": lambda z: np.hstack([form.on_y @ jacobian(z), form.on_slacks]),
        }
    ] * bool(len(form.on_y)) + [
        {
            "type": "eq",
            "fun": lambda z: form.equal @ outputs(z) - form.levels,
            "jac": lambda z: np.pad(form.equal @ jacobian(z), [(0, 0), (0, len(form.slacks))]),
        }
    ] * bool(len(form.equal))
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            cost,
            np.append(problem.x0 / scale, form.slacks),
            jac=slope,
            method="SLSQP",
            bounds=[*zip(lower, upper, strict=True), *[(None, None)] * len(form.slacks)],
            constraints=constraints,
            options={"ftol": 1e-13, "maxiter": 500},
        )
    return result.nit, time.perf_counter() - start - outside
