"""The simulations of a fit, in this process or in helpers.

An FMU is native code that may keep globals or crash, so each one that runs beside others has a
process of its own. Run as a module, this is that process. On its stdin a recipe is followed by
maps {x}, and it answers each with {y, failure, notes} or {error}.
"""

import contextlib
import logging
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import IO, Any

import msgpack
import numpy as np

from nsocore.arrays import Vector
from nsocore.errors import OracleError

from .. import family, system
from ..jobs.crews import Crew
from ..jobs.task import Task
from ..protocol.codec import Message, encode, printable
from ..storage import files
from ..storage.measurements import Layout
from .experiment import Experiment
from .log import Log
from .model import Fmu
from .variables import Slot, Values


class Simulations:
    """The values that an experiment compares, as an oracle of the free variables."""

    has_gradient = False

    def __init__(self, fmu: Fmu, experiment: Experiment, free: list[Slot]) -> None:
        self._fmu, self._experiment, self._free, self._log = fmu, experiment, free, Log()
        self.name, self.stamps = fmu.description.modelName, files.stamps([fmu.path])
        self.crew: Crew | None = None
        self.failure: str | None = None  # of the last simulation

    def until(self, deadline: Callable[[], bool] | None) -> None:
        self._fmu.deadline = deadline

    def starts(self, x: Vector) -> Values:
        values = dict(self._fmu.variables.starts)
        for slot, number in zip(self._free, x, strict=True):
            self._fmu.variables.assign(values, slot, number)
        return values

    def value(self, x: Vector) -> Vector:
        y = self._experiment.simulate(self.starts(x))[self._experiment.known]
        self.failure = self._fmu.failure
        return y

    def launch(self, x: Vector) -> "Future[Any]":
        assert self.crew
        return self.crew.launch(x)

    def collect(self, x: Vector, future: "Future[Any]") -> Vector:
        assert self.crew
        reply = self.crew.outcome(future)
        for level, text in reply["notes"]:
            self._log.say(printable(text, 1000), level)
        self.failure = reply["failure"] and printable(reply["failure"])
        size = np.count_nonzero(self._experiment.known)
        return np.frombuffer(reply["y"]) if reply["y"] else np.full(size, np.nan)

    def about(self) -> Message:
        """For a journal. It holds for other measured values, and for another kind of error."""
        names = [slot.name for slot in self._free]
        fixed = {variable.name: value for variable, value in self._fmu.variables.starts.items()}
        setting = {"parameters": names, "fixed": fixed, "data": self._experiment.digest()}
        return {"names": names} | setting


def _messages(stream: IO[bytes]) -> Iterator[Message]:
    unpacker = msgpack.Unpacker()
    while data := stream.read1(2**16):  # type: ignore[attr-defined]
        unpacker.feed(data)
        yield from unpacker


class Helpers(Task):
    """`recipe` has the `model`, `data`, `fixed`, `parameters` and `layout` of a fit, and `x0`."""

    def __init__(self, recipe: Message) -> None:
        self.recipe = recipe
        super().__init__()

    def _arrive(self) -> None:
        super()._arrive()
        self._idle: list[subprocess.Popen[bytes]] = []
        self._processes = contextlib.ExitStack()

    def pack(self) -> None:
        paths = {key: Path(self.recipe[key]) for key in ("model", "data")}
        self.recipe |= {key: f"{key}{path.suffix}" for key, path in paths.items()}
        self._take_files((self.recipe[key], path) for key, path in paths.items())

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
        fmu = Fmu(folder / recipe["model"], recipe["fixed"])
        experiment = Experiment(fmu, folder / recipe["data"], Layout(**recipe["layout"]))
        oracle = Simulations(fmu, experiment, fmu.variables.free(*recipe["parameters"]))
        fmu.load()
        experiment.plan(oracle.starts(np.array(recipe["x0"])))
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
