"""The aggregate subgradient method of Kiwiel 1985, as printed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..arrays import Vector, as_size
from ..kernel import entries
from ..options import Options
from ..region import Region
from .base import Method


@dataclass
class Kiwiel85Options(Options):
    tol: float = 1e-10  # ε_s, which bounds a square
    gamma: float | None = None  # the distance measure parameter: 1, or 0 for convex f

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gamma is None:
            self.gamma = 0.0 if self.convex else 1.0
        self.gamma = as_size(self.gamma, "gamma", zero=bool(self.convex))


class Kiwiel85(Method):
    options_type = Kiwiel85Options
    entry = entries.advance_kiwiel85
    refuses = ("noise", "max_pivots", "first_step")

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        """As in the paper, `bundle_size` counts the set J, and the aggregate comes on top."""
        n, m, capacity = super().dimensions(region, options)
        return n, m, capacity + 1 if options.bundle_size else capacity

    def prepare(self) -> Callable[[Vector, float], int]:
        self.ws.gamma = self.options.gamma
        return super().prepare()
