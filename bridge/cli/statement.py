"""What the flags and a problem file add to an oracle's own description."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import click

from nsocore.arrays import Vector
from nsocore.problem.region import read_side

from ..jobs.program import Program
from ..jobs.readings import Reader, SignalReader, read_numbers
from ..jobs.templated import TemplatedProgram
from ..oracles.program import ProgramOracle
from ..protocol.problem import narrowed, one_or_all, read_outputs
from ..storage.command_line import split_command
from ..storage.journal import Journal
from ..storage.problem_file import PROGRAM_KEYS, ProblemFile, read_problem_file
from . import shell
from .progress import warn


def _outputs(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    try:
        return text and read_outputs(
            tomllib.loads(f"given = {{{text.strip().strip('{}')}}}")["given"]
        )
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _is_file(word: str) -> bool:
    return word.lower().endswith(".toml") and not re.match(r"\w+://|serial:", word)


statement_options = shell.options(
    click.option("--run", metavar="'PROGRAM ARGS'", help="Run this for each x, without a shell."),
    click.option("--problem", type=shell.FILE, help="A TOML file with run, x0, bounds, signals..."),
    shell.bound_options,
    click.option("--names", callback=shell.names, metavar="A,B,...", help="Of the variables."),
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
    command: list[str] | None
    names: Any
    name: Any
    flags: dict[str, Any]

    @classmethod
    def take(cls, given: dict[str, Any], endpoints: Sequence[str]) -> tuple[Self, Sequence[str]]:
        """Out of a command's arguments. A problem file may stand in the place of an endpoint."""
        if endpoints and not given["problem"] and _is_file(endpoints[0]):
            given["problem"], endpoints = Path(endpoints[0]), endpoints[1:]
        path, run, names, name = (given.pop(key) for key in ("problem", "run", "names", "name"))
        flags = {key: given.pop(key) for key in ("lower", "upper", "outputs")}
        file = read_problem_file(path) if path else None
        command = split_command(run) if run is not None else file.command() if file else None
        names = names or (file.content.get("names") if file else None)
        name = name or (file.content.get("name") if file else None)
        if not isinstance(name, str | None):
            raise ValueError(f"{path}: name: expected a string; the variables have `names`")
        flags = {key: flag for key, flag in flags.items() if flag is not None}
        if bool(endpoints) == bool(command):
            raise click.UsageError("expected an ENDPOINT or --run, and not both")
        if file and (own := file.content.keys() & {*PROGRAM_KEYS}) and not command:
            raise ValueError(f"{path}: {min(own)}: they are for a program, so give `run`")
        if file and file.signals() and "outputs" in flags:
            raise click.UsageError("--outputs cannot go with the signals of a problem file")
        return cls(file, command, names, name, flags), endpoints

    def program(
        self,
        x0: Vector | None,
        timeout: float,
        sent: Sequence[Path] = (),
        journal: Journal | None = None,
    ) -> ProgramOracle:
        """Its signals are as long as the journal has them, or else as a first run shows."""
        assert self.command
        problem, file = self.added_to({"x0": self.start(x0)}), self.file
        outputs, held = problem.get("outputs"), journal.contents.outputs if journal else None
        if file and outputs and outputs.draft_of and held and {*held.names} == {*outputs.names}:
            problem["outputs"] = file.outputs(held.names)
        reader: Reader = partial(read_numbers, outputs.size if outputs else 1)
        if outputs and outputs.names:
            reader = SignalReader([*outputs.names], file.repeated(outputs.names) if file else {})
        arguments = self.command, timeout, sent, file.home if file else Path()
        task = Program(*arguments)
        if file and file.content.keys() & {"templates", "read"}:
            if self.names is None and "templates" in file.content:
                raise ValueError(f"{file.path}: templates: they need the `names` of the variables")
            files = file.paths("templates"), self.names or (), file.paths("read")
            task = TemplatedProgram(*arguments, *files, reader)
        oracle = ProgramOracle(task, problem, warn, reader)
        oracle.may_fail_first = bool(journal and any(a.has_value for a in journal.contents.answers))
        return oracle

    def about(self) -> dict[str, Any]:
        """For a journal."""
        return {"names": self.names} | ({"name": self.name} if self.name else {})

    def start(self, flag: Vector | None) -> Vector:
        x0 = self.file.start() if self.file and flag is None else flag
        if x0 is None:
            raise click.UsageError(
                "a program needs a start: give --x0, or x0 in the --problem file"
            )
        return x0

    def added_to(self, described: dict[str, Any]) -> dict[str, Any]:
        n, names = described["x0"].size, self.names
        listed = isinstance(names, list) and all(isinstance(name, str) for name in names)
        if names is not None and not (listed and len(set(names)) == len(names) == n):
            raise ValueError(f"names: expected {n} different ones, got {names!r:.200}")
        stated = (self.file.keywords(n) if self.file else {}) | self.flags
        if self.file and not self.command and (x0 := self.file.start()) is not None:
            if x0.size != n:
                raise ValueError(f"x0: expected the oracle's {n} variables, got {x0.size}")
            stated["x0"] = x0
        for key, none in (("lower", -float("inf")), ("upper", float("inf"))):
            if key in self.flags:
                stated[key] = read_side(one_or_all(self.flags[key]), f"--{key}", n, none)
        return narrowed(described, stated)
