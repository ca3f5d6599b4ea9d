"""The options that all methods share, checked once."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from .arrays import LARGEST, as_count, as_flag, as_number, as_size

MAX_WORKERS = 10_000
ENDLESS = 2**53  # the budget of a tracker


@dataclass
class Options:
    """A method with options of its own subclasses this. docs/reference.md gives the meanings."""

    convex: bool | None = None
    tol: float = 1e-6
    max_evals: int = 10_000
    bundle_size: int | None = None
    noise: float = 0.0
    max_pivots: int | None = None
    first_step: float | None = None
    feasibility_cuts: int = 0
    f_target: float | None = None
    workers: int = 1
    track: bool = False

    def __post_init__(self) -> None:
        self.convex = None if self.convex is None else as_flag(self.convex, "convex")
        self.tol = as_size(self.tol, "tol", zero=True)
        if self.tol >= 1.0:
            raise ValueError(f"tol: expected a relative accuracy below 1, got {self.tol}")
        self.max_evals = as_count(self.max_evals, "max_evals", 1)
        self.noise = as_size(self.noise, "noise", zero=True)
        if self.bundle_size is not None:
            self.bundle_size = as_count(self.bundle_size, "bundle_size", 3)
        if self.max_pivots is not None:
            self.max_pivots = as_count(self.max_pivots, "max_pivots", 1)
        self.feasibility_cuts = as_count(self.feasibility_cuts, "feasibility_cuts", 0, 10**6)
        self.track = as_flag(self.track, "track")
        self.workers = as_workers(self.workers)
        if self.first_step is not None:
            self.first_step = as_size(self.first_step, "first_step")
        if self.f_target is not None:
            self.f_target = as_number(self.f_target, "f_target")
            if not abs(self.f_target) < LARGEST:
                raise ValueError(f"f_target: expected a finite number, got {self.f_target}")


def as_workers(value: Any) -> int:
    return 1 if value is None else as_count(value, "workers", 1, MAX_WORKERS)


def is_tracking(options: Mapping[str, Any]) -> bool:
    return options.get("track") is not None and as_flag(options["track"], "track")


def as_choice(value: Any, name: str, known: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name}: unknown choice {value!r:.100}: {suggestion(value, known)}")
    return value


def as_share(value: Any, name: str, below: float = 1.0) -> float:
    share = as_size(value, name)
    if share >= below:
        raise ValueError(f"{name}: expected a number between 0 and {below:g}, got {value!r}")
    return share


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of an error message about a word that is not among the known ones."""
    names = list(known)
    if not names:
        return "there are none"
    close = difflib.get_close_matches(str(word)[:100], names, 1)
    return f"did you mean {close[0]!r}?" if close else f"expected one of {', '.join(names)}"


SomeOptions = TypeVar("SomeOptions", bound=Options)


def read_options(kind: type[SomeOptions], given: dict[str, Any]) -> SomeOptions:
    """None stands for an option's default."""
    known = [field.name for field in fields(kind)]
    for name in given:
        if name not in known:
            raise TypeError(
                f"unknown option {name[:100]!r} for this method: {suggestion(name, known)}"
            )
    return kind(**{name: value for name, value in given.items() if value is not None})
