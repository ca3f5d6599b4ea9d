"""The default method for an oracle that gives values alone: f, or outputs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, as_count
from ..history.local import LocalModel
from ..kernel.constants import NONE
from ..kernel.outputs.model import TABLE, Model
from ..kernel.values.constants import MODELLED, MOST_SAMPLES
from ..kernel.values.control import place_again, values_step
from ..kernel.values.state import (
    BASE,
    DIFFERENCE,
    FAR,
    REPEAT,
    STANDS_IN,
    Directions,
    Samples,
    Scratch,
    samples_dimensions,
)
from ..kernel.workspace import Workspace, all_dimensions
from ..machine.jit import entry
from ..machine.loading import ready
from ..options import Options
from ..problem.region import Region
from ..result.result import Result
from ..result.status import Status
from ..result.uncertainty import blur_of_values
from .signals import Signals, model_arrays
from .stalls import gap_left

_TREND = 0.03  # of the first widths: the distance over which a rough simulator's slope is taken
_PASSES = 3  # answers elsewhere, after which a query counts as one that cannot be met
_LEFT_OUT = (*Scratch.fields, "log", "fine", "directions")


@entry
def _step(memory: Vector, f: float) -> int:
    """The answer is in the model, so `f` is 0. Else there is none, and `f` counts fits."""
    ws = Workspace(memory)
    if f > 0.0:
        return place_again(ws, Model(ws.extra), int(f) - 1)
    return values_step(ws, Model(ws.extra))


@dataclass
class ValuesOptions(Options):
    samples: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.samples is not None:
            self.samples = as_count(self.samples, "samples", 1, MOST_SAMPLES)


class Values(Signals):
    options_type = ValuesOptions
    entry = _step
    final = ("samples.noise", "samples.noisy")

    @classmethod
    def _nested(cls, region: Region, options: Any) -> list[dict[str, int]]:
        """The dimensions of the samples, of the workspace for differences, and of its model."""
        model = super().model_dimensions(region, options)
        inner = all_dimensions(*cls.dimensions(region, options))
        inner["extra_len"] = Model.words(**model)
        names = "capacity", "span", "terms", "mixtures", "columns"
        samples = dict(
            zip(names, samples_dimensions(model["n"], options.samples or 0), strict=True)
        )
        samples |= {"n": model["n"], "size": model["size"]}
        samples["directions_len"] = 0 if options.samples else Directions.words(n=model["n"])
        return [
            samples | {"fine_len": 0 if options.samples else Workspace.words(**inner)},
            inner,
            model,
        ]

    @classmethod
    def model_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        samples, _, model = cls._nested(region, options)
        return (
            model
            | {"extra_len": Samples.words(**samples)}
            | ({"cuts": 0} if options.samples else {})
        )

    def check(self, region: Region) -> None:
        n, kept = region.lower.size, self.options.samples
        if kept and n > MODELLED:
            raise ValueError(f"samples: expected at most {MODELLED} variables with it, got {n:,}")
        if kept and kept < 2 * n + 4:
            raise ValueError(
                f"samples: expected at least {2 * n + 4} for {n} variables, got {kept}"
            )

    def configure(self) -> None:
        super().configure()
        samples, inner, model = self._nested(self.region, self.options)
        self.samples = Samples.within(self.model.extra, **samples)
        if self.samples.fine_len:
            self.directions = Directions.within(self.samples.directions, n=self.ws.n)
            self.inner = Workspace.within(self.samples.fine, **inner)
            self.inner_model = Model.within(self.inner.extra, **model)
        self.samples.log[:] = 2 * self.region.variables.column("log", 0.5) - 1  # 0 if not stated

    def load_step(self) -> Callable[[Vector, float], int]:
        self._step = ready(type(self).entry)
        return self._step

    def put(self, f: Any, g: Any = None) -> float:
        self._y[...] = f
        return 0.0

    def ask_at(self, x: Vector) -> None:
        """Each query has a purpose, so the pending one waits its turn."""
        ws = self.ws
        if ws.answers == 0:
            super().ask_at(x)
        elif ws.foreign or (x != ws.query).any():
            if not ws.foreign:
                self.samples.deferred[:] = ws.query
            ws.query[:], ws.foreign = x, 1

    def serves(self, x: Vector, is_meant: bool) -> bool:
        """Whether an answer at x is that of the query, from a dial that cannot be set exactly.

        Unless we are told so, it may be a row of a table, and those must never end the run.
        A dial shows in that it follows two queries running, or has not left its start at all.
        """
        ws, s = self.ws, self.samples
        if ws.foreign or not (ws.answers and self.admits(x)) or np.array_equal(x, ws.query):
            return False
        points, widths = s.points[: s.count], np.maximum(s.first_width, s.width)
        miss, *others = np.linalg.norm((np.vstack([x, points]) - ws.query) / widths, axis=1)
        follows, is_overdue = is_meant or 2 * miss < min(others), ws.idle >= _PASSES
        if s.dialled > 1:
            return bool(follows or miss <= min(others) or is_overdue)
        s.dialled = s.dialled + 1 if follows else 0
        return bool(follows or (is_overdue and (points == x).all()))

    def stand_in(self, x: Vector, is_meant: bool) -> None:
        if self.serves(x, is_meant):
            self.ask_at(x)
            self.ws.foreign = STANDS_IN

    def take(self, y: Vector) -> None:
        """An answer at `ws.query`, at once."""
        self._step(self.ws.memory, self.put(y))

    def place_again(self, rehearsals: int) -> None:
        """Replace the pending query, as the samples have changed."""
        if self.ws.status == Status.RUNNING:
            self._step(self.ws.memory, 1.0 + rehearsals)

    def own_arrays(self) -> dict[str, Any]:
        parts = {"samples": {k: v for k, v in self.samples.views().items() if k not in _LEFT_OUT}}
        if self.samples.fine_len:
            model, parts["directions"] = self.inner_model, self.directions.views()
            parts["fine"] = {k: v for k, v in self.inner.views().items() if k != "extra"}
            parts["fine.model"] = model_arrays(model) | {
                "new_y": model.new_y,
                "new_J": model.new_jacobian,
            }
        named = {f"{part}.{k}": v for part, views in parts.items() for k, v in views.items()}
        return super().own_arrays() | named

    def restored(self) -> list[Workspace]:
        s = self.samples
        rank = self.directions.rank if s.fine_len else 0
        for name in TABLE if s.fine_len else ():
            self.inner_model.views()[name][...] = self.model.views()[name]
        sound = 0 <= s.count <= s.capacity and 0 <= s.variable < s.n and 0 <= rank <= s.n
        purpose = s.held_for if s.purpose == REPEAT else s.purpose
        due = purpose == DIFFERENCE and self.ws.status in (Status.RUNNING, Status.MAX_EVALS)
        last = FAR if self.options.samples else DIFFERENCE
        sound &= NONE <= s.stepped < s.n and 0 <= s.held_for <= last and s.held_for != REPEAT
        if not (sound and 0 <= s.purpose <= last and rank + due <= s.n):
            raise ValueError("the samples contradict themselves")
        return [self.ws, self.inner] if s.fine_len and (s.passes or purpose >= BASE) else [self.ws]

    def stored_answers(self, state: dict[str, Any], own: dict[str, Any]) -> Iterator[Any]:
        count = int(own["samples.count"][0]) if state["answers"] else 0
        costs = own["samples.costs"][:count]
        for j in np.argsort(costs)[: np.isfinite(costs).sum()]:
            yield own["samples.points"][j], own["samples.values"][j]

    def linearization(self) -> tuple[Matrix, float]:
        s, own = self.samples, self.model
        size = np.linalg.norm(abs(own.best_y) + abs(own.jacobian) @ s.first_width)
        noise = np.linalg.norm(s.measured) / size if s.measured_at >= 0 and size > 0 else 0.0
        jacobian = own.jacobian
        if s.span and s.count > 2 * s.n and s.distrust:
            # The nearest samples may straddle a jump, so the trend comes from all of them.
            z, units = (s.points[: s.count] - own.best) / s.first_width, _TREND * np.eye(s.n)
            ends = LocalModel(z, s.values[: s.count]).predict(np.vstack([units, -units]))[0]
            jacobian = (ends[: s.n] - ends[s.n :]).T / (2 * _TREND * s.first_width)
        return jacobian * ~self.idle(), blur_of_values(own.best_y, float(noise))

    def idle(self) -> Any:
        return self.samples.response == 0

    def widths(self) -> Vector:
        return self.samples.width

    def _explain(self, status: Status) -> str:
        s = self.samples
        if status == Status.STATIONARY:
            noise = f", which are noisy by about {s.noise:.2g}" if s.noisy and s.noise else ""
            idle = ", ".join(f"x[{i}]" for i in np.flatnonzero(self.idle())[:5])
            unfelt = f"; {idle} had no effect at the sizes that were tried" if idle else ""
            return f"stationary: no better point is near, as far as the values show{noise}{unfelt}"
        if not (s.usual or s.passes or s.descents or s.response.any()):
            cause = "the values never changed: is x used at all, and are enough digits printed?"
        elif s.stepped != NONE:
            what = "the cost or a limited signal" if self.model.limited else "the cost"
            cause = f"{what} moves in steps with x[{s.stepped}], and x lies on a plateau"
        elif s.dialled > 1:
            cause = "x was not set as asked, and the model promises more than those settings gave"
        elif s.noisy and s.n > MODELLED:
            cause = f"noisy values need at most {MODELLED} variables"
        elif self.model.keep_feasible and self.model.best_violation == 0:
            cause = "keep_feasible rules out the descents from other points that could confirm x"
        elif s.descents > 1:
            cause = "descents from points near x have not come back to its cost"
        else:
            cause = self._nearest_change()
        return f"{status.message}: {cause}"

    def _nearest_change(self) -> str:
        s = self.samples
        apart = abs(s.points[: s.count] - self.ws.best)
        rises = s.costs[: s.count] - self.best_value()
        differs = apart.any(axis=1) & np.isfinite(rises) & (rises != 0)
        if not differs.any():
            return gap_left(self.ws)
        j = np.where(differs, (apart / self.ws.scale).max(axis=1), np.inf).argmin()
        return (
            f"no model has fitted the values near x, where the cost changes by {abs(rises[j]):.2g} "
            f"within {apart[j].max():.1g}"
        )

    def result(self) -> Result:
        result = super().result()
        if result.status in (Status.STATIONARY, Status.STALLED):
            _, mark, limits = result.message.partition("; no point has met")
            result = replace(result, message=self._explain(result.status) + mark + limits)
        s = self.samples
        details = {"noise": max(s.noisy * s.noise if self.ws.answers else 0.0, 0.5 * self.ws.noise)}
        if result.status in (Status.RUNNING, Status.MAX_EVALS) and self.ws.answers and s.sized_at:
            error = s.noise * (s.unaveraged if s.noisy > s.rounded else 1.0)
            if not s.noisy and s.measured_at >= 0:  # too slight to have mattered so far
                error = float(np.linalg.norm(self.model.prices * s.measured))
            error, details["expected_gain"] = max(error, 0.5 * self.ws.noise), s.hoped
            details |= {"fun_error": error} if error or s.measured_at >= 0 else {}
            if result.status == Status.MAX_EVALS and s.purpose < BASE:
                known = f"known to about {error:.2g}" if error else "that of one sample"
                belief = f"; the cost at x is {known}, and the next step promises {s.hoped:.2g}"
                result = replace(result, message=result.message + belief)
        return replace(result, details=details | result.details)
