"""Faults of outputs: entries of a Jacobian that they contradict, noise, and missing effects."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nsocore.arrays import Matrix, Vector
from nsocore.errors import printable
from nsocore.problem.outputs import Outputs
from nsocore.problem.region import Region

MAX_COLUMNS = 200
_MAX_FINDINGS = 10

Ask = Callable[[Vector], tuple[Any, Any]]


def _noise(ask: Ask, x: Vector, y: Vector, jacobian: Matrix) -> Vector:
    """For each output: the spread of repeats, or the rounding of as many digits as it shows."""
    single = (y == y.astype(np.float32)).all()
    printed = all(value == float(f"{value:.8g}") for value in y)
    rounding = 1e-5 if printed else 3e-7 if single else 1e-14
    spread = np.ptp([y, *(ask(x)[0] for _ in range(3))], axis=0)
    return np.nan_to_num(spread) + rounding * (abs(y) + single * abs(jacobian) @ abs(x))


def _contradicted(ask: Ask, answer: Any, move: Vector, noise: Vector) -> tuple[Any, Vector]:
    """The outputs whose claimed change lies outside both one-sided differences, and the central."""
    x, y, jacobian = answer
    ahead, behind, claimed = ask(x + move)[0] - y, y - ask(x - move)[0], jacobian @ move
    slack = 4 * noise + 1e-3 * (abs(jacobian) @ abs(move)) + abs(ahead - behind)
    wrong = (claimed < np.fmin(ahead, behind) - slack) | (claimed > np.fmax(ahead, behind) + slack)
    return wrong, (ahead + behind) / 2


def check_jacobian(
    ask: Ask, answers: list[Any], scale: Vector, region: Region
) -> Iterator[dict[str, Any]]:
    """`answers` are (x, y, J). Each finding has a message, and the entry if one is to blame."""
    n, noise = scale.size, _noise(ask, *answers[0])
    middle, astray = np.mean([x for x, _, _ in answers], axis=0), set()
    wrong: dict[tuple[int, int], tuple[float, float]] = {}
    for answer in answers:
        x, _, jacobian = answer
        # Noise calls for a longer move, and a smooth output bears one.
        variation = np.maximum(abs(jacobian) @ scale, 1e-300)
        share = np.clip(np.median(np.sqrt(noise / variation)), 1e-4, 0.03)
        for i in np.random.default_rng(0).permutation(n)[:MAX_COLUMNS].tolist():
            move = share * scale * (np.arange(n) == i)
            if move[i] and max(region.violation(x + move), region.violation(x - move)) <= 0:
                outputs, change = _contradicted(ask, answer, move, noise)
                for k in np.flatnonzero(outputs).tolist():
                    wrong.setdefault((k, i), (jacobian[k, i], change[k] / move[i]))
        move = share * (middle - x)  # for the variables that equalities pin
        if (
            region.violation(x - move) <= 1e-12 * abs(x).max()
            and (x - move == np.clip(x - move, region.lower, region.upper)).all()
        ):
            astray |= set(np.flatnonzero(_contradicted(ask, answer, move, noise)[0]).tolist())
    for (k, i), (claimed, measured) in sorted(wrong.items())[:_MAX_FINDINGS]:
        message = f"J[{k}, {i}] is {claimed:.6g}, but differences of y[{k}] give {measured:.6g}"
        yield {"message": message, "output": k, "component": i}
    if len(wrong) > _MAX_FINDINGS:
        yield {"message": f"{len(wrong)} entries disagree in all"}
    if astray and not wrong:
        yield {
            "message": f"J[{min(astray)}] disagrees with y along a feasible direction",
            "output": min(astray),
        }


def _listed(names: list[str]) -> str:
    return printable(", ".join(names[:_MAX_FINDINGS])) + ", ..." * (len(names) > _MAX_FINDINGS)


def check_values(
    ask: Ask, answers: list[Any], outputs: Outputs, region: Region, variables: list[str]
) -> Iterator[tuple[str, str]]:
    """The code and the message of each finding, for outputs that come without a Jacobian."""
    points, values, _ = map(np.array, zip(*answers, strict=True))
    groups, spread = outputs.groups(), np.ptp(values, axis=0)
    if flat := [name for name, at in groups.items() if not spread[at].any()]:
        yield "flat", f"no variable has changed {_listed(flat)}: are enough digits printed?"
    noise = np.nan_to_num(np.ptp([values[0], *(ask(points[0])[0] for _ in range(2))], axis=0))
    if noisy := [
        f"{name} ({noise[at].max():.2g})" for name, at in groups.items() if noise[at].any()
    ]:
        yield "noise", f"runs at the same point differ in {_listed(noisy)}"
    idle = []
    for i, name in enumerate(variables[:MAX_COLUMNS]):
        moved = points[1].copy()
        moved[i] = points[abs(points[:, i] - moved[i]).argmax(), i]
        is_allowed = moved[i] != points[1, i] and region.violation(moved) <= 0
        if is_allowed and np.array_equal(ask(moved)[0], values[1]):
            idle.append(name)
    if idle:
        yield "flat", f"moving {_listed(idle)} has changed no output: is it used?"
