"""A run's state by name, so that a snapshot does not depend on the workspace's layout.

A snapshot also names the step rules that wrote it. Under the same rules every field is
put back. Under others only what has a meaning of its own is used: the problem, the answers
in the bundle, the best point, the counts and the pending query.
"""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import MissingExtraError, SnapshotError, TooLargeError
from ..kernel.constants import LINE_SEARCH, NONE, RUNNING
from ..kernel.workspace import Workspace, all_dimensions
from ..methods.base import Method
from ..problem.codec import axes_field
from ..problem.outputs import KINDS, MAX_TERMS, Outputs, Term
from ..problem.problem import Problem
from ..problem.region import is_sparse
from ..problem.variables import COLUMNS, PROPERTIES
from ..result.status import Status
from ..sparse.linear_part import LinearPart
from . import container

# Raise this when a field that snapshots hold is added or changes its meaning.
RULES = 9

# These decide what memory the kernel touches, and follow from the problem and its options.
_FIXED = (*all_dimensions(1, 0, 3), "proximal", "learning", "as_printed", "max_pivots")
# What lies in `extra` is saved by its own names.
_STATE = [name for name in Workspace.fields if name not in ("extra", "extra_len")]
_SIDES = ("lower", "upper", "row_lower", "row_upper")


def matrix_arrays(name: str, matrix: Any) -> dict[str, Any]:
    if not is_sparse(matrix):
        return {name: matrix}
    entries = matrix.tocoo()
    parts = {"shape": entries.shape, "row": entries.row, "col": entries.col, "data": entries.data}
    return {f"{name}.{part}": value for part, value in parts.items()}


def _as_array(content: Any) -> Any:
    """As JSON, which may be too long for the header."""
    return np.array(list(json.dumps(content).encode()))


def _output_arrays(outputs: Outputs) -> dict[str, Any]:
    terms = [[KINDS.index(term.kind), term.start, term.stop] for term in outputs.terms]
    names = {"outputs.names": _as_array(outputs.names)} if outputs.names else {}
    if any(left_out := [term.left_out for term in outputs.terms]):
        names["outputs.left_out"] = _as_array(left_out)
    names |= {"outputs.tolerance": outputs.tolerance} if outputs.tolerance.size else {}
    names |= {"outputs.axes": _as_array(axes_field(outputs))} if outputs.axes else {}
    return names | {
        "outputs.terms": np.array(terms, int).reshape(-1, 3),
        "outputs.weights": np.concatenate([[], *(term.weight for term in outputs.terms)]),
        "outputs.targets": np.concatenate([[], *(term.target for term in outputs.terms)]),
        "outputs.lower": outputs.lower,
        "outputs.upper": outputs.upper,
        "outputs.keep_feasible": int(outputs.keep_feasible),
    }


def _problem_arrays(problem: Problem, outputs: Outputs | None) -> dict[str, Any]:
    """Its numbers as arrays, and the rest as JSON. The method has the bounds and the outputs."""
    more: dict[str, Any] = {"maximize": True} if problem.maximize else {}
    arrays = _output_arrays(outputs) if outputs and not problem.is_draft else {}
    for name, column in problem.variables.columns.items():
        keyword = PROPERTIES[name].plural or name
        if PROPERTIES[name].kind != "number":
            more[keyword] = [*map(PROPERTIES[name].shown, column)]
        elif name not in ("start", *_SIDES):
            arrays[f"problem.{keyword}"] = column
    if problem.corners:
        more["corners"] = [*problem.corners]
    if problem.is_draft:
        more |= {"signals": problem.to_dict()["signals"], "keep_feasible": problem.keep_feasible}
    return arrays | ({"problem.more": _as_array(more)} if more else {})


def save(
    name: str, options: dict[str, Any], method: Method, problem: Problem, more: dict[str, Any]
) -> bytes:
    ws, region = method.ws, method.region
    functions = [key for key, value in options.items() if callable(value)]
    options = {key: value for key, value in options.items() if key not in functions}
    arrays = {f"state.{field}": getattr(ws, field) for field in _STATE} | more
    arrays |= {f"own.{key}": array for key, array in method.own_arrays().items()}
    arrays |= {f"problem.{side}": getattr(region, side) for side in _SIDES}
    arrays |= matrix_arrays("problem.rows", region.rows) | _problem_arrays(problem, region.outputs)
    for key, value in vars(region.linear).items() if region.linear else ():
        arrays |= matrix_arrays(f"linear.{key}", value)
    header = {"method": name, "options": options, "functions": functions, "rules": RULES}
    if region.linear and region.linear.y_names is not None:
        arrays["y_names"] = _as_array(region.linear.y_names)
    return container.pack(header | ({} if region.gradient else {"gradient": False}), arrays)


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Whatever is wrong inside bytes with a good checksum becomes one kind of error."""
    try:
        yield
    except (SnapshotError, TooLargeError, MissingExtraError):
        raise
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise SnapshotError(f"snapshot: its contents are inconsistent: {error!s:.200}") from error


class Snapshot:
    def __init__(self, data: bytes) -> None:
        with reading():
            self.header, self.arrays = container.unpack(data)

    def _json(self, name: str) -> Any:
        return json.loads(bytes(self.arrays[name].tolist())) if name in self.arrays else None

    def _matrix(self, name: str, rows: int, columns: int) -> Any:
        if name in self.arrays:
            return self.arrays[name]
        from scipy.sparse import coo_array

        shape, row, col, data = (
            self.arrays[f"{name}.{p}"] for p in ("shape", "row", "col", "data")
        )
        if tuple(shape) != (rows, columns):
            raise ValueError(f"{name} has the wrong shape")
        return coo_array((data, (row, col)), shape=tuple(shape))

    def keywords(self, given: dict[str, Any]) -> dict[str, Any]:
        """The arguments that make a solver of the same shape."""
        if missing := set(self.header["functions"]) - set(given):
            raise SnapshotError(
                f"snapshot: pass the function {missing.pop()!r:.50} to restore again"
            )
        lower, _, row_lower, row_upper = (self.arrays[f"problem.{side}"] for side in _SIDES)
        stated = {k: v for k in COLUMNS if (v := self.arrays.get(f"problem.{k}")) is not None}
        rows = self._matrix("problem.rows", row_lower.size, lower.size)
        return {
            **{key: value for key, value in self.header["options"].items() if key != "max_bytes"},
            "x0": self.arrays["state.origin"],
            "method": self.header["method"],
            **{key: np.ma.array(column, mask=np.isnan(column)) for key, column in stated.items()},
            **(self._json("problem.more") or {}),
            "constraints": (rows, row_lower, row_upper),
            "outputs": self._outputs() if "outputs.terms" in self.arrays else None,
            "gradient": self.header.get("gradient", True),
            "linear": self._linear_part() if "linear.c" in self.arrays else None,
        } | given

    def _outputs(self) -> Outputs:
        names = ("terms", "weights", "targets", "lower", "upper")
        ranges, weights, targets, lower, upper = (self.arrays[f"outputs.{name}"] for name in names)
        terms, end, left_out = [], 0, iter(self._json("outputs.left_out") or ())
        for kind, start, stop in ranges[: MAX_TERMS + 1].tolist():
            chosen, end = slice(end, end + stop - start), end + stop - start
            numbers = weights[chosen], targets[chosen], next(left_out, ())
            terms.append(Term(KINDS[kind], start, stop, *numbers))
        outputs = Outputs(
            lower.size,
            terms,
            lower,
            upper,
            keep_feasible=bool(self.arrays.get("outputs.keep_feasible")),
            names=self._json("outputs.names"),
            tolerance=self.arrays.get("outputs.tolerance"),
            axes=self._json("outputs.axes"),
        )
        # Step rules 1 and 2 took those as a cost of zero.
        return Outputs(lower.size, [Term("square", weight=0)]) if outputs.is_empty else outputs

    def _linear_part(self) -> LinearPart:
        b, c, x = self.arrays["linear.b"], self.arrays["linear.c"], self.arrays["problem.lower"]
        matrices = {
            "A": self._matrix("linear.A", b.size, c.size),
            "B": self._matrix("linear.B", b.size, x.size),
        }
        names = ("c", "b", "b_lower", "y_lower", "y_upper", "x_cost", "constant")
        numbers = {name: self.arrays[f"linear.{name}"] for name in names}
        return LinearPart(**matrices, **numbers, y_names=self._json("y_names"))

    def load_into(self, method: Method) -> None:
        ws = method.ws
        if self.header["rules"] == RULES:
            for field in _STATE:
                self._copy(ws, field)
            for key, array in method.own_arrays().items():
                _assign(array, self.arrays[f"own.{key}"], key)
        else:
            self.relearn(method)
        for workspace in method.restored():
            _check_indices(workspace)

    def _copy(self, ws: Workspace, field: str) -> None:
        value = self.arrays[f"state.{field}"]
        if Workspace.fields[field].shape:
            _assign(getattr(ws, field), value, field)
        elif field not in _FIXED:
            setattr(ws, field, value.item())
        elif value != getattr(ws, field):
            raise ValueError(f"{field} does not fit the problem")

    def relearn(self, method: Method) -> None:
        """Take over what has a meaning of its own."""
        ws = method.ws
        state = {key[6:]: value for key, value in self.arrays.items() if key.startswith("state.")}
        own = {key[4:]: value for key, value in self.arrays.items() if key.startswith("own.")}
        for answer in method.stored_answers(state, own):
            if ws.status == RUNNING:
                method.learn(*answer)
        if state["status"] == RUNNING:
            ws.status = RUNNING
            method.ask_at(state["query"])
        else:  # a finished run keeps its certificate
            for field in (
                "centre",
                "centre_value",
                "aggregate",
                "aggregate_error",
                "radius",
                "gap",
            ):
                self._copy(ws, field)
            self._copy(ws, "linear_at_centre")
            ws.multipliers[ws.capacity :] = state["multipliers"][state["capacity"] :]
            ws.multipliers[ws.faces :] *= ws.scale / state.get("scale", 1.0)
            ws.reach[:] = state.get("reach", state["radius"] / ws.n**0.5)
        for field in ("status", "evals", "iterations", "best", "best_value"):
            self._copy(ws, field)
        self._copy(ws, "query")
        if method.region.linear:
            self._copy(ws, "linear_at_query")
        for key in method.lasting + (method.final if state["status"] != RUNNING else ()):
            _assign(method.own_arrays()[key], own[key], key)


def _assign(target: Any, value: Any, name: str) -> None:
    if value.shape != target.shape or value.dtype.kind != target.dtype.kind:
        raise ValueError(f"{name} has the wrong shape or type")
    target[...] = value


def _check_indices(ws: Workspace) -> None:
    """The kernel checks no index, so nothing that it indexes with may come in unchecked."""
    Status(ws.status)
    bounds = ws.capacity + ws.m
    members, fixed = ws.members[: ws.members_len], np.flatnonzero(abs(ws.side[bounds:]) == 2)
    held = [*members, *(bounds + fixed), *([] if ws.reference == NONE else [ws.reference])]
    cuts = np.flatnonzero(ws.last_used != NONE)
    sound = (
        0 <= ws.factored <= min(ws.members_len, ws.n - fixed.size)
        and ws.pulled >= 0
        and ws.members_len < ws.listed
        and ws.fixed_len == fixed.size
        and np.isin(ws.side[:bounds], (-1, 0, 1)).all()
        and np.isin(ws.side, (-2, -1, 0, 1, 2)).all()
        and sorted(held) == np.flatnonzero(ws.side).tolist()
        and (ws.span == 0 or ws.members_len + fixed.size < ws.listed)
        and (
            (ws.full == 1 and ws.span > 0 and fixed.size == 0)
            or (ws.full == 0 and (members[: ws.factored] < bounds).all())
        )
        and (ws.span > 0 or (members >= bounds).sum() <= 1)
        and NONE <= ws.reference < ws.capacity
        and (ws.reference != NONE or (members >= ws.capacity).all())
        and np.isin(np.flatnonzero(ws.side[: ws.capacity]), cuts).all()
        and 0 <= ws.outcome <= LINE_SEARCH
        and 0 <= ws.answers <= ws.evals < 2**62
    )
    if not sound:
        raise ValueError("the working set contradicts itself")
