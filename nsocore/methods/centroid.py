"""The centre-of-gravity method, with the centre estimated from a cloud of points.

The cloud is uniform on the part of the feasible set that no cut has excluded. After a cut
the survivors are copied over the rest, and all are stirred by hit-and-run moves. Those go
along the differences of other points, so they keep working as the set grows thin. The
stopping test is the lower bound of the cutting-plane model.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, as_count
from ..kernel.bundle.proximal import back_off, patience
from ..kernel.constants import INFINITY, NONE, RUNNING
from ..kernel.region.feasible import place_query
from ..kernel.run import finish_step, screen
from ..kernel.workspace import Workspace
from ..machine.jit import entry, kernel
from ..machine.layout import Block, reals
from ..machine.vectors import add_multiple, clear, copy, dot, subtract
from ..options import Options
from ..problem.region import Region
from .base import Method
from .cutting_plane import CuttingPlane, add_cut, minimize_model

MAX_VARIABLES = 20
_MODULUS = 2**31 - 1  # of the Lehmer generator with multiplier 48271


class CentroidState(Block):
    n: int
    samples: int
    capacity: int
    diameter: float
    random: int
    cloud: Matrix = reals("samples", "n")
    walls: Vector = reals("capacity")  # cut j keeps slopes[j]·x ≤ walls[j]
    line: Vector = reals("n")


@kernel
def _uniform(own: CentroidState) -> float:
    own.random = own.random % _MODULUS * 48271 % _MODULUS
    return own.random / _MODULUS


@kernel
def _pick(own: CentroidState, count: int) -> int:
    return int(_uniform(own) * count)


@kernel
def _clip(low: float, high: float, rate: float, below: float, above: float) -> tuple[float, float]:
    """Narrow [low, high] to the t with below ≤ t·rate ≤ above."""
    if rate > 0.0:
        return max(low, below / rate), min(high, above / rate)
    if rate < 0.0:
        return max(low, above / rate), min(high, below / rate)
    return low, high


@kernel
def _stir(ws: Workspace, own: CentroidState, sweeps: int) -> None:
    n, line = ws.n, own.line
    for move in range(sweeps * own.samples):
        point = own.cloud[move % own.samples]
        subtract(line, own.cloud[_pick(own, own.samples)], own.cloud[_pick(own, own.samples)], n)
        low, high = -INFINITY, INFINITY
        for i in range(n):
            low, high = _clip(low, high, line[i], ws.lower[i] - point[i], ws.upper[i] - point[i])
        for r in range(ws.m):
            level, rate = dot(ws.rows[r], point, n), dot(ws.rows[r], line, n)
            low, high = _clip(low, high, rate, ws.row_lower[r] - level, ws.row_upper[r] - level)
        nearest = NONE
        for j in range(ws.capacity):
            if ws.last_used[j] != NONE:
                room, before = own.walls[j] - dot(ws.slopes[j], point, n), high
                low, high = _clip(low, high, dot(ws.slopes[j], line, n), -INFINITY, room)
                nearest = j if high < before else nearest
        if nearest != NONE:
            ws.last_used[nearest] = ws.evals  # so that only cuts which are no wall are evicted
        if -INFINITY < low < high < INFINITY:
            add_multiple(point, low + _uniform(own) * (high - low), line, n)


@kernel
def _cut_cloud(ws: Workspace, own: CentroidState, j: int) -> None:
    n, alive = ws.n, 0
    own.walls[j] = dot(ws.slopes[j], ws.points[j], n)
    for k in range(own.samples):
        alive += dot(ws.slopes[j], own.cloud[k], n) <= own.walls[j]
    if alive <= 2 * n:
        # Too few to span the set. Only a cut far from the centre does that, and it is left out.
        own.walls[j] = INFINITY
        return
    alive = 0
    for k in range(own.samples):
        if dot(ws.slopes[j], own.cloud[k], n) <= own.walls[j]:
            copy(own.cloud[alive], own.cloud[k], n)
            alive += 1
    for k in range(alive, own.samples):
        copy(own.cloud[k], own.cloud[_pick(own, alive)], n)


@entry
def _step(memory: Vector, state: Vector, f: float) -> int:
    ws, own = Workspace(memory), CentroidState(state)
    if ws.status != RUNNING:
        return ws.status
    if not screen(ws, f):
        back_off(ws)
        return finish_step(ws, patience(ws))
    if ws.answers == 1:
        _stir(ws, own, 20 * ws.n)
    j = add_cut(ws, f, 0.0)
    if j != NONE:
        minimize_model(ws, own.diameter)
        _cut_cloud(ws, own, j)
        _stir(ws, own, 2 + ws.n)
        clear(ws.direction, ws.n)
        for k in range(own.samples):
            subtract(own.line, own.cloud[k], ws.centre, ws.n)
            add_multiple(ws.direction, 1.0 / own.samples, own.line, ws.n)
        ws.solved = 0  # the direction is not the master's
        place_query(ws, 1.0)
    return finish_step(ws, patience(ws))


@dataclass
class CentroidOptions(Options):
    seed: int = 0
    samples: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.seed = as_count(self.seed, "seed", 0)
        if self.samples is not None:
            self.samples = as_count(self.samples, "samples", 10 * MAX_VARIABLES, 100_000)


class Centroid(CuttingPlane):
    options_type = CentroidOptions
    state_type = CentroidState
    entry = _step

    @classmethod
    def state_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        n, _, capacity = cls.dimensions(region, options)
        return {"n": n, "capacity": capacity, "samples": options.samples or 200 + 30 * n}

    def check(self, region: Region) -> None:
        if region.lower.size > MAX_VARIABLES:
            raise ValueError(f"x0: this method takes at most {MAX_VARIABLES} variables")
        if (region.row_lower == region.row_upper).any():
            raise ValueError("constraints: this method needs a set with volume, so no equality")
        super().check(region)

    def start(self, x0: Vector, warm: bool) -> None:
        rng, own = np.random.default_rng(self.options.seed), self.state
        own.random = int(rng.integers(1, _MODULUS))
        lower, upper = self.box
        super().start(x0, warm)  # for the scales, in which the cloud is projected
        for point in own.cloud:
            Method.start(self, lower + (upper - lower) * rng.random(own.n), False)
            point[:] = self.ws.query
        if self.ws.m:  # projections lie on the boundary, where no move can begin
            own.cloud[:] = 0.5 * (own.cloud + own.cloud.mean(axis=0))
        super().start(x0, warm)
