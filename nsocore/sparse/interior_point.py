"""One quadratic program in PIQP, solved again and again with new numbers.

PIQP's own scaling would carry rounding from one solve to the next, and a restored run has to
get the same bits. So the caller scales rows and columns, and this scales the variables' size.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Vector
from ..errors import import_extra
from .patience import OutOfTimeError, seconds_left

ACCURACY = 1e-10
_ACCEPTABLE = 1e-7  # residuals of a solve that ran out of iterations
_COMFORTABLE = 100.0  # variables up to this size need no scaling
_REACH = 1e4  # a side farther than this, in sizes, would spoil PIQP's start
_WIDENINGS = 6
_PRESSED = 1e-8  # a side with a larger multiplier holds the solution back

Sides = tuple[Vector, Vector]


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


def _left_out(true: Sides, drawn: Sides) -> Sides:
    return np.where(drawn[0] == true[0], true[0], -np.inf), np.where(
        drawn[1] == true[1], true[1], np.inf
    )


def _multipliers(
    at: Vector, lower: Vector, upper: Vector, true: Sides, used: Sides
) -> Vector | None:
    """Those of the true sides, or None if the solution depends on the ones used in their place."""
    moved = used[0] != true[0], used[1] != true[1]
    if (
        moved[0] & ((at < true[0]) | (lower > _PRESSED))
        | moved[1] & ((at > true[1]) | (upper > _PRESSED))
    ).any():
        return None
    return upper * ~moved[1] - lower * ~moved[0]


class InteriorPoint:
    def __init__(self, iterations: int) -> None:
        self._piqp = import_extra("piqp", "sparse")
        self._solver, self._analysed = self._piqp.SparseSolver(), False
        self._iterations, self._pace = iterations, 0.0  # seconds for one
        settings = self._solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = ACCURACY
        settings.eps_rel = settings.eps_duality_gap_rel = 0.1 * ACCURACY
        settings.preconditioner_iter = 0
        # PIQP's own limits are too low for free variables under dependent equalities,
        # and it would take a long step for a proof that there is no minimum.
        settings.reg_lower_limit, settings.reg_finetune_lower_limit = 1e-7, 1e-8
        settings.eps_dual_inf = 1e-12

    def _solve_in_time(self) -> Any:
        """PIQP has no time limit, so it gets as many iterations as there is time for."""
        while True:
            left, most = seconds_left(), self._iterations
            fitting = left / self._pace if self._pace else 1 if left < np.inf else most
            limit = self._solver.settings.max_iter = int(min(max(fitting, 1), most))
            began, timed = time.perf_counter(), bool(self._pace)
            status = self._solver.solve()
            self._pace = (time.perf_counter() - began) / (self._solver.result.info.iter + 1)
            if limit == most or status != self._piqp.PIQP_MAX_ITER_REACHED:
                return status
            if timed:
                raise OutOfTimeError

    def _run(self, *data: Any) -> bool:
        if not self._analysed:
            self._solver.setup(*data)
            self._analysed = True
        self._solver.update(*data)
        status, info = self._solve_in_time(), self._solver.result.info
        close = max(info.primal_res_rel, info.dual_res_rel, info.duality_gap_rel) < _ACCEPTABLE
        gave_up = status == self._piqp.PIQP_MAX_ITER_REACHED
        return bool(status == self._piqp.PIQP_SOLVED or (gave_up and close))

    def solve(
        self, program: Program, near: Vector, size: float, careful: bool = False
    ) -> Optimum | None:
        """The solution is expected about `size` from `near`. None if PIQP fails.

        Far sides would draw the solution to the middle of a huge optimal face, so they are
        left out at first. If that fails they are drawn in, and moved out as far as needed.
        """
        self._solver.settings.iterative_refinement_always_enabled = careful
        if not size < 1e100:
            return None
        size = 2.0 ** np.ceil(np.log2(max(1.0, size / _COMFORTABLE)))
        for attempt in range(_WIDENINGS):
            reach = _REACH * size
            row_sides = _drawn_in(program.row_sides, program.rows @ near, reach)
            sides = _drawn_in(program.sides, near, reach)
            exact = all(
                map(np.array_equal, (*row_sides, *sides), (*program.row_sides, *program.sides))
            )
            if attempt == 0 and not exact:
                low, high = _left_out(program.row_sides, row_sides)
                free = np.isinf(low) & np.isinf(high)  # PIQP wants a finite side on every row
                loose = (
                    (np.where(free, row_sides[0], low), np.where(free, row_sides[1], high)),
                    _left_out(program.sides, sides),
                )
                if self._solve_within(program, *loose, size) and (
                    optimum := self._optimum(program, *loose, size)
                ):
                    return optimum
            if not self._solve_within(program, row_sides, sides, size):
                return None
            if optimum := self._optimum(program, row_sides, sides, size):
                return optimum
            size *= 1024.0
        return None

    def _solve_within(self, program: Program, row_sides: Sides, sides: Sides, size: float) -> bool:
        limits = (side / size for side in (*row_sides, *sides))
        data = program.cost, program.equalities, program.levels / size, program.rows, *limits
        return self._run(program.hessian * size, *data)

    def _optimum(
        self, program: Program, row_sides: Sides, sides: Sides, size: float
    ) -> Optimum | None:
        result = self._solver.result
        point = result.x * size
        of_rows = _multipliers(
            program.rows @ point, result.z_l, result.z_u, program.row_sides, row_sides
        )
        of_sides = _multipliers(point, result.z_bl, result.z_bu, program.sides, sides)
        if of_rows is None or of_sides is None:
            return None
        return Optimum(point, np.array(result.y), of_rows, of_sides, size)
