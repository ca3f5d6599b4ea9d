"""One quadratic program in PIQP, solved again and again with new numbers.

PIQP's own scaling would carry rounding from one solve to the next, and a restored run has to
get the same bits. So the caller scales rows and columns, and this scales the variables' size.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Vector
from .errors import import_extra

ACCURACY = 1e-10
_ACCEPTABLE = 1e-7  # residuals of a solve that ran out of iterations
_COMFORTABLE = 100.0  # variables up to this size need no scaling
_REACH = 1e4  # a side farther than this, in sizes, would spoil PIQP's start
_WIDENINGS = 6
_SCALING_PASSES = 5

Sides = tuple[Vector, Vector]


def equilibrate(matrix: Any) -> tuple[Vector, Vector]:
    """Powers of two for the rows and the columns, which bring each one's largest entry near 1."""
    entries = abs(matrix).tocoo()
    scales = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(_SCALING_PASSES):
        sizes = entries.data * scales[0][entries.row] * scales[1][entries.col]
        for scale, index in zip(scales, (entries.row, entries.col), strict=True):
            largest = np.zeros(scale.size)
            np.maximum.at(largest, index, sizes)
            scale *= np.exp2(-np.round(np.log2(np.where(largest > 0, largest, 1.0)) / 2))
    return scales


@dataclass
class Program:
    """min z·hessian·z/2 + cost·z,  with  equalities @ z = levels,  and sides on rows @ z and z."""

    hessian: Any
    cost: Vector
    equalities: Any
    levels: Vector
    rows: Any
    row_sides: Sides
    sides: Sides


@dataclass
class Optimum:
    """Multipliers are positive on an upper side. PIQP saw the variables divided by `size`."""

    point: Vector
    of_equalities: Vector
    of_rows: Vector
    of_sides: Vector
    size: float


def _drawn_in(sides: Sides, at: Vector, reach: float) -> Sides:
    low, high = sides
    near = np.clip(at, low, high)
    return (
        np.where(low > -np.inf, np.maximum(low, near - reach), low),
        np.where(high < np.inf, np.minimum(high, near + reach), high),
    )


def _feels(true: Sides, drawn: Sides, at: Vector, reach: float) -> bool:
    low = (drawn[0] > true[0]) & (at < drawn[0] + reach / 2)
    return bool((low | (drawn[1] < true[1]) & (at > drawn[1] - reach / 2)).any())


def _multipliers(lower: Vector, upper: Vector, true: Sides, drawn: Sides) -> Vector:
    return upper * (drawn[1] == true[1]) - lower * (drawn[0] == true[0])


class InteriorPoint:
    def __init__(self, iterations: int) -> None:
        self._piqp = import_extra("piqp", "sparse")
        self._solver, self._analysed = self._piqp.SparseSolver(), False
        settings = self._solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = ACCURACY
        settings.eps_rel = settings.eps_duality_gap_rel = 0.1 * ACCURACY
        settings.max_iter, settings.preconditioner_iter = iterations, 0
        # PIQP's own limits are too low for free variables under dependent equalities,
        # and it would take a long step for a proof that there is no minimum.
        settings.reg_lower_limit, settings.reg_finetune_lower_limit = 1e-7, 1e-8
        settings.eps_dual_inf = 1e-12

    def _run(self, *data: Any) -> bool:
        if not self._analysed:
            self._solver.setup(*data)
            self._analysed = True
        self._solver.update(*data)
        status, info = self._solver.solve(), self._solver.result.info
        close = max(info.primal_res_rel, info.dual_res_rel, info.duality_gap_rel) < _ACCEPTABLE
        gave_up = status == self._piqp.PIQP_MAX_ITER_REACHED
        return bool(status == self._piqp.PIQP_SOLVED or (gave_up and close))

    def solve(
        self, program: Program, near: Vector, size: float, careful: bool = False
    ) -> Optimum | None:
        """The solution is expected about `size` from `near`. None if PIQP fails.

        Far sides are drawn in, and moved out again if the solution comes near them.
        """
        self._solver.settings.iterative_refinement_always_enabled = careful
        if not size < 1e100:
            return None
        size = 2.0 ** np.ceil(np.log2(max(1.0, size / _COMFORTABLE)))
        for _ in range(_WIDENINGS):
            reach = _REACH * size
            row_sides = _drawn_in(program.row_sides, program.rows @ near, reach)
            sides = _drawn_in(program.sides, near, reach)
            limits = (side / size for side in (*row_sides, *sides))
            data = program.cost, program.equalities, program.levels / size, program.rows, *limits
            if not self._run(program.hessian * size, *data):
                return None
            result = self._solver.result
            point = result.x * size
            if not (
                _feels(program.sides, sides, point, reach)
                or _feels(program.row_sides, row_sides, program.rows @ point, reach)
            ):
                of_rows = _multipliers(result.z_l, result.z_u, program.row_sides, row_sides)
                of_sides = _multipliers(result.z_bl, result.z_bu, program.sides, sides)
                return Optimum(point, np.array(result.y), of_rows, of_sides, size)
            size *= 1024.0
        return None
