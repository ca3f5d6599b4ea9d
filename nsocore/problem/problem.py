"""What is to be solved. Every door builds one of these, and nothing else passes it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Vector, as_flag, as_reals, as_vector, is_gap, require_finite, unmasked
from ..errors import ProtocolError
from ..options import Options, is_tracking
from ..sparse.linear_part import LinearPart
from . import codec, schema
from .corners import Corner, as_corners
from .file import ProblemFile
from .form import Form
from .outputs import Outputs, signal_of
from .region import Region, read_box, read_rows, stacked
from .signals import lay_out, lengths_in, read_signals, with_lengths
from .variables import COLUMNS, Variables


@dataclass(frozen=True, eq=False)
class Problem:
    """Variables, signals, rows and corners, and what the oracle returns, but not how to solve it.

    Without signals the oracle returns f, which is lowered, or with `maximize` raised. `outputs` is
    for signals without names, and `layout` has either kind as one vector.

    With `corners` the cost is that of the worst, and the limits hold at all. The *setting* of a run
    is its x, followed by the index of its corner if there are several.
    """

    variables: Any
    signals: Any = ()
    _: KW_ONLY
    constraints: Any = None
    gradient: bool = True
    maximize: bool = False
    keep_feasible: bool = False
    outputs: Outputs | None = None
    linear: LinearPart | None = None
    corners: Any = ()
    layout: Any = field(init=False, repr=False)

    def __post_init__(self) -> None:
        own = vars(self)
        if not isinstance(self.variables, Variables):
            own["variables"] = Variables.from_list(self.variables)
        own["signals"] = read_signals(() if self.signals is None else self.signals)
        own["constraints"] = read_rows(self.constraints, self.variables)
        own["corners"] = as_corners(self.corners)
        for name in ("gradient", "maximize", "keep_feasible"):
            own[name] = as_flag(own[name], name)
        for name, kind in (("outputs", Outputs), ("linear", LinearPart)):
            if not isinstance(own[name], kind | None):
                found = type(own[name]).__name__
                raise TypeError(f"{name}: expected nsocore.{kind.__name__}, got {found}")
        if self.signals and self.outputs:
            raise ValueError("expected outputs or signals, and not both")
        if self.keep_feasible and not self.signals:
            raise ValueError("keep_feasible: it goes with signals, or within outputs")
        own["layout"] = lay_out(self.signals, self.keep_feasible) if self.signals else self.outputs
        if self.maximize and (self.layout or self.linear):
            raise ValueError("maximize: it is for f alone; of a signal, say it in that signal")
        if self.linear and self.variables.has_grid:
            raise ValueError("linear: it does not go with a variable that has a step or values")
        if self.linear and self.corners:
            raise ValueError("linear: it does not go with corners")
        if self.linear and (n := self.linear.B.shape[1]) != self.variables.n:
            raise ValueError(f"x0: expected {n} numbers as in `linear`, got {self.variables.n}")

    @classmethod
    def from_keywords(cls, given: Mapping[str, Any], n: int | None = None) -> "Problem":
        """From the short forms `x0`, `lower`, `bounds`... Other keywords are left alone.

        `x0` may be a problem: rows add to its own, and the others overrule it.
        With `n` it may be missing.
        """
        stated = {word: value for word in KEYWORDS if (value := given.get(word)) is not None}
        if "problem" in stated:
            if "x0" in stated or not isinstance(stated["problem"], Problem):
                raise TypeError("problem: expected nsocore.Problem, and no x0 beside it")
            stated["x0"] = stated.pop("problem")
        if isinstance(stated.get("outputs"), list | tuple):
            stated["signals"] = stated.pop("outputs")
        if isinstance(base := stated.get("x0"), Problem):
            if len(stated) == 1:
                return base
            del stated["x0"]
            replaced = ("lower", "upper") * ("bounds" in stated)
            kept = {word: value for word, value in base.keywords().items() if word not in replaced}
            changed = cls.from_keywords(kept | stated, base.variables.n)
            if "constraints" not in stated:
                return changed
            return replace(changed, constraints=stacked([base.constraints, changed.constraints]))
        if isinstance(base, Mapping):
            raise TypeError("x0: expected numbers or a Problem; Problem.from_dict reads a dict")
        if n is None and base is None and not isinstance(stated.get("linear"), LinearPart):
            raise TypeError("x0: a starting point is required")
        if n is None:
            x0 = stated["x0"] = np.zeros(stated["linear"].B.shape[1]) if base is None else base
            n = len(x0) if isinstance(x0, list) and None in x0 else as_reals(x0, "x0").size
        if "bounds" in stated:
            sides = stated.get("lower"), stated.get("upper"), stated["bounds"]
            stated["lower"], stated["upper"] = read_box(n, *sides)
        rest = {word: value for word, value in stated.items() if word in _FIELDS}
        return cls(Variables.from_columns(stated, n), **rest)

    def keywords(self) -> dict[str, Any]:
        """The inverse of `from_keywords`, without what is at its default."""
        found = {name: getattr(self, name) for name in _FIELDS if name != "gradient"}
        found["constraints"] = self.constraints[1].size and self.constraints
        stated = {name: value for name, value in found.items() if value}
        return self.variables.keywords() | stated | ({} if self.gradient else {"gradient": False})

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Problem":
        """From a problem file's contents, a message or a journal's header.

        How to solve it is left out. A program that it names gives no gradient.
        """
        schema.refuse_unknown(content := codec.plain(content), schema.MESSAGE)
        return cls.from_keywords(*codec.decode({"gradient": "run" not in content} | content))

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, strings, lists and dicts, which `Problem.schema()` describes."""
        return codec.plain(codec.encode(self))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Problem":
        """That of a problem file. An error names the line."""
        with (file := ProblemFile.read(path)).blamed():
            return cls.from_dict(file.content)

    @staticmethod
    def schema() -> dict[str, Any]:
        """The JSON Schema of `to_dict`, a problem file and a message."""
        return schema.document()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.variables.n, self.variables.names))

    @cached_property
    def form(self) -> Form:
        n, names, outputs = self.variables.n, self.variables.names, self.layout
        if outputs is None:
            return Form(n, None, self.gradient, variables=names)
        return Form(
            n, outputs.size, self.gradient, outputs.names, ~outputs.used, names, outputs.axes
        )

    @property
    def has_corners(self) -> bool:
        """Whether it has several."""
        return len(self.corners) > 1

    @property
    def width(self) -> int:
        """Of a setting."""
        return int(self.variables.n) + self.has_corners

    def setting(self, x: Vector, corner: int) -> Vector:
        return np.append(x, corner) if self.has_corners else x

    def split(self, setting: Vector) -> tuple[Vector, Corner | None]:
        """Its x and its corner. An x alone is at the nominal one."""
        if not self.corners:
            return setting, None
        n = self.variables.n
        return setting[:n], self.corners[int(setting[n]) if len(setting) > n else 0]

    @property
    def is_draft(self) -> bool:
        """Whether an answer has yet to tell the length of a signal."""
        if not self.signals:
            return False
        return {s.name for s in self.signals if s.length} != {s.name for s in self.signals}

    @property
    def known_lengths(self) -> dict[str, int | None]:
        """Of each signal that has a name. It is None where an answer has yet to tell it."""
        names = self.form.names or {}
        told = {s.name for s in self.signals if s.length} if self.signals else names
        return {name: size if size > 1 or name in told else None for name, size in names.items()}

    def region(self) -> Region:
        (rows, lower, upper), (least, most) = self.constraints, self.variables.sides
        arrays = least, most, rows, lower.copy(), upper.copy()
        return Region(self.variables, *arrays, self.linear, self.layout, self.gradient)

    def reset_to(self, start: Vector, region: Region) -> "Problem":
        """With that start, and the sides and outputs of `region`. A control loop calls this."""
        moved = {"start": start, "lower": region.lower.copy(), "upper": region.upper.copy()}
        other = object.__new__(type(self))  # `copy.copy` takes several times as long
        own = vars(other)
        own.update(vars(self))
        own["variables"] = self.variables.restated(moved, self.variables.grids)
        own["constraints"] = region.rows, region.row_lower.copy(), region.row_upper.copy()
        if region.outputs is not self.layout:
            own.pop("form", None)
            own.update(
                signals=(), keep_feasible=False, outputs=region.outputs, layout=region.outputs
            )
        return other

    def named(self, x: Vector) -> dict[str, float] | None:
        names = self.variables.names
        return dict(zip(names, self.variables.typed(x), strict=True)) if names else None

    def point(self, x: Any, name: str) -> Vector:
        """The inverse of `named`, which also takes an array."""
        if (names := self.variables.names) and isinstance(x, Mapping):
            if missing := [variable for variable in names if variable not in x]:
                raise ValueError(f"{name}: it has no value for {missing[0]!r}")
            x = [x[variable] for variable in names]
        require_finite(point := as_vector(x, name, self.variables.n), name)
        return point

    def sized(self, lengths: Mapping[str, int]) -> "Problem":
        return replace(self, signals=with_lengths(self.signals, lengths))

    def settled(self, y: Any) -> "Problem | None":
        """With the lengths that an answer shows. One with no value shows nothing: None."""
        if not self.is_draft:
            return self
        is_named = isinstance(y, Mapping)
        parts = {s.name: signal_of(y, s.name) for s in self.signals} if is_named else {"y": y}
        has_value = all(np.isfinite(as_reals(unmasked(v, 0.0), k)).all() for k, v in parts.items())
        has_value &= not is_gap(y)
        return self.sized(lengths_in(y, self.signals)) if has_value else None

    def narrowed(self, other: "Problem") -> "Problem":
        """An oracle's problem with what its user states. Its bounds, rows and steps still hold."""
        variables, (rows, *sides) = self.variables.narrowed(other.variables), other.constraints
        if other.variables.names not in ((), variables.names):
            rows = rows[:, [*map(other.variables.names.index, variables.names)]]
        costs = other if other.layout or other.maximize else self
        if other.is_draft and self.layout and self.layout.names and not self.is_draft:
            costs = other.sized(self.layout.names)
        return replace(
            costs,
            variables=variables,
            constraints=stacked([self.constraints, (rows, *sides)]),
            gradient=self.gradient and other.gradient,
            linear=other.linear or self.linear,
            corners=other.corners or self.corners,
        )


_FIELDS = [field.name for field in fields(Problem)][1:-1]
KEYWORDS = (*COLUMNS, "problem", "bounds", *_FIELDS)


def read_problem(
    message: dict[str, Any], check_size: Callable[[int], None] = lambda n: None
) -> Problem:
    try:
        keywords, n = codec.decode(message)
        check_size(n)
        return Problem.from_keywords(keywords, n)
    except ProtocolError:
        raise
    except (ValueError, TypeError) as error:
        raise ProtocolError("bad_field", str(error)) from None


def options_among(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those that say how to solve a problem."""
    return {word: value for word, value in keywords.items() if word not in KEYWORDS}


def default_budget(problem: Problem) -> int:
    """A design has to be run at every corner, and more than one may have to."""
    return Options.max_evals + 10 * len(problem.corners) * problem.has_corners


def takes_values(problem: Problem, options: Mapping[str, Any]) -> bool:
    """Whether a solver with these options can work on values alone. Others need differences."""
    default = options.get("method", "bundle") == "bundle" and problem.linear is None
    is_small = options.get("bundle_size") is not None and problem.layout is None
    is_special = problem.variables.has_grid or problem.corners or is_tracking(options)
    return bool(is_special or (default and not is_small))
