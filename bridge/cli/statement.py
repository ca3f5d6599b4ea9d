"""The door of the commands: a problem from a file, the flags and an oracle's own description."""

import contextlib
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import click
import numpy as np

from nsocore.options import as_choice
from nsocore.oracles.source import Source, described
from nsocore.problem import codec, schema
from nsocore.problem.fields import Message
from nsocore.problem.file import ProblemFile
from nsocore.problem.problem import Problem, options_among
from nsocore.problem.variables import COLUMNS
from nsocore.storage.journal import Contents

from ..storage.command_line import refuse_escaped_paths, split_command
from . import shell
from .progress import warn

if TYPE_CHECKING:
    from ..oracles.program import ProgramOracle


def _outputs(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    try:
        return text and codec.read_outputs(
            tomllib.loads(f"given = {{{text.strip().strip('{}')}}}")["given"]
        )
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _is_file(word: str) -> bool:
    return word.lower().endswith(".toml") and not re.match(r"\w+://|serial:", word)


statement_options = shell.options(
    click.option("--run", metavar="'PROGRAM ARGS'", help="Run this for each x, without a shell."),
    click.option("--problem", type=shell.FILE, help="A TOML file with variables, signals, run..."),
    shell.bound_options,
    click.option("--names", callback=shell.names, metavar="A,B,...", help="Of the variables."),
    click.option("--log", callback=shell.names, metavar="A,B,...", help="These move by factors."),
    click.option("--maximize", is_flag=True, default=None, help="Raise f."),
    click.option("--name", help="Of the function, for a journal; by default its command."),
    click.option(
        "--outputs",
        callback=_outputs,
        metavar="TOML",
        help="""Their cost, as in 'size=2, terms=[{kind="abs", target=[1, 2]}]'.""",
    ),
)


@dataclass
class Statement:
    """A flag overrules the file. Both can only narrow the oracle's own bounds and rows."""

    file: ProblemFile | None
    content: Message
    command: list[str] | None
    flags: Message
    history: Sequence[Path] = ()

    @classmethod
    def read(cls, path: Path, history: Sequence[Path] = ()) -> Self:
        """From a file alone, which need not say how a run is made."""
        stated = cls(file := ProblemFile.read(path), file.content, None, {}, history)
        with stated._blamed():
            stated._read_keys()
        return stated

    def _read_keys(self) -> None:
        if self.command is None and (words := self._strings("run")):
            self.command = words if isinstance(self.content["run"], list) else split_command(*words)
        if not isinstance(self.content.get("name", ""), str):
            raise ValueError("name: expected a string; the variables have `names`")
        if self.file and not self.history:
            self.history = [self.file.path.parent / name for name in self._strings("history")]

    @classmethod
    def take(cls, given: Message, endpoints: Sequence[str]) -> tuple[Self, Sequence[str]]:
        """Out of a command's arguments. A problem file may stand in the place of an endpoint."""
        if endpoints and not given["problem"] and _is_file(endpoints[0]):
            given["problem"], endpoints = Path(endpoints[0]), endpoints[1:]
        file = ProblemFile.read(path) if (path := given.pop("problem")) else None
        run, name = given.pop("run"), given.pop("name")
        keys = ("x0", "lower", "upper", "names", "log", "maximize", "outputs")
        flags = {key: flag for key in keys if (flag := given.pop(key)) is not None}
        content = (file.content if file else {}) | ({"name": name} if name else {})
        stated = cls(file, content, None if run is None else split_command(run), flags)
        stated.history = given.pop("history", ())
        with stated._blamed():
            stated._read_keys()
            if bool(endpoints) == bool(stated.command):
                raise click.UsageError(
                    "expected an ENDPOINT or --run, and not both; in a file it is `run`"
                )
            if endpoints and (own := content.keys() & schema.PROGRAM):
                raise ValueError(f"{min(own)}: it is for a program, so give `run`")
            if stated.command and content.get("gradient") is True:
                raise ValueError("gradient: a program gives none; for that serve an endpoint")
        return stated, endpoints

    def _blamed(self) -> Any:
        return self.file.blamed() if self.file else contextlib.nullcontext()

    def _strings(self, key: str) -> list[str]:
        given = self.content.get(key, [])
        strings = given if isinstance(given, list) else [given]
        if not all(isinstance(string, str) for string in strings):
            raise ValueError(f"{key}: expected a string, or a list of them")
        refuse_escaped_paths(strings, self.file.text if self.file else "")
        return strings

    def about(self, with_command: bool = False) -> Message:
        """For a journal. Without a name it has that of the oracle, which is its command."""
        name = self.content.get("name") or (with_command and " ".join(self.command or ()))
        return {"name": name} if name else {}

    def problem(
        self, oracle: Source | None, more: Message, journal: Contents | None = None
    ) -> tuple[Problem, Message]:
        """With the options. `more` has the flags that only narrow it, and those for options.

        Its signals are as long as the journal has them, or else as a first run will show.
        """
        own, options = described(oracle) if oracle else (None, {})
        flags, n = dict(self.flags), own.variables.n if own else None
        content = {k: v for k, v in self.content.items() if k != "x0" or "x0" not in flags}
        if own and own.variables.names and not content.keys() & COLUMNS:
            content = codec.with_variables(content, own.variables.names)
        has_start = bool(own or "x0" in flags or self.history or (journal and journal.earlier))
        if (
            self.history
            and not (n or "x0" in flags)
            and (names := flags.get("names") or content.get("names"))
        ):
            n = len(names)
        if not (n or "x0" in flags or content.keys() & {"x0", "variables"}):
            raise click.UsageError(
                "a program needs a start: give --x0, or a --problem file with one"
            )
        n = n or (np.size(flags["x0"]) if "x0" in flags else None)
        for flag, values in (("--x0", flags.get("x0")), ("--nonlinear", more.get("lower"))):
            if own and values is not None and np.size(values) != n:
                raise ValueError(f"{flag}: expected the oracle's {n} variables, got {len(values)}")
        with self._blamed():
            problem = Problem.from_keywords(*codec.decode(content, n))
            if not has_start:
                flags["x0"] = problem.variables.start  # which names a variable that has none
        names = flags.get("names") or problem.variables.names or (own or problem).variables.names
        if logs := [as_choice(name, "--log", names) for name in flags.pop("log", ())]:
            flags["log"] = [
                name in logs or problem.variables[i].log for i, name in enumerate(names)
            ]
        problem = Problem.from_keywords(problem.keywords() | flags, n := problem.variables.n)
        problem = own.narrowed(problem) if own else problem
        problem = problem.narrowed(Problem.from_keywords(more, n))
        problem = journal.sized(problem) if journal else problem
        options |= {key: content[key] for key in schema.OPTIONS if key in content}
        options |= {"history": [*self.history]} if self.history else {}
        return problem, options | options_among(more)

    def program(
        self, problem: Problem, timeout: float, sent: Sequence[Path] = ()
    ) -> "ProgramOracle":
        """Its paths count from the file, unless that has none of the keys that came with that."""
        # Only here, as `ask` and `tell` run no program and start at every call.
        from ..jobs.program import Program
        from ..jobs.readings import Reader, SignalReader, read_numbers
        from ..jobs.templated import TemplatedProgram
        from ..oracles.program import ProgramOracle
        from ..protocol.assignments import REPEATS

        assert self.command
        names, has = problem.form.names, self.content.keys()
        is_at_home = has & {"templates", "read", "repeated", "signals", "variables", "corners"}
        home = self.file.path.parent if self.file and is_at_home else Path()
        arguments = self.command, timeout, sent, home
        reader: Reader = partial(read_numbers, problem.form.size or 1)
        with self._blamed():
            said: Any = self.content.get("repeated", {})
            repeated: Any = said if isinstance(said, dict) else dict.fromkeys(names or (), said)
            for name, word in repeated.items():
                as_choice(name, "repeated", names or ())
                as_choice(word, "repeated", REPEATS)
            if "templates" in has and not (problem.variables.names or problem.corners):
                raise ValueError("templates: they need the `names` of the variables")
            templates, results = ([*map(Path, self._strings(key))] for key in ("templates", "read"))
            reader = SignalReader([*names], repeated, problem.form.axes) if names else reader
            task, variables = Program(*arguments), problem.variables.names
            marks = [f"@{name}@" for name in (*variables, *problem.corners.names)]
            if has & {"templates", "read"} or any(m in " ".join(self.command) for m in marks):
                task = TemplatedProgram(
                    *arguments, templates, variables, results, reader, problem.corners.names
                )
            elif has & {"variables", "corners"} and (forgotten := task.file_with(marks)):
                raise ValueError(f"run: {forgotten} has placeholders, so list it in `templates`")
        return ProgramOracle(task, problem, warn, reader)
