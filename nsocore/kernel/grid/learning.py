"""The model's prior, by one small change at a time towards the most probable."""

from ...machine.elementary import log
from ...machine.jit import kernel
from .constants import (
    CHANGE,
    FIRST_LENGTH,
    INDEPENDENT,
    LEARNT,
    LEAST_NUGGET,
    LENGTH_SPREAD,
    LIKELIER,
    SLIGHT,
    WIDTH_SPREAD,
    WITNESSES,
)
from .model import factor, whiten_output
from .state import Grid


@kernel
def _misfit(g: Grid) -> float:
    """-2 log(probability) of the prior, with each output at its best scale."""
    misfit, logs, count, mean = factor(g), 0.0, 0, 0.0
    apart = 1 + int((g.size - 1) / WITNESSES)
    for k in range(1 + int((g.size - 1) / apart)):
        square = whiten_output(g, k * apart)
        if square > 0.0:
            logs, count = logs + log(square), count + 1
    misfit = (misfit + (g.used_len - 1) * logs / max(count, 1)) * min(count, INDEPENDENT)
    for i in range(g.n):
        mean += log(g.width[i] / g.first_width[i]) / g.n
    for i in range(g.n):
        misfit += ((log(g.width[i] / g.first_width[i]) - mean) / WIDTH_SPREAD) ** 2
    return misfit + (log(g.length / FIRST_LENGTH) / LENGTH_SPREAD) ** 2 + SLIGHT * log(g.nugget)


@kernel
def _try_change(g: Grid, which: int, least: float) -> float:
    """Of a width, or after those of the length or the nugget. Returns the misfit that is left."""
    i, change = min(which, g.n - 1), CHANGE if g.trends[which] else 1.0 / CHANGE
    width, length, nugget = g.width[i], g.length, g.nugget
    if which < g.n:
        g.width[i] *= change
    elif which == g.n:
        g.length *= change
    else:
        g.nugget = min(max(nugget * (change * change) ** 2, LEAST_NUGGET), 1.0)
    misfit = _misfit(g)
    if misfit < least - LIKELIER:
        return misfit
    g.width[i], g.length, g.nugget, g.trends[which] = width, length, nugget, 1 - g.trends[which]
    return least


@kernel
def learn_prior(g: Grid) -> None:
    least = _misfit(g)
    for attempt in range(4):
        least = _try_change(g, g.n + (attempt >> 1), least)
    for _ in range(min(g.n, LEARNT)):
        g.turn = g.turn + 1 if g.turn + 1 < g.n else 0
        least = _try_change(g, g.turn, least)
