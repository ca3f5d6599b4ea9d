"""The tracker, for each kind of answer. Its run has no end but a budget."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector
from ..kernel.constants import MAX_EVALS, RUNNING
from ..kernel.grid.lattice import state_step
from ..kernel.outputs.model import Model
from ..kernel.track import state
from ..kernel.track.constants import CUTS, MAX_TRACKED, STRAINED
from ..kernel.track.control import track_step
from ..kernel.track.start import begin_track
from ..kernel.track.state import Filter, Steps, Tracker, filter_dimensions, tracker_of
from ..kernel.workspace import Workspace
from ..machine.jit import entry
from ..machine.loading import ready
from ..options import ENDLESS, Options
from ..problem.region import Region
from ..result.result import Result
from ..result.status import Status
from .grid import check_steps, fill_lattice, moved_starts
from .signals import Signals

_BEGIN, _STEP, _STEP_WITH_SLOPES = -3, -2, -1  # else the variable whose step is to be stated
_REFUSED = {"f_target": "which never ends", "workers": "as a plant has one setting at a time"}
_CAUSES = {
    state.OPENING: "it is still learning how the plant responds",
    state.FAILING: "the readings fail",
    state.BLIND: "no variable shows an effect above the noise",
    state.OUTRUN: "the best setting moves faster than the steps may, or is still far away",
    state.LIMITED: "the setting misses a limit",
}
_NESTED = ("filters", "steps")
_NO_START = "stalled: no point of the grid near the start satisfies the bounds and the constraints"


@entry
def _act(memory: Vector, action: int) -> int:
    """One entry for all, as each would compile the parts that they share."""
    ws = Workspace(memory)
    own, t = Model(ws.extra), tracker_of(ws)
    if action == _BEGIN:
        begin_track(ws, own, t)
    elif action >= 0:
        s = Steps(t.steps)
        state_step(s, action, s.origin[action], s.step[action])
    elif track_step(ws, own, t, action == _STEP_WITH_SLOPES) == RUNNING and t.ticks >= ws.max_evals:
        ws.status = MAX_EVALS
    return ws.status


@dataclass
class TrackOptions(Options):
    max_evals: int = ENDLESS


class Track(Signals):
    options_type = TrackOptions

    @classmethod
    def dimensions(cls, region: Region, options: Any) -> tuple[int, int, int]:
        return region.lower.size, region.row_lower.size, CUTS

    @classmethod
    def model_dimensions(cls, region: Region, options: Any) -> dict[str, int]:
        """As C has laid it out by the time that it is told to track."""
        return super().model_dimensions(region, options) | {"cuts": region.lower.size + 2}

    @classmethod
    def _nested(cls, region: Region, options: Any) -> list[dict[str, int]]:
        """The dimensions of the tracker, of a filter, and of the steps."""
        model, grids = cls.model_dimensions(region, options), region.variables.grids.values()
        terms, packed = filter_dimensions(n := model["n"])
        each = {"n": n, "terms": terms, "packed": packed}
        steps = {"n": n, "listed_len": sum(grid.listed.size for grid in grids if not grid.step)}
        own = {name: model[name] for name in ("n", "size", "pieces")} | {"terms": terms}
        own |= {"filter_len": Filter.words(**each), "steps_len": Steps.words(**steps) * bool(grids)}
        return [own, each, steps]

    @classmethod
    def extra_words(cls, region: Region, options: Any) -> int:
        own = cls._nested(region, options)[0]
        return super().extra_words(region, options) + Tracker.words(**own)

    def check(self, region: Region) -> None:
        check_steps(region)
        if (n := region.lower.size) > MAX_TRACKED:
            raise ValueError(f"track: expected at most {MAX_TRACKED} variables, got {n:,}")
        for name, cause in _REFUSED.items():
            if getattr(self.options, name) != getattr(Options, name):
                raise ValueError(f"{name}: it does not go with track, {cause}")

    def configure(self) -> None:
        super().configure()
        own, each, steps = self._nested(self.region, self.options)
        t = self.tracker = Tracker.within(self.ws.extra[-Tracker.words(**own) :], **own)
        self.filters = Filter.within_each(t.filters, **each)
        self._act, self.model.tracked = ready(_act), 1
        if t.steps_len:
            lattice = Steps.within(t.steps, **steps)
            fill_lattice(lattice, self.region.variables, lambda i: self._act(self.ws.memory, i))

    def load_step(self) -> Callable[[Vector, float], int]:
        act, action = self._act, _STEP_WITH_SLOPES if self.region.gradient else _STEP
        return lambda memory, f: act(memory, action)

    def begin_at(self, x0: Vector, warm: bool) -> None:
        self.ws.query[:] = x0
        self._act(self.ws.memory, _BEGIN)

    def put(self, f: Any, g: Any = 0.0) -> float:
        return super().put(f, g)

    def admits(self, x: Vector) -> bool:
        """An actuator may be a little past its stop."""
        return bool((abs(x - x.clip(self.ws.lower, self.ws.upper)) <= self.tracker.unit).all())

    def ask_at(self, x: Vector) -> None:
        """The plant is there, so the next query is within `max_step` of that."""
        if self.tracker.ticks:
            self.ws.query[:], self.ws.foreign = x, 1
        else:
            self.begin_at(x, False)

    def calls(self) -> int:
        return int(self.tracker.ticks)

    def rounds(self) -> int:
        return self.calls()

    def given_start(self) -> Vector:
        return self.ws.landmark

    def moved_start(self) -> list[str]:
        return moved_starts(self.region.variables, self.ws.landmark)

    def own_arrays(self) -> dict[str, Any]:
        own = {f"track.{k}": v for k, v in self.tracker.views().items() if k not in _NESTED}
        return super().own_arrays() | own | {f"filter.{k}": v for k, v in self.filters.items()}

    def restored(self) -> list[Workspace]:
        t, ws = self.tracker, self.ws
        points = np.array([t.centre, t.asked, t.anchor, t.dither, t.unit, ws.query])
        sound = np.isfinite([*points.ravel(), t.ticks, t.jumps, t.radius]).all()
        if not (
            sound
            and t.cause in _CAUSES
            and 0 <= t.probed < t.pieces
            and (ws.status != RUNNING or t.unit.min() > 0)
        ):
            raise ValueError("the tracker contradicts itself")
        t.ticks, ws.max_evals = max(t.ticks, ws.evals), self.options.max_evals
        return super().restored()

    def take_over(self, arrays: dict[str, Any]) -> None:
        """From the snapshot of a tracker of the same plant, whose cost or steps may be others."""
        for key, array in self.own_arrays().items():
            if key.startswith(("track.", "filter.")) and key != "track.bend":
                array[...] = arrays[f"own.{key}"]
        self.tracker.probed = 0

    def stored_answers(self, state: dict[str, Any], own: dict[str, Any]) -> Iterator[Any]:
        """Under other rules it begins again, at the pending query."""
        return iter(())

    def linearization(self) -> tuple[Matrix, float]:
        return self.filters["coefficients"][:, 1 : 1 + self.ws.n] / self.tracker.unit, 1.0

    def result(self) -> Result:
        result, t = super().result(), self.tracker
        is_keeping_up = t.strain < STRAINED
        standing = "keeping up" if is_keeping_up else f"not keeping up: {_CAUSES[t.cause]}"
        messages = {Status.RUNNING: f"tracking, and {standing}", Status.STALLED: _NO_START}
        noise = (
            np.where(self.filters["evidence"] > 0, self.filters["variance"], np.nan)[:, 0] ** 0.5
        )
        details = {
            "keeping_up": is_keeping_up,
            "standing": standing,
            "noise": noise if self.region.outputs else noise.item(),
            "drift": t.drift.copy(),
            "jumps": int(t.jumps),
        }
        return replace(
            result,
            message=messages.get(result.status, result.status.message),
            gap=np.inf,
            aggregate_error=np.inf,
            multipliers=np.zeros(self.given_rows),
            bound_multipliers=np.zeros(self.ws.n),
            details=details | result.details,
        )
