"""The default method for an oracle that returns outputs and their Jacobian."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import LARGEST, Indices, Matrix, Vector
from ..kernel.constants import SINGLE_PRECISION
from ..kernel.outputs.model import (
    SCRATCH,
    TABLE,
    Model,
    add_piece,
    clear_table,
    model_dimensions,
    set_limit,
)
from ..kernel.outputs.step import outputs_step
from ..kernel.workspace import Workspace
from ..machine.jit import entry
from ..machine.loading import ready
from ..problem.outputs import KINDS, Outputs, Term
from ..problem.region import Region
from ..result.result import Result
from ..result.status import AT_REST, Status
from ..result.uncertainty import EXACT, least_squares_covariance
from .bundle import Bundle

PLAIN = Outputs(1, [Term("sum")])  # f as one output


@entry
def _step(memory: Vector, f: float) -> int:
    """The answer is in the model, so `f` is not used."""
    ws = Workspace(memory)
    return outputs_step(ws, Model(ws.extra))


@entry
def _add_term(
    state: Vector, kind: int, n: int, sources: Indices, weights: Vector, targets: Vector
) -> None:
    own = Model(state)
    first = own.added
    for k in range(n):
        add_piece(own, kind, sources[k], first, weights[k], targets[k])


@entry
def _set_limits(state: Vector, m: int, lower: Vector, upper: Vector) -> None:
    own = Model(state)
    clear_table(own, m)
    for k in range(own.size):
        set_limit(own, k, lower[k], upper[k])


def count_pieces(outputs: Outputs) -> int:
    return sum(term.weight.size * (2 if term.kind == "max_abs" else 1) for term in outputs.terms)


def model_arrays(model: Model) -> dict[str, Any]:
    """Those that a snapshot holds."""
    left_out = (*TABLE, *SCRATCH, "extra", "new_y", "new_jacobian")
    return {name: view for name, view in model.views().items() if name not in left_out}


class Signals(Bundle):
    entry = _step
    excludes = False
    lasting = ("best", "best_y", "best_cost", "best_violation", "limit_prices")

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        """The subproblem takes N² words anyway, so a smaller bundle would save nothing."""
        n, m, capacity = super().dimensions(region, options)
        return n, m, max(capacity, n + 2)

    @classmethod
    def outputs_of(cls, region: Region) -> Outputs:
        return region.outputs or PLAIN

    @classmethod
    def model_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        (n, m, cuts), outputs = cls.dimensions(region, options), cls.outputs_of(region)
        size = outputs.size
        derived = model_dimensions(n, m, size, count_pieces(outputs))
        names = "pieces", "listed", "remembered"
        own = {"n": n, "size": size, "cuts": cuts, "tolerated": outputs.tolerance.size}
        return own | dict(zip(names, derived, strict=True))

    @classmethod
    def extra_words(cls, region: Region, options: Any) -> int:
        return Model.words(**cls.model_dimensions(region, options))

    def configure(self) -> None:
        super().configure()
        own = self.model = Model.within(
            self.ws.extra, **self.model_dimensions(self.region, self.options)
        )
        self._y, self._jacobian = own.new_y, own.new_jacobian
        self._add_term = ready(_add_term)
        self._set_limits = ready(_set_limits)
        self._fill_table(self.outputs_of(self.region))

    def set_outputs(self, outputs: Outputs) -> None:
        if self.region.outputs is None:
            super().set_outputs(outputs)
        self._fill_table(outputs)
        self.region = replace(self.region, outputs=outputs)

    def _fill_table(self, outputs: Outputs) -> None:
        own = self.model
        filled = own.pieces - own.size - self.ws.m - own.n
        if (outputs.size, count_pieces(outputs)) != (own.size, filled):
            raise ValueError(
                "outputs: expected the size and the terms' ranges that it was made with"
            )
        if outputs.tolerance.size != own.tolerated:
            raise ValueError("outputs: expected a tolerance if it was made with one, and else none")
        self._set_limits(own.memory, self.ws.m, outputs.lower, outputs.upper)
        own.keep_feasible = int(outputs.keep_feasible)
        own.tolerance[:] = np.nan_to_num(np.maximum(outputs.tolerance, 1 / LARGEST), posinf=0.0)
        for term in outputs.terms:
            at, counted = np.arange(term.weight.size, dtype=np.int64), term.counted
            if term.kind == "max":  # a weight of 0 would be a floor, and a repeat changes nothing
                at[~counted] = counted.argmax()
            kind = KINDS.index(term.kind)
            pieces = term.start + at, term.weight[at], term.target[at]
            self._add_term(own.memory, kind, at.size, *pieces)

    def put(self, f: Any, g: Any) -> float:
        self._y[...], self._jacobian[...] = f, g
        return 0.0

    def answer(self, f: float) -> Any:
        return self._y.copy()

    def own_arrays(self) -> dict[str, Any]:
        return model_arrays(self.model)

    def stored_answers(self, state: dict[str, Any], own: dict[str, Any]) -> Iterator[Any]:
        if state["answers"]:
            yield state["centre"], own["y"], own["jacobian"]

    def best_value(self) -> float:
        return self.model.best_cost if self.ws.answers else np.inf

    def result(self) -> Result:
        result, own = super().result(), self.model
        if not self.ws.answers or self.region.outputs is None:
            return result
        missed, message = self.region.outputs.violation(own.best_y), result.message
        if result.status == Status.INFEASIBLE:
            message = f"no point near here meets the limits: the least violation is {missed:.3g}"
        elif own.best_violation > 0:
            message += f"; no point has met the limits, and the least violation is {missed:.3g}"
        result = replace(
            result,
            fun=own.best_cost,
            message=message,
            violation=max(result.violation, missed),
            outputs=own.best_y.copy(),
            output_multipliers=own.limit_prices.copy(),
            details={"limits_met": own.best_violation == 0} if own.limited else {},
        )
        return self._with_errors(result) if result.status in AT_REST else result

    def linearization(self) -> tuple[Matrix, float]:
        return self.model.jacobian.copy(), SINGLE_PRECISION if self.model.single else EXACT

    def equalities(self, jacobian: Matrix) -> Matrix:
        """The rows of all that pins, equal rows and equal limits hold fixed."""
        ws, outputs = self.ws, self.outputs_of(self.region)
        pins, rows = np.eye(ws.n)[ws.lower == ws.upper], ws.rows[ws.row_lower == ws.row_upper]
        return np.vstack([pins, rows, np.nan_to_num(jacobian[outputs.lower == outputs.upper])])

    def _with_errors(self, result: Result) -> Result:
        own, region = self.model, self.region
        sides = (
            (result.multipliers, region.row_lower, region.row_upper),
            (result.bound_multipliers, region.lower, region.upper),
            (own.limit_prices, region.outputs.lower, region.outputs.upper),
        )
        is_free = result.success and not any(price[low < high].any() for price, low, high in sides)
        jacobian, blur = self.linearization()
        with np.errstate(all="ignore"):
            covariance = least_squares_covariance(
                region.outputs, own.best_y, jacobian, blur, self.equalities(jacobian), is_free
            )
        if covariance is None:
            return result
        errors = np.sqrt(np.diag(covariance))
        return replace(result, covariance=covariance, standard_errors=errors)
