"""An oracle that is a weighted sum of others, which may run in parallel."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor
from functools import partial, reduce
from typing import Any

import numpy as np

from ..arrays import Vector, as_size, as_vector, read_answer, require_finite
from ..errors import OracleError, OutsideError
from ..problem.problem import Problem
from .source import Source, as_source

Waiter = Callable[[], Any]


class SumOracle(Source):
    """f = Σ weights[i]·parts[i], added in that order whichever part answers first.

    Remote parts are all asked before any is waited for. Other parts run on `executor` if
    there is one, and each may take `timeout` seconds there.
    """

    def __init__(
        self,
        parts: Sequence[Callable[[Vector], Any]],
        weights: Any = 1.0,
        *,
        executor: Executor | None = None,
        timeout: float = 86_400.0,
    ) -> None:
        self.parts = list(parts)
        if not self.parts:
            raise ValueError("parts: expected at least one oracle")
        self.weights = as_vector(weights, "weights", len(self.parts), broadcast=True)
        require_finite(self.weights, "weights")
        self._executor, self._timeout = executor, as_size(timeout, "timeout")

    def __call__(self, x: Vector) -> tuple[float, Vector]:
        return self._evaluate(self.parts, x)

    def within(self, lower: Any, upper: Any) -> Callable[[Vector], tuple[float, Vector]]:
        """The same oracle, with any finite differences kept inside these bounds too."""
        return partial(self._evaluate, [as_source(p).within(lower, upper) for p in self.parts])

    def until(self, deadline: Any) -> None:
        for part in self.parts:
            as_source(part).until(deadline)

    def _begin(self, index: int, part: Any, x: Vector) -> Waiter:
        if (source := as_source(part)).is_remote or self._executor is None:
            return source.submit(x)
        return partial(self._executor.submit(part, x.copy()).result, self._timeout)

    def _evaluate(self, parts: list[Any], x: Vector) -> tuple[float, Vector]:
        x = np.array(x, dtype=float)
        total, slope, index = 0.0, np.zeros(x.size), 0
        try:
            waiters = [self._begin(i, part, x) for i, part in enumerate(parts)]
            for index, wait in enumerate(waiters):
                f, g, *cut = wait()
                if cut and not math.isfinite(f):
                    raise OutsideError(f"part {index} of the sum has no value here", tuple(cut))
                if cut:
                    raise ValueError(f"part {index} of the sum: expected (f, g), and no h")
                f, g = read_answer(f, g, x.size)
                total += float(self.weights[index]) * f
                if math.isfinite(f):
                    slope += self.weights[index] * g
        except (TimeoutError, BrokenExecutor) as error:
            cause = str(error) or f"no answer in {self._timeout:g} s"
            raise OracleError(f"part {index} of the sum failed: {cause}") from error
        return total, slope

    def describe(self) -> dict[str, Any]:
        """What the parts say of themselves: the first start, and the limits of all."""
        said = [as_source(part).describe() for part in self.parts]
        if any(words.keys() & {"outputs", "signals", "maximize"} for words in said):
            raise ValueError(
                "parts: a sum takes oracles that lower f, and one returns outputs or raises it"
            )
        starts = [words["x0"] for words in said if "x0" in words]
        if len({len(start) for start in starts}) > 1:
            raise ValueError(f"the parts differ in their variables: {[len(s) for s in starts]}")
        stated = [Problem.from_keywords(words, len(starts[0])) for words in said] if starts else []
        merged = reduce(Problem.narrowed, reversed(stated)).keywords() if stated else {}
        if all(words.get("convex") for words in said) and (self.weights >= 0).all():
            merged["convex"] = True
        if noise := float(abs(self.weights) @ [words.get("noise", 0.0) for words in said]):
            merged["noise"] = noise
        for key in ("scale", "max_step"):  # these need no start
            if sizes := [words[key] for words in said if words.get(key) is not None]:
                merged[key] = np.min(np.broadcast_arrays(*sizes), axis=0)
        return {key: value for key, value in merged.items() if key not in ("linear", "gradient")}
