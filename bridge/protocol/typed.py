"""A run's result as a person types it: NAME=VALUE."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from nsocore.errors import printable
from nsocore.history.history import apart, headings, levels_by_heading
from nsocore.options import suggestion
from nsocore.problem.corners import matched, spelled
from nsocore.problem.problem import Problem
from nsocore.tables.words import read_number


def _pairs(words: Sequence[str], alone: str | None) -> list[tuple[str, str]]:
    """A shell may have parted a name, its sign and its numbers. `alone` needs no name."""
    pairs: list[tuple[str, str]] = []
    for k, word in enumerate(words):
        name, equals, text = word.rpartition("=")
        if word.startswith("--"):
            raise ValueError(f"there is no option {name or word!r}")
        if equals:
            pairs.append(((name or words[k - 1]).strip(), text))
        elif k + 1 < len(words) and words[k + 1].startswith("="):
            continue
        elif pairs and pairs[-1][1].rstrip()[-1:] in ("", ",", "["):
            pairs[-1] = pairs[-1][0], pairs[-1][1] + word
        elif alone and not pairs:
            pairs.append((alone, word))
        else:
            raise ValueError(f"expected NAME=VALUE, got {word[:100]!r}")
    return pairs


def _numbers(name: str, text: str, length: int | None) -> list[float]:
    if re.fullmatch(r"\s*[-+]?\d+,\d+\s*", text) and length in (None, 1):
        two = f", or [{text}] for two numbers" * (length is None)
        raise ValueError(f"{name}: write {text.replace(',', '.')} with a point{two}")
    numbers = [read_number(word) for word in re.findall(r"[^\s,;\[\]]+", text)]
    if not numbers or None in numbers:
        raise ValueError(f"{name}: expected a number without its unit, got {text[:100]!r}")
    if length not in (None, len(numbers)) and (len(numbers) > 1 or numbers[0] == numbers[0]):
        raise ValueError(
            f"{name}: expected {length:,} number{'s' * (length != 1)}, got {len(numbers):,}"
        )
    return [number for number in numbers if number is not None]


def _level(name: str, text: str, levels: list[Any]) -> Any:
    if (level := matched([text.strip()], levels)[0]) is None:
        known = ", ".join(map(spelled, levels[:30]))
        raise ValueError(f"{name}: expected one of {known}, got {text[:100]!r}")
    return level


def read_typed(
    words: Sequence[str], problem: Problem, failed: bool, kept: Mapping[str, list[float]]
) -> tuple[dict[str, Any], Any]:
    """The variables and the conditions that are named, and the answer as an oracle would give it.

    A signal that is not named may be among those `kept`.
    """
    form, variables = problem.form, headings(problem)[0]
    wanted = {
        apart(name, variables): (name, length) for name, length in problem.known_lengths.items()
    } or {apart("y" if form.size else "cost", variables): ("", form.size or 1)}
    given: dict[str, list[float]] = {}
    pairs = _pairs(words, next(iter(wanted)) if len(wanted) == 1 else None)
    levels = levels_by_heading(problem)
    corner = {name: _level(name, text, levels[name]) for name, text in pairs if name in levels}
    axes = {axis.name for axis in form.axes.values()} - {*variables, *wanted}
    ticks = {name: _numbers(name, f"[{text}]", None) for name, text in pairs if name in axes}
    for typed, (name, _) in wanted.items():  # beside its axis a signal has any length
        wanted[typed] = (
            (name, None) if name in form.axes and form.axes[name].name in ticks else wanted[typed]
        )
    for name, text in (pair for pair in pairs if pair[0] not in corner | ticks):
        name = (
            next(iter(wanted)) if name == "f" and not form.size and "f" not in variables else name
        )
        if name not in (*variables, *wanted):
            cause = suggestion(name, [*wanted, *variables][:100])
            raise ValueError(f"{printable(name, 100)!r} is no signal or variable: {cause}")
        if name in given:
            raise ValueError(f"{name}: expected it once")
        given[name] = _numbers(name, text, wanted[name][1] if name in wanted else 1)
    settings = {name: given[name][0] for name in variables if name in given}
    for name in (name for name, value in settings.items() if not abs(value) < 1e100):
        raise ValueError(f"{name}: expected the number that it was set to")
    settings |= corner
    if failed and given.keys() & wanted:
        raise ValueError("a run that has --failed has no results")
    if failed or not all(math.isfinite(number) for part in given.values() for number in part):
        return settings, math.nan
    given = {typed: kept[name] for typed, (name, _) in wanted.items() if name in kept} | given
    if missing := [name for name in wanted if name not in given]:
        raise ValueError(
            f"expected {', '.join(missing[:20])} too; a run without a result is --failed"
        )
    if form.names:
        answer = {name: given[typed] for typed, (name, _) in wanted.items()}
        return settings, form.sampled(answer, answer | ticks)
    (numbers,) = (given[name] for name in wanted)
    return settings, numbers if form.size else numbers[0]
