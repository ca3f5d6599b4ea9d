"""The simulations of a fit, in this process or in helpers.

An FMU is native code that may keep globals or crash, so each one that runs beside others has a
process of its own. Run as a module, this is that process. On its stdin a recipe is followed by
maps {x}, and it answers each with {y, failure, notes} or {error}.
"""

import contextlib
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import IO, Any

import msgpack
import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import OracleError, printable
from nsocore.oracles.source import Source
from nsocore.problem.fields import Message
from nsocore.storage import files
from nsocore.storage.packing import encode
from nsocore.tables.arrays import Sheet

from .. import family, system
from ..jobs.crews import Crew
from ..jobs.task import Task
from ..storage.measurements import Layout
from .experiment import Experiment
from .log import Log
from .model import Fmu
from .variables import Slot, Values


class Simulations(Source):
    """The values that the experiments compare, as an oracle of the free variables."""

    has_gradient = False

    def __init__(self, fmu: Fmu, experiments: list[Experiment], free: list[Slot]) -> None:
        self._fmu, self.experiments, self._free, self._log = fmu, experiments, free, Log()
        self._size = sum(run.known.sum() + run.rows.sum() * len(run.watched) for run in experiments)
        self.name, self._stamps = fmu.description.modelName, files.stamps([fmu.path])
        self.crew: Crew | None = None

    @property
    def stamps(self) -> dict[str, str]:
        return self._stamps

    def until(self, deadline: Callable[[], bool] | None) -> None:
        self._fmu.deadline = deadline

    def starts(self, x: Vector) -> Values:
        values = dict(self._fmu.variables.starts)
        for slot, number in zip(self._free, x, strict=True):
            self._fmu.variables.assign(values, slot, number)
        return values

    def plan(self, x: Vector, parts: int | None = None) -> None:
        for run in self.experiments:
            run.plan(self.starts(x), parts)

    def value(self, x: Vector) -> Vector:
        parts = []
        for run in self.experiments:
            parts.append(run.simulate(self.starts(x))[run.known])
            self.failure = self._fmu.failure
            if self.failure:
                return np.full(self._size, np.nan)
        return np.concatenate([*parts, *np.vstack([run.seen for run in self.experiments]).T])

    def try_at(self, x: Vector) -> None:
        self.plan(x, parts=1)
        self.value(x)

    def launch(self, x: Vector) -> "Future[Any]":
        assert self.crew
        return self.crew.launch(x)

    def collect(self, x: Vector, future: "Future[Any]") -> Vector:
        assert self.crew
        reply = self.crew.outcome(future)
        for level, text in reply["notes"]:
            self._log.say(printable(text, 1000), level)
        self.failure = reply["failure"] and printable(reply["failure"])
        return np.frombuffer(reply["y"]) if reply["y"] else np.full(self._size, np.nan)

    def about(self) -> Message:
        """For a journal. It holds for other measured values, and for another kind of error."""
        names = [slot.name for slot in self._free]
        fixed = {variable.name: value for variable, value in self._fmu.variables.starts.items()}
        data, how = " ".join(run.digest() for run in self.experiments), self.how()
        return {
            "parameters": names,
            "fixed": fixed,
            "data": data,
            "simulation": how,
        }

    def how(self) -> str:
        """All that the answers depend on beside the FMU and the data."""
        ramps = dict.fromkeys(slot.name for run in self.experiments for slot in run.ramps)
        tolerance = f" to a tolerance of {self._fmu.tolerance:g}" if self._fmu.tolerance else ""
        lines = f", with {', '.join(ramps)} interpolated between rows" if ramps else ""
        return f"{self._fmu.interface}{tolerance}{lines}"


def _messages(stream: IO[bytes]) -> Iterator[Message]:
    unpacker = msgpack.Unpacker()
    while data := stream.read1(2**16):  # type: ignore[attr-defined]
        unpacker.feed(data)
        yield from unpacker


class Helpers(Task):
    """`recipe` has the `model` of a fit, its other arguments that a simulation needs, and `x0`."""

    def __init__(self, recipe: Message, data: Sequence[Path | Sheet]) -> None:
        super().__init__()
        self.recipe: Message = recipe | {"data": []}
        for k, source in enumerate(data):
            is_sheet = isinstance(source, Sheet)
            self.recipe["data"].append(
                [f"sheet{k}" if is_sheet else os.path.abspath(str(source)), is_sheet]
            )
            if isinstance(source, Sheet):
                self.files[f"sheet{k}"] = source.text.encode(), False

    def _arrive(self) -> None:
        super()._arrive()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._processes = contextlib.ExitStack()

    def pack(self) -> None:
        model = Path(self.recipe["model"])
        paths = {f"model{model.suffix}": model}
        self.recipe["model"] = f"model{model.suffix}"
        for k, source in enumerate(self.recipe["data"]):
            if not source[1]:
                paths[f"data{k}"], source[0] = Path(source[0]), f"data{k}"
        self._take_files(paths.items())

    def _free_process(self) -> tuple["subprocess.Popen[bytes]", bytes]:
        """With what it has to be told first."""
        folder, pipes = self.folder(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with self._lock:
            if self.stopped.is_set():
                raise OracleError("the run was cut short")
            if self._idle:
                return self._idle.pop(), b""
            command = [sys.executable, "-P", "-m", __name__, str(folder)]
            process = self._processes.enter_context(family.started(command, **pipes))
            return process, encode(self.recipe)

    def __call__(self, x: Vector) -> Message:
        process, first = self._free_process()
        assert process.stdin and process.stdout
        reply = None
        with contextlib.suppress(OSError, ValueError):  # its pipes are closed once it has ended
            process.stdin.write(first + encode({"x": x}))
            process.stdin.flush()
            reply = next(_messages(process.stdout), None)
        if reply is None:
            failure = f"the FMU has ended its process, with the status {process.wait()}"
            note = logging.WARNING, f"a simulation has no value: {failure}"
            return {"y": None, "failure": failure, "notes": [note]}
        if "error" in reply:
            raise OracleError(printable(reply["error"], 1000))
        self._idle.append(process)
        return reply

    def stop(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            super().stop()
            self._processes.close()


class _Notes(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.notes: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.notes.append((record.levelno, record.getMessage()))


def _replies(folder: Path, requests: Iterator[Message]) -> Iterator[Message]:
    log, heard, recipe = logging.getLogger("nsocore"), _Notes(), next(requests)
    log.setLevel(logging.INFO)
    log.addHandler(heard)
    try:
        fmu = Fmu(
            folder / recipe["model"], recipe["fixed"], recipe["interface"], recipe["tolerance"]
        )
        layout, runs = Layout(**recipe["layout"]), []
        for name, is_sheet in recipe["data"]:
            source = Sheet(name, (folder / name).read_text("utf-8")) if is_sheet else folder / name
            runs.append(
                Experiment(fmu, source, layout, recipe["window"], recipe["hold"], recipe["watched"])
            )
        oracle = Simulations(fmu, runs, fmu.variables.free(*recipe["parameters"]))
        fmu.load()
        oracle.plan(np.array(recipe["x0"]))
        for request in requests:
            heard.notes = []  # the fit has made those before this itself
            y = oracle.value(np.array(request["x"]))
            yield {"y": y, "failure": oracle.failure, "notes": heard.notes}
    except (OracleError, ValueError, OSError, ImportError) as error:
        yield {"error": str(error)}


if __name__ == "__main__":
    system.keep_stdout_for_python()
    tempfile.tempdir = sys.argv[1]  # which is removed, however this process ends
    for answer in _replies(Path(sys.argv[1]), _messages(sys.stdin.buffer)):
        sys.stdout.buffer.write(encode(answer, binary=True))
        sys.stdout.buffer.flush()
