"""The variables, and the one table of their properties.

A property is a field of `Variable`. Its keyword, key, checks, schema and place in a snapshot all
follow from that line.
"""

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import cached_property
from typing import Any, cast

import numpy as np

from ..arrays import LARGEST, Matrix, Vector, as_number, as_vector, is_gap, mask_of, unmasked
from ..options import as_choice
from .fields import Key, as_name, key, read_item
from .grids import MAX_ON_GRID, ROUNDED, Grid, as_values

MAX_VARIABLES = 1_000_000
MAX_SCALE = 1e60  # ... and its inverse is the least
WIDE = 10.0


@dataclass(frozen=True)
class Variable:
    """A number that the solver chooses. docs/reference.md gives the meanings."""

    name: str = key("What the simulator calls it.", "string", plural="names")
    start: float | None = key("Its first value.", plural="x0", span=(-LARGEST, LARGEST))
    lower: float | None = key("No run has less.", absent=-math.inf, tighter=np.fmax)
    upper: float | None = key("No run has more.", absent=math.inf, tighter=np.fmin)
    _: KW_ONLY
    log: bool | None = key("Whether it moves by factors.", "boolean")
    scale: float | None = key("The size of a change that matters.", span=(1 / MAX_SCALE, MAX_SCALE))
    max_step: float | None = key(
        "No run lies farther from an earlier one.",
        absent=math.inf,
        span=(1 / MAX_SCALE, math.inf),
        tighter=np.fmin,
    )
    step: float | None = key(
        "It takes only whole steps from its lower bound, or without one from its start.",
        span=(1 / MAX_SCALE, MAX_SCALE),
    )
    values: Any = key("It takes only these numbers, or those of a series such as E24.", "values")
    unit: str | None = key("Shown in the report.", "string")


PROPERTIES: dict[str, Key] = {field.name: field.metadata["key"] for field in fields(Variable)}
COLUMNS = {about.plural or name: name for name, about in PROPERTIES.items()}  # by their keywords


def is_wide(lower: float, upper: float) -> bool:
    """The default of `log`: finite bounds of one sign, one at least ten times the other."""
    positive = (lower > 0.0) & (WIDE * lower <= upper) & (upper < math.inf)
    return positive | ((upper < 0.0) & (WIDE * upper >= lower) & (lower > -math.inf))


def _cell(about: Key, value: Any, place: str) -> Any:
    if value is None or is_gap(value):
        return math.nan
    if about.kind == "string":
        return as_name(value, place)
    if about.kind == "values":
        return as_values(value, place)
    if about.kind == "boolean" and not isinstance(value, bool | np.bool_):
        raise TypeError(f"{place}: expected true or false, got {reprlib.repr(value)}")
    if about is PROPERTIES["step"] and isinstance(value, str) and value[:1] in ("E", "e"):
        raise TypeError(f"{place}: expected a number; a series such as E24 goes in `values`")
    number = float(value) if about.kind == "boolean" else as_number(value, place)
    if not about.span[0] <= number <= about.span[1]:
        raise ValueError(
            f"{place}: expected {about.expected}, got {number:g}".replace("nan", "NaN")
        )
    return number


def _array(about: Key, cells: list[Any]) -> Any:
    return np.fromiter(cells, object if about.kind in ("string", "values") else float, len(cells))


def _is_for_each(about: Key, value: Any) -> bool:
    """A plain list of numbers is the `values` of all."""
    is_list = isinstance(value, list | tuple) or np.ndim(value) > 0
    if about.kind != "values" or not is_list:
        return is_list
    return any(not isinstance(item, int | float | np.number) for item in value)


def _column(keyword: str, value: Any, n: int) -> Any:
    """One value for all, or one for each. NaN stands where none is stated."""
    about = PROPERTIES[COLUMNS[keyword]]
    if about.kind != "number":
        if not _is_for_each(about, value):
            return _array(about, [_cell(about, value, f"{keyword}[0]")] * n)
        if len(value) != n:
            raise ValueError(f"{keyword}: expected {n}, one for each variable, got {len(value)}")
        return _array(
            about, [_cell(about, item, f"{keyword}[{i}]") for i, item in enumerate(value)]
        )
    if isinstance(value, list | tuple) and any(item is None for item in value):
        value = [np.ma.masked if item is None else item for item in value]
    column = as_vector(unmasked(value, 1.0), keyword, n, broadcast=keyword != "x0")
    if not (fits := (about.span[0] <= column) & (column <= about.span[1])).all():
        _cell(about, column[fits.argmin()], f"{keyword}[{fits.argmin()}]")
    return column if (absent := mask_of(value)) is False else np.where(absent, np.nan, column)


class Variables(Sequence[Variable]):
    """Kept as an array for each property that is stated. An index or a name gives a `Variable`."""

    def __init__(self, n: int, columns: Mapping[str, Any]) -> None:
        self.n, self.columns = n, dict(columns)
        for column in self.columns.values():
            column.flags.writeable = False
        self.names: tuple[str, ...] = tuple(columns.get("name", ()))
        if self.names and len({name for name in self.names if name == name}) < n:
            twice = next((a for i, a in enumerate(self.names) if a in self.names[:i]), None)
            cause = f"{twice!r} twice" if twice else "one without"
            raise ValueError(f"names: expected {n} different ones, got {cause}")
        stepped = [self._states(name) for name in ("step", "values") if name in columns]
        self.has_grid = bool(np.any(stepped))
        if self.has_grid and n > MAX_ON_GRID:
            raise ValueError(f"step, values: expected at most {MAX_ON_GRID} variables, got {n:,}")
        for i in np.flatnonzero(np.sum(stepped, axis=0) > 1):
            raise ValueError(f"{self.place('step', i)}: expected a step or values, and not both")
        if "log" in columns:
            lower, upper = self.sides
            signed = (lower > 0) | (upper < 0)
            for i in np.flatnonzero((columns["log"] == 1) & ~signed):
                raise ValueError(f"{self.place('log', i)}: it needs a bound that keeps it from 0")

    @classmethod
    def from_columns(cls, given: Mapping[str, Any], n: int) -> "Variables":
        """From those of the keywords `x0`, `names`, `lower`... that are among `given`."""
        if not 1 <= n <= MAX_VARIABLES:
            raise ValueError(f"x0: expected 1 to {MAX_VARIABLES:,} variables, got {n:,}")
        stated = [keyword for keyword in COLUMNS if given.get(keyword) is not None]
        return cls(n, {COLUMNS[keyword]: _column(keyword, given[keyword], n) for keyword in stated})

    @classmethod
    def from_list(cls, given: Any) -> "Variables":
        """Each is a `Variable`, or a mapping of its fields."""
        if not isinstance(given, list | tuple) or not 0 < len(given) <= MAX_VARIABLES:
            wanted = f"a list of 1 to {MAX_VARIABLES:,}"
            raise ValueError(f"variables: expected {wanted}, got {reprlib.repr(given)}")
        items = [read_item(Variable, item, f"variables[{i}]") for i, item in enumerate(given)]
        columns = {}
        for name, about in PROPERTIES.items():
            cells = [_cell(about, getattr(item, name), f"{item.name}.{name}") for item in items]
            if any(cell == cell for cell in cells):
                columns[name] = _array(about, cells)
        variables = cls(len(items), columns)
        for i in np.flatnonzero(variables.are_empty):
            sides = f"{variables.column('lower')[i]:g} to {variables.column('upper')[i]:g}"
            raise ValueError(f"{items[i].name}.lower: expected bounds that can be met, got {sides}")
        return variables

    def _states(self, name: str) -> Any:
        """For each variable, whether it has that property."""
        column = self.columns.get(name)
        return np.zeros(self.n, bool) if column is None else column == column

    def place(self, name: str, i: Any) -> str:
        """For an error message."""
        keyword = PROPERTIES[name].plural or name
        return f"{self.names[i]}.{name}" if self.names else f"{keyword}[{i}]"

    def column(self, name: str, absent: Any = None) -> Vector:
        """A new array, with `absent` or the property's own filler where none is stated."""
        filler = PROPERTIES[name].absent if absent is None else absent
        if (column := self.columns.get(name)) is None:
            return np.full(self.n, filler, float)
        return np.where(column == column, column, filler)

    @cached_property
    def _lists(self) -> dict[int, Grid]:
        lower, upper, values = (
            self.column("lower"),
            self.column("upper"),
            self.columns.get("values"),
        )
        return {
            i: Grid.of_values(values[i], lower[i], upper[i], self.place("values", i))  # type: ignore[index]
            for i in np.flatnonzero(self._states("values")).tolist()
        }

    @cached_property
    def _steps(self) -> dict[int, Grid]:
        """Of those that have a lower bound or a start to count from."""
        lower, steps = self.column("lower"), self.column("step").tolist()
        origins = np.where(np.isfinite(lower), lower, self.column("start"))
        return {
            i: Grid.of_steps(origins.item(i), steps[i], self.place("step", i))
            for i in np.flatnonzero(self._states("step") & ~np.isnan(origins)).tolist()
        }

    @property
    def are_stepped(self) -> Any:
        return self._states("step") | self._states("values")

    @property
    def grids(self) -> dict[int, Grid]:
        """Of the stepped variables, by their index."""
        return self._lists | self._steps if self.has_grid else {}

    @property
    def sides(self) -> tuple[Vector, Vector]:
        """The bounds, which end where a list of values does."""
        lower, upper = self.column("lower"), self.column("upper")
        for i, grid in self._lists.items() if self.has_grid else ():
            lower[i], upper[i] = grid.listed[0], grid.listed[-1]
        return lower, upper

    def are_on_grid(self, x: Matrix) -> Any:
        """For each row."""
        return np.all(
            [np.ones(len(x), bool), *(g.holds(x[:, i]) for i, g in self.grids.items())], 0
        )

    def snapped(self, x: Vector) -> Vector:
        """The nearest point of the grid. For one within the bounds it is so too."""
        x, upper = x.copy(), self.column("upper")
        for i, grid in self.grids.items():
            near = grid.nearest(x[i])
            x[i] = (
                grid.nearest(near - grid.step)
                if x[i] <= upper[i] < near - ROUNDED * grid.step
                else near
            )
        return x

    def typed(self, x: Vector) -> list[float]:
        """With integers for the variables that take only whole numbers."""
        numbers: list[float] = x.tolist()
        for i, grid in self.grids.items():
            numbers[i] = (
                int(numbers[i]) if grid.is_whole and numbers[i].is_integer() else numbers[i]
            )
        return numbers

    def restated(self, changes: Mapping[str, Any], grids: Mapping[int, Grid]) -> "Variables":
        """With other columns, in which a bound or a start does not shift the steps of `grids`."""
        columns = self.columns | dict(changes)
        for i, grid in grids.items():
            name = "lower" if "lower" in columns and np.isfinite(columns["lower"][i]) else "start"
            if grid.step and name in columns:
                column = columns[name] = columns[name].copy()
                column[i] = (grid.at_least if name == "lower" else grid.nearest)(column[i])
        return Variables(self.n, columns)

    @property
    def are_empty(self) -> Any:
        lower, upper = self.column("lower"), self.column("upper")
        return (lower > upper) | (lower == np.inf) | (upper == -np.inf)

    @property
    def logs(self) -> Any:
        """For each, whether it moves by factors."""
        with np.errstate(over="ignore"):
            return self.column("log", cast(Any, is_wide)(*self.sides)) == 1

    @property
    def start(self) -> Vector:
        """One that has none starts in the middle of its bounds."""
        start, sides = self.column("start"), self.sides
        for i in np.flatnonzero(np.isnan(start)):
            lower, upper = sides[0][i], sides[1][i]
            if lower == -math.inf or upper == math.inf:
                raise ValueError(f"{self.place('start', i)}: it needs one, or else both bounds")
            start[i] = lower * (upper / lower) ** 0.5 if self.logs[i] else lower / 2 + upper / 2
            start[i] = self.snapped(np.nan_to_num(start))[i] if self.has_grid else start[i]
        return start

    def keywords(self) -> dict[str, Any]:
        """The inverse of `from_columns`."""
        listed: dict[str, Any] = {}
        for name, column in self.columns.items():
            about = PROPERTIES[name]
            if about.kind != "number" or (math.isnan(about.absent) and np.isnan(column).any()):
                listed[about.plural or name] = [about.shown(cell) for cell in column.tolist()]
            else:
                listed[about.plural or name] = self.column(name)
        return listed

    def narrowed(self, other: "Variables") -> "Variables":
        """With what `other` states, but within the bounds, the steps and the grids of both."""
        for name in other.names if self.names and other.n > self.n else ():
            as_choice(name, "variables", self.names)
        if other.n != self.n:
            raise ValueError(f"x0: expected {self.n} variables, got {other.n}")
        order = np.arange(self.n)
        if self.names and other.names and self.names != other.names:
            if {*self.names} != {*other.names}:
                raise ValueError(f"variables: expected the oracle's {reprlib.repr(self.names)}")
            order = np.array([other.names.index(name) for name in self.names])
        columns, is_restated = dict(self.columns), other.are_stepped[order]
        for name in columns.keys() & {"step", "values"}:
            columns[name] = np.where(is_restated, np.nan, columns[name])
        for name, whole in other.columns.items():
            new, old, tighter = whole[order], columns.get(name), PROPERTIES[name].tighter
            if old is not None:
                new = tighter(old, new) if tighter else np.where(new == new, new, old)
            columns[name] = new
        if not (self.has_grid or other.has_grid):
            return Variables(self.n, columns)
        ours = {i: grid for i, grid in self._steps.items() if not is_restated[i]}
        theirs = {i: other._steps[k] for i, k in enumerate(order.tolist()) if k in other._steps}
        both = self.restated(columns, ours | theirs)
        for i, grid in self.grids.items():
            if is_restated[i] and i in both.grids and not grid.includes(both.grids[i]):
                raise ValueError(
                    f"{self.place('values', i)}: expected only some of the oracle's own"
                )
        return both

    def __len__(self) -> int:
        return self.n

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(self.n)[index]]
        if isinstance(index, str):
            index = self.names.index(as_choice(index, "variables", self.names))
        i = range(self.n)[index]
        stated = {name: PROPERTIES[name].shown(column[i]) for name, column in self.columns.items()}
        return Variable(stated.pop("name", f"x[{i}]"), **stated)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and [*self] == [*other]

    def __repr__(self) -> str:
        return repr(self[:20]).removesuffix("]") + ", ..." * (self.n > 20) + "]"
