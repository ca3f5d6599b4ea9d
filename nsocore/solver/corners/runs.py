"""What is remembered of the runs: the latest of all, and those of one design."""

import itertools
from collections import Counter
from typing import Any

import numpy as np

from ...arrays import Matrix, Vector
from ...problem.outputs import Outputs
from .constants import TRIES

HEARSAY, UNSERVED = -1, 0  # else a run has the number of the descent that it was last given to


class Runs:
    """A ring. An answer is y followed by its Jacobian, and all NaN if the run has failed."""

    FILLED = "x", "corner", "answers", "served"
    KEPT = "count", *FILLED

    def __init__(self, n: int, size: int, width: int, capacity: int) -> None:
        self.count, self._size = 0, size
        self.x, self.answers = np.zeros((capacity, n)), np.zeros((capacity, width))
        self.corner, self.served = np.zeros(capacity, int), np.zeros(capacity, int)

    def __len__(self) -> int:
        return min(self.count, len(self.x))

    def add(self, x: Vector, corner: int, answer: Any, served: int = UNSERVED) -> None:
        j, self.count = self.count % len(self.x), self.count + 1
        self.x[j], self.corner[j], self.answers[j], self.served[j] = x, corner, answer, served

    @property
    def y(self) -> Matrix:
        return self.answers[: len(self), : self._size]

    @property
    def has_value(self) -> Any:
        return np.isfinite(self.y[:, 0])

    @property
    def is_hearsay(self) -> Any:
        return self.served[: len(self)] == HEARSAY

    def drop_hearsay(self) -> None:
        self.answers[: len(self)][self.is_hearsay] = np.nan

    def _fresh_at(self, x: Vector) -> Any:
        return (self.x[: len(self)] == x).all(axis=1) & ~self.is_hearsay

    def at(self, x: Vector, but: int = HEARSAY) -> dict[int, int]:
        """For each corner a run that had a value at x, and has not been served to descent `but`."""
        rows = np.flatnonzero(
            self._fresh_at(x) & self.has_value & (self.served[: len(self)] != but)
        )
        return dict(zip(self.corner[rows].tolist(), rows.tolist(), strict=True))

    def failures(self, x: Vector, but: int = HEARSAY) -> Any:
        """The rows of the runs that have failed there."""
        return np.flatnonzero(
            self._fresh_at(x) & ~self.has_value & (self.served[: len(self)] != but)
        )

    def _places(self, among: Any) -> list[tuple[bytes, int]]:
        """The design and the corner of each fresh run among those."""
        rows = np.flatnonzero(among & ~self.is_hearsay).tolist()
        return [(self.x[j].tobytes(), self.corner.item(j)) for j in rows]

    def may_fail_by_chance(self) -> bool:
        """Whether another try has ever helped, or else has never been made in vain."""
        failed = Counter(self._places(~self.has_value))
        has_helped = not failed.keys().isdisjoint(self._places(self.has_value))
        return has_helped or max(failed.values(), default=0) < TRIES

    def are_alike(self) -> bool:
        """Whether each design has had one answer, at whichever corner."""
        rows = np.hstack([self.x[: len(self)], np.nan_to_num(self.y, nan=np.inf)])[~self.is_hearsay]
        return len(np.unique(rows, axis=0)) == len(np.unique(rows[:, : self.x.shape[1]], axis=0))

    def repeats(self) -> Any:
        """The rows of the pairs of runs that had a value at one design and one corner."""
        first: dict[tuple[bytes, int], int] = {}
        rows = np.flatnonzero(self.has_value & ~self.is_hearsay).tolist()
        pairs = ((first.setdefault((self.x[j].tobytes(), self.corner.item(j)), j), j) for j in rows)
        return np.array([pair for pair in pairs if pair[0] != pair[1]], int).reshape(-1, 2)

    def is_dead(self, corner: int, number: int) -> bool:
        """Whether it has given that descent one answer for several designs, and no other."""
        is_its = (self.corner[: len(self)] == corner) & (self.served[: len(self)] == number)
        x, y = self.x[: len(self)][is_its], self.y[is_its]
        return bool((x != x[:1]).any() and (y == y[:1]).all())

    def latest(self, corner: int, otherwise: Vector) -> Vector:
        """The last design that has had a value there."""
        is_there = self.corner[: len(self)] == corner
        rows = np.flatnonzero(self.has_value & ~self.is_hearsay & is_there)
        return (
            self.x[rows[((rows - self.count) % len(self.x)).argmax()]].copy()
            if rows.size
            else otherwise
        )

    def shared(self, corners: list[int]) -> Any:
        """For each design that has a value at all of these corners, the rows of those runs."""
        designs: dict[bytes, dict[int, int]] = {}
        rows = np.flatnonzero(self.has_value & np.isin(self.corner[: len(self)], corners))
        for j in sorted(rows.tolist(), key=lambda j: self.served[j] != HEARSAY):
            designs.setdefault(self.x[j].tobytes(), {})[self.corner.item(j)] = j
        whole = [
            [found[k] for k in corners] for found in designs.values() if len(found) == len(corners)
        ]
        return np.array(whole, int).reshape(-1, len(corners))


class Sheet:
    """The design x at each corner where it has had a value, in the order of the runs."""

    FILLED = "corner", "y", "cost"
    KEPT = "count", *FILLED, "x", "place", "least", "most"

    def __init__(self, layout: Outputs, x: Vector, corners: int) -> None:
        self._layout, self._limited = layout, layout.limited
        self.count, self.x = 0, x.copy()
        self.y, self.cost = np.zeros((corners, layout.size)), np.zeros(corners)
        self.corner, self.place = np.zeros(corners, int), np.full(corners, -1)
        self.least, self.most = np.zeros(layout.size), np.zeros(layout.size)

    def __len__(self) -> int:
        return self.count

    def clear(self, x: Vector) -> None:
        self.x[:], self.count, self.place[:] = x, 0, -1

    def fill(self, runs: Runs) -> None:
        for corner, row in runs.at(self.x).items():
            if self.place[corner] < 0:
                self.enter(corner, runs.y[row])

    def enter(self, corner: int, y: Vector) -> bool:
        """Whether it is the worst so far in its cost, or in an output that has a limit."""
        if not self.count:
            self.least[:] = self.most[:] = y
        cost, beyond = self._layout.cost(y), (y < self.least) | (y > self.most)
        is_worst = cost > self.worst or bool(beyond[self._limited].any())
        if self.place[corner] < 0:
            self.place[corner], self.corner[self.count], self.count = (
                self.count,
                corner,
                self.count + 1,
            )
        self.y[self.place[corner]], self.cost[self.place[corner]] = y, cost
        self.least[:], self.most[:] = np.minimum(self.least, y), np.maximum(self.most, y)
        return is_worst

    def copy_from(self, other: "Sheet") -> None:
        self.count = other.count
        for name in self.KEPT[1:]:
            getattr(self, name)[...] = getattr(other, name)

    @property
    def worst(self) -> float:
        """Its cost, as far as it is known."""
        return float(self.cost[: self.count].max(initial=-np.inf))

    @property
    def is_complete(self) -> bool:
        return self.count == len(self.place)

    @property
    def misses(self) -> Vector:
        """The most by which each output misses its limits."""
        found: Vector = self._layout.misses(np.array([self.least, self.most])).max(axis=0)
        return found

    def unchecked(self, corners: list[int], most: int) -> list[int]:
        """The first of those that have no row."""
        places = self.place.tolist()
        return [*itertools.islice((corner for corner in corners if places[corner] < 0), most)]
