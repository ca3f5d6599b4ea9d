"""Several corners as the outputs of one simulator, whose cost is that of the worst.

The methods model each output as smooth, so no output may hide a kink that could be told to them.
A corner's cost is therefore written as a *rest* plus the largest of some linear *pieces*.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...problem.outputs import Outputs, Term

_SPARE_PIECES = 64  # beyond the four for each output that two peaks may make
_EXPOSED = 6  # kinks of a sum, each of which doubles the pieces

Choice = tuple[Any, Any, Any]  # the largest of weight · y[index] + offset


def _choices(term: Term, elements: Any) -> Iterator[Choice]:
    """Those whose sum these elements of a term with kinks are."""
    index = np.arange(term.start, term.stop)
    parts = np.array([index, term.weight, -term.weight * term.target])[:, elements]
    if term.kind != "max":
        other = 0.0 if term.kind == "excess" else -1.0
        parts = np.stack([parts, parts * [[1.0], [other], [other]]], axis=2)
    for part in [parts.reshape(3, -1)] if term.kind.startswith("max") else parts.swapaxes(0, 1):
        yield part[0].astype(int), part[1], part[2]


def _slope(term: Term, y: Vector) -> Vector:
    """Of its cost in its outputs."""
    error = y[term.start : term.stop] - term.target
    slopes = {
        "square": 2 * error,
        "excess": error > 0,
        "abs": np.sign(error),
        "max_abs": np.sign(error),
    }
    counts = term.parts(y) != 0 if term.kind.startswith("max") else term.counted
    return np.where(counts, term.weight * slopes.get(term.kind, 1.0), 0.0)


class Cost:
    """Peaks go into the pieces as long as those stay few.

    So do the few kinks of sums that are nearest to the outputs y, in their `spreads`.
    """

    def __init__(self, layout: Outputs, y: Vector | None = None, spreads: Any = None) -> None:
        self.layout, self.rest, self._most = layout, list[Term](), 4 * layout.size + _SPARE_PIECES
        self._index, self._weight = np.zeros((1, 0), int), np.zeros((1, 0))
        self._offset = np.zeros(1)
        for term in layout.terms:
            count = term.counted.sum() * {"max": 1, "max_abs": 2}.get(term.kind, 0)
            if 0 < len(self) * count <= self._most:
                self._add(*next(_choices(term, term.counted)))
            else:
                self.rest.append(term)
        if y is not None:
            self._expose(y, spreads)

    def _expose(self, y: Vector, spreads: Vector) -> None:
        kinks = []
        for k, term in enumerate(self.rest):
            at, apart = slice(term.start, term.stop), np.full(term.weight.size, np.inf)
            is_kinked = (term.weight > 0) & (term.kind in ("abs", "excess"))
            np.divide(abs(y[at] - term.target), spreads[at], apart, where=spreads[at] > 0)
            nearest = np.flatnonzero(is_kinked)[apart[is_kinked].argsort(kind="stable")[:_EXPOSED]]
            kinks += [(apart[j], k, j) for j in nearest.tolist()]
        for _, k, j in sorted(kinks)[: min(_EXPOSED, int(np.log2(self._most / len(self))))]:
            self._add(*next(_choices(term := self.rest[k], [j])))
            self.rest[k] = replace(term, left_out=(*term.left_out, j))

    def _add(self, index: Any, weight: Vector, offset: Vector) -> None:
        old, new = np.divmod(np.arange(len(self) * index.size), index.size)
        self._index = np.column_stack([self._index[old], index[new]])
        self._weight = np.column_stack([self._weight[old], weight[new]])
        self._offset = self._offset[old] + offset[new]

    def __len__(self) -> int:
        return len(self._offset)

    def rests(self, y: Matrix, jacobians: Any = None) -> Any:
        """For each row of y: the rest, or with its Jacobian the derivative of that."""
        if jacobians is None:
            return sum((term.parts(y).sum(axis=1) for term in self.rest), np.zeros(len(y)))
        slopes = np.zeros(y.shape)
        for term in self.rest:
            slopes[:, term.start : term.stop] += [_slope(term, row) for row in y]
        return np.einsum("ck,ckn->cn", slopes, jacobians)

    def pieces(self, y: Matrix, jacobians: Any = None) -> Any:
        """The same of each piece with the rest."""
        parts = (y if jacobians is None else jacobians)[:, self._index]
        pieces = (
            np.einsum("cpf...,pf->cp...", parts, self._weight) + self.rests(y, jacobians)[:, None]
        )
        return pieces + self._offset if jacobians is None else pieces


class Stack:
    """The outputs are each corner's limited ones, those in the first one's rest, and all pieces.

    That rest keeps its own terms and is taken off the pieces, so the first should be the costliest.
    `costs` has one for each of the `count` corners, or one for all.
    """

    def __init__(self, costs: list[Cost], count: int) -> None:
        self._costs, self._count, self._layout = costs, count, costs[0].layout
        self._limited = np.flatnonzero(self._layout.limited)
        ranges = (np.arange(term.start, term.stop) for term in costs[0].rest)
        self._rest = np.concatenate([np.zeros(0, int), *ranges])
        self.outputs = self._layout if count == 1 else self._outputs(self._layout)

    def _outputs(self, layout: Outputs) -> Outputs:
        terms, size = [], self._count * self._limited.size
        for term in self._costs[0].rest:
            terms.append(replace(term, start=size, stop=(size := size + term.weight.size)))
        if layout.terms:
            pieces = sum(map(len, self._costs)) * self._count // len(self._costs)
            terms.append(Term("max", size, size := size + pieces))

        def tiled(side: Vector, absent: float) -> Vector:
            limits = np.tile(side[self._limited], self._count)
            return np.append(limits, np.full(size - limits.size, absent))

        sides = tiled(layout.lower, -np.inf), tiled(layout.upper, np.inf)
        tolerance = tiled(layout.tolerance, np.inf) if layout.tolerance.size else None
        return Outputs(size, terms, *sides, keep_feasible=layout.keep_feasible, tolerance=tolerance)

    def _joined(self, y: Matrix, jacobians: Any) -> Any:
        parts, costs = y if jacobians is None else jacobians, self._costs
        if self._count == 1:
            return parts[0]
        blocks, each = [*parts[:, self._limited], parts[0, self._rest]], self._count // len(costs)
        first = costs[0].rests(y[:1], None if jacobians is None else jacobians[:1])
        for k, cost in enumerate(costs if self._layout.terms else ()):
            rows = slice(k * each, (k + 1) * each)
            blocks.extend(
                cost.pieces(y[rows], None if jacobians is None else jacobians[rows]) - first
            )
        return np.concatenate(blocks)

    def join(self, y: Matrix, jacobians: Any = None) -> tuple[Any, ...]:
        """The answer, from a row of y and any Jacobian for each corner."""
        return self._joined(y, None), *(() if jacobians is None else [self._joined(y, jacobians)])

    def by_corner(self, numbers: Vector) -> Matrix:
        """From a number for each of `outputs`, those for the limited outputs of each corner."""
        if self._count == 1:
            return numbers[None]
        found = np.zeros((self._count, self._layout.size))
        found[:, self._limited] = numbers[: self._count * self._limited.size].reshape(
            self._count, -1
        )
        return found
