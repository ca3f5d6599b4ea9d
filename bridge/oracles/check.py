"""Tells the author of an oracle what is wrong with it. Every query is feasible."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import nsocore
from nsocore.arrays import Vector
from nsocore.errors import OracleError
from nsocore.oracles.source import described
from nsocore.problem.fields import Message
from nsocore.problem.problem import Problem

from ..transport.links import NoReplyError
from .check_outputs import check_jacobian, check_values
from .remote import RemoteOracle

POINTS = 12
GRADIENT_POINTS = 3
MAX_COMPONENTS = 200
_MAX_FINDINGS = 10
_PLAUSIBLE_BOX = 1e3  # in sizes of the start; a wider one only stands for no limit


@dataclass
class Report:
    """A finding's level is "error" if a solve would go wrong, and otherwise "warning"."""

    findings: list[dict[str, Any]] = field(default_factory=list)
    n: int | None = None
    calls: int = 0
    radius: float | None = None  # of the region that was tried, about the start
    link_failed: bool = False
    noise: float | None = None
    convex: bool | None = None  # False once refuted, True while no answer refutes it
    latency_median: float | None = None
    latency_max: float | None = None

    def add(self, level: str, code: str, message: str, **more: Any) -> None:
        self.findings.append({"level": level, "code": code, "message": message} | more)

    @property
    def ok(self) -> bool:
        return all(finding["level"] != "error" for finding in self.findings)


def _sizes(x0: Vector) -> Vector:
    """How far each variable may be moved. Sizes far apart are taken for units of their own."""
    largest = abs(x0).max() or 1.0
    return np.where((x0 != 0) & (abs(x0) * _PLAUSIBLE_BOX < largest), abs(x0), largest)


class _Examination:
    def __init__(self, oracle: Any, problem: Problem, options: Message, report: Report) -> None:
        self.oracle, self.report, self.problem, self.options = oracle, report, problem, options
        oracle.adopt(problem)  # which gives it the nominal corner
        variables, x0 = problem.variables, problem.variables.start
        self.variables, self.x0 = [variable.name for variable in variables], x0
        kept = ("lower", "upper", "constraints", "linear", "scale", "step", "values")
        self.limits = {key: value for key, value in problem.keywords().items() if key in kept}
        self.region = problem.region()
        room = variables.column("max_step") * np.where(variables.are_stepped, 1.0, 0.999)
        if room.min() < np.inf:
            self.x0 = self.feasible(x0)  # all stays near the first point
            lower = self.limits["lower"] = np.maximum(self.region.lower, self.x0 - room)
            upper = self.limits["upper"] = np.minimum(self.region.upper, self.x0 + room)
            self.region = replace(self.region, lower=lower, upper=upper)
        size, width = variables.column("scale", _sizes(x0)), self.region.upper - self.region.lower
        self.scale = np.where(width < _PLAUSIBLE_BOX * size, width / 2, size)
        self.rng = np.random.default_rng(0)
        self.seconds: list[float] = []
        self.noise = 0.0
        self.names = "y or J" if problem.layout else "f or g"
        report.n = x0.size
        if isinstance(oracle, RemoteOracle) and oracle.ignored:
            message = f"describe has keys that are ignored: {', '.join(oracle.ignored)}"
            report.add("warning", "ignored", f"{message}; bounds go in lower and upper")

    def feasible(self, x: Vector) -> Vector:
        variables = self.problem.variables
        stated = Problem.from_keywords({"x0": x} | self.limits)
        kept = stated.variables.restated({}, variables.grids)  # other bounds shift no steps
        solver = nsocore.Solver(replace(stated, variables=kept), bundle_size=3)
        if solver.done:
            raise ValueError(solver.status.message)
        return solver.query.copy()

    def ask(self, x: Vector) -> Any:
        start, has_gradient = time.perf_counter(), self.oracle.has_gradient
        answer = self.oracle(x)[:2] if has_gradient else (self.oracle.value(x), 0 * x)
        self.seconds.append(time.perf_counter() - start)
        if isinstance(answer[0], dict):
            if not (settled := self.problem.settled(answer[0])):
                return np.nan, 0 * x
            self.problem, form = settled, replace(settled.form, gradient=has_gradient)
            if cause := form.shortfall(answer[0]):
                raise OracleError(cause)
            return (*form.read(*answer[: 1 + has_gradient]), 0 * x)[:2]
        return (-answer[0], -answer[1]) if self.problem.maximize else answer

    def run(self) -> None:
        start = self.feasible(self.x0)
        first = self.ask(start)
        if not np.isfinite(np.append(*first)).all():
            cause = self.oracle.failure or f"{self.names} is not finite"
            self.report.add("error", "no_value", f"{cause} at the starting point")
            return
        spreads = np.geomspace(0.1, 1.5, POINTS)
        points = [
            self.feasible(start + s * self.scale * self.rng.normal(size=start.size))
            for s in spreads
        ]
        # A mixture lies inside every face that it can, and on no kink but by chance.
        inside = np.mean(points, axis=0)
        points = [self.feasible(0.8 * point + 0.2 * inside) for point in points]
        self.report.radius = float(abs(np.array(points) - start).max())
        answers: list[Any] = [(x, *self.ask(x)) for x in points]
        answers = [answer for answer in answers if np.isfinite(np.append(*answer[1:])).all()]
        if len(answers) < GRADIENT_POINTS:
            self.report.add("warning", "no_value", "f has no value at most points near the start")
            return
        if self.problem.variables.has_grid:
            self.check_on_grid([(start, *first), *answers])
            return
        if self.problem.layout:
            self.check_outputs([(start, *first), *answers])
            return
        self.measure_noise(answers[0], answers[-1][0])
        if self.oracle.has_gradient:
            self.check_gradient(answers)
            if self.report.ok:
                self.check_convexity([(start, *first), *answers])

    def check_on_grid(self, answers: list[Any]) -> None:
        """There are no short lines there, so neither rounding nor derivatives can be tested."""
        x, y, _ = answers[0]
        repeats = np.array([y, *(self.ask(x)[0] for _ in range(3))])
        layout = self.problem.layout
        self.report.noise = float(
            np.nan_to_num(np.ptp(layout.costs(repeats) if layout else repeats))
        )
        if (repeats != y).any() and not self.options.get("noise"):
            message = (
                f"repeated runs differ, in the cost by {self.report.noise:.2g}: state that as noise"
            )
            self.report.add("warning", "noise", message)
        if len({at.tobytes() for at, _, _ in answers}) > 1 and all(
            np.all(a[1] == y) for a in answers
        ):
            self.report.add("warning", "flat", "nothing changes: is x used, and with what digits?")
        if self.oracle.has_gradient:
            self.report.add("warning", "untested", "derivatives cannot be tested on a grid")

    def check_outputs(self, answers: list[Any]) -> None:
        if self.oracle.has_gradient:
            tried = answers[1 : 1 + GRADIENT_POINTS]
            for finding in check_jacobian(self.ask, tried, self.scale, self.region):
                self.report.add("error", "jacobian", **finding)
            return
        outputs = self.problem.layout
        for code, message in check_values(self.ask, answers, outputs, self.region, self.variables):
            self.report.add("warning", code, message)

    def measure_noise(self, answer: Any, towards: Vector) -> None:
        """Repeats show random noise. Fourth differences along a short line show rounding too."""
        x, f, g = answer
        repeats = np.array([f, *(self.ask(x)[0] for _ in range(7))])
        for spacing in (1e-7, 1e-5, 1e-3, 0.06):  # the shortest on which f changes at all
            line = np.array([self.ask(x + t * (towards - x))[0] for t in spacing * np.arange(16)])
            if np.ptp(line) != 0 or (self.oracle.has_gradient and not g.any()):
                break
        wiggle = np.sort(abs(np.diff(line, 4)))[5] if np.isfinite(line).all() else 0.0
        levels = np.unique(line)
        stairs = np.diff(levels).min() / 2 if 1 < levels.size < line.size else 0.0
        self.noise = float(max(np.nan_to_num(np.ptp(repeats)) * 0.65, wiggle / 3, stairs))
        self.report.noise = self.noise
        if not self.oracle.has_gradient and np.ptp(line) == 0:
            self.report.add(
                "warning", "flat", "f does not change: is x used, and with what digits?"
            )
        elif not self.oracle.has_gradient and self.noise > 1e-10 * abs(line).max():
            kind = "noisy" if np.ptp(repeats) else "rounded"
            message = f"f is {kind} by about {self.noise:.2g}, which limits a solve's accuracy"
            self.report.add("warning", "noise", message)
        elif self.noise > 1e-6 * abs(line).max() and self.noise > 2 * self.options.get("noise", 0):
            self.report.add(
                "warning",
                "noise",
                f"f is noisy by about {self.noise:.2g}: solve with that as noise",
            )
        self.noise = max(self.noise, self.options.get("noise", 0))

    def disagreement(
        self, x: Vector, f: float, g: Vector, move: Vector
    ) -> tuple[float, float] | None:
        """g·move and the central difference, if g lies outside both one-sided differences."""
        if (
            max(self.region.violation(x + move), self.region.violation(x - move))
            > 1e-12 * abs(x).max()
        ):
            return None
        clipped = (np.clip(x + s * move, self.region.lower, self.region.upper) for s in (1, -1))
        ahead, behind = (self.ask(point)[0] for point in clipped)
        low, high = sorted((ahead - f, f - behind))
        claimed = float(g @ move)
        slack = 5 * self.noise + 1e-13 * abs(f) + 1e-3 * float(abs(g) @ abs(move))
        if not (claimed < low - slack or claimed > high + slack):
            return None
        # A function that bends back and forth within the move agrees over a shorter one.
        nearby = self.ask(x + 1e-3 * move)[0] - self.ask(x - 1e-3 * move)[0]
        if abs(nearby / 2e-3 - claimed) < 1e-3 * abs(claimed):
            return None
        return claimed, (ahead - behind) / 2

    def share(self, g: Vector) -> float:
        """The part of the scale over which a difference stands out from the noise."""
        variation = float(abs(g) @ self.scale) or 1.0
        return float(np.clip(np.sqrt(self.noise / variation), 1e-3, 0.05))

    def check_gradient(self, answers: list[Any]) -> None:
        n = answers[0][0].size
        components = np.sort(self.rng.permutation(n)[:MAX_COMPONENTS])
        wrong: dict[int, str] = {}
        middle = np.mean([x for x, _, _ in answers], axis=0)
        # One feasible direction at every point shows where the components are worth trying.
        suspect = [
            self.disagreement(x, f, g, self.share(g) * (middle - x)) is not None
            for x, f, g in answers
        ]
        for index in sorted(range(len(answers)), key=lambda k: (not suspect[k], k % 5))[
            :GRADIENT_POINTS
        ]:
            x, f, g = answers[index]
            share = self.share(g)
            for i in components:
                move = share * self.scale * (np.arange(n) == i)
                if i not in wrong and move[i] and (found := self.disagreement(x, f, g, move)):
                    claimed, measured = found[0] / move[i], found[1] / move[i]
                    wrong[int(i)] = (
                        f"g[{i}] is {claimed:.6g}, but differences of f give {measured:.6g}"
                    )
        for index, message in list(wrong.items())[:_MAX_FINDINGS]:
            self.report.add("error", "subgradient", message, component=index)
        if len(wrong) > _MAX_FINDINGS:
            self.report.add("error", "subgradient", f"{len(wrong)} components disagree in all")
        if any(suspect) and not wrong:
            self.report.add("error", "subgradient", "g disagrees with f along a feasible direction")

    def check_convexity(self, answers: list[Any]) -> None:
        x, f, g = (np.array(column) for column in zip(*answers, strict=True))
        rise = np.einsum("jk,ijk->ij", g, x[:, None] - x)
        slack = 4 * self.noise + 1e-6 * (abs(f)[:, None] + abs(f) + abs(rise))
        excess = f + rise - f[:, None]
        above = (excess > slack).any(axis=0)
        declared = self.options.get("convex") is True
        level, move = "error" if declared else "warning", 1e-4 * (x[excess[:, 0].argmax()] - x[0])
        if above[0] and not above[1:].any():
            claimed = float(g[0] @ move)
            if self.ask(x[0] + move)[0] - f[0] < claimed - 0.01 * abs(claimed) - 5 * self.noise:
                message = "g at the start is no subgradient: at a kink, give one piece's gradient"
                self.report.add(level, "subgradient", message)
                return
        self.report.convex = not above.any()
        if not self.report.convex:
            outcome = "yet describe says convex" if declared else "a solve finds a stationary point"
            message = f"f is not convex (a tangent passes {excess.max():.3g} above it): {outcome}"
            self.report.add(level, "nonconvex", message)


def check(oracle: Any, stated: Callable[[Any], tuple[Problem, Message]] = described) -> Report:
    """`stated(oracle)` gives the problem and the options, for which it may have to ask it."""
    report, examination = Report(), None
    try:
        examination = _Examination(oracle, *stated(oracle), report)
        examination.run()
    except NoReplyError as error:
        report.link_failed = True
        report.add("error", "no_reply", str(error))
    except OracleError as error:
        report.add("error", "protocol", str(error))
    except ValueError as error:
        report.add("error", "description", str(error))
    report.calls = oracle.calls
    if examination and examination.seconds:
        report.latency_median = float(np.median(examination.seconds))
        report.latency_max = max(examination.seconds)
    return report
