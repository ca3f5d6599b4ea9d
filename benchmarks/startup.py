"""From the source to the first query, in fresh installs of the working tree and another commit."""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import msgpack
import numpy as np

from . import kinds
from .commits import ROOT, git
from .report import table

TURNS = 15
_JOB = '[[variables]]\nname = "kp"\nstart = 2\n[[signals]]\nname = "margin"\nmaximize = true\n'


def _seconds(action: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


class Install:
    """A virtual environment with an empty, read-only home. Only `cache` can keep compiled code."""

    def __init__(self, folder: Path, source: Path) -> None:
        self.folder, self.bin, home = folder, folder / "venv" / "bin", folder / "home"
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        home.mkdir(mode=0o500)
        ours = ("NSOCORE_", "NUMBA_", "XDG_", "PYTHON")
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith(ours)}
        self.install_seconds = _seconds(self.run, "pip", "install", source)
        self.variables |= {"HOME": str(home), "NSOCORE_CACHE_DIR": str(folder / "cache")}

    def run(self, program: str, *arguments: object) -> bytes:
        command, where = [self.bin / program, *map(str, arguments)], self.folder
        done = subprocess.run(
            command, env=self.variables, cwd=where, capture_output=True, timeout=900
        )
        done.check_returncode()
        return done.stdout

    def first_query(self, gradient: bool) -> float:
        began, command = time.perf_counter(), [self.bin / "nsocore", "serve", "--stdio"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with subprocess.Popen(command, env=self.variables, **pipes) as server:
            request = {"v": 1, "op": "open", "x0": [1.0, 2.0], "gradient": gradient}
            server.stdin.write(msgpack.packb(request))
            assert "x" in next(msgpack.Unpacker(server.stdout))
            return time.perf_counter() - began

    def steps(self) -> dict[str, list]:
        code = f"sys.path.append({str(ROOT)!r}); from {__name__} import print_steps; print_steps()"
        return json.loads(self.run("python", "-c", f"import sys; {code}"))


def print_steps() -> None:
    """For each kind and size: the mean step from Python in µs, and the last query."""
    found = {}
    for kind in list(kinds.KINDS)[:6]:
        for n in (2, 10, 30):
            try:
                queries = kinds.run(kind, kinds.new_solver(kind, n))
            except (TypeError, AttributeError):  # an older commit lacks this kind
                continue
            answers, times = [kinds.KINDS[kind][0](np.array(x)) for x in queries], []
            while len(times) < 3 or sum(times) < 0.05:
                solver, began = kinds.new_solver(kind, n), time.perf_counter()
                for answer in answers:
                    solver.step(*answer)
                times.append(time.perf_counter() - began)
            found[f"{kind}, N = {n}"] = 1e6 * min(times) / len(answers), queries[-1]
    print(json.dumps(found))


def _first_solves(ours: Install) -> None:
    rows = []
    for kind in kinds.KINDS:
        command = "python", kinds.__file__, "--shipped", kind
        first, second = (1e3 * _seconds(ours.run, *command) for _ in range(2))
        rows.append([kind, first, second, first / second])
    table("A whole process that solves, in ms", ["kind", "first", "second", "ratio"], rows)


def _commands(ours: Install) -> None:
    (ours.folder / "job.toml").write_text(_JOB)
    for reading in range(10):
        ours.run("nsocore", "ask", "job.toml")
        ours.run("nsocore", "tell", "job.toml", f"margin={reading * (12 - reading)}")
    timed = {
        "`python -c 'import numpy'`": lambda: _seconds(ours.run, "python", "-c", "import numpy"),
        "`nsocore serve`, with subgradients": lambda: ours.first_query(True),
        "`nsocore serve`, from values": lambda: ours.first_query(False),
        "`nsocore ask`, after ten runs": lambda: _seconds(ours.run, "nsocore", "ask", "job.toml"),
    }
    turns = [[measure() for measure in timed.values()] for _ in range(TURNS)]
    times = [1e3 * statistics.median(column) for column in zip(*turns, strict=True)]
    rows = [[name, ms, ms / times[0]] for name, ms in zip(timed, times, strict=True)]
    table("To the first query", ["", "ms", "ratio"], rows)


def _steps(ours: Install, theirs: Install, base: str) -> None:
    turns, rows = [(ours.steps(), theirs.steps()) for _ in range(5)], []
    for name, (_, last) in turns[0][1].items():
        a, b = (min(turn[side][name][0] for turn in turns) for side in range(2))
        rows.append([name, a, b, a / b, "yes" if turns[0][0][name][1] == last else "no"])
    table("A step from Python, in µs", ["", "shipped", base, "ratio", "same end"], rows)


def main(base: str) -> None:
    example = re.search(r"^```python\n(.*?)^```", (ROOT / "README.md").read_text(), re.M | re.S)[1]
    with tempfile.TemporaryDirectory() as scratch:
        (source := Path(scratch, "base.tar")).write_bytes(git("archive", "--prefix=base/", base))
        ours, theirs = Install(Path(scratch, "ours"), ROOT), Install(Path(scratch, "base"), source)
        rows = []
        for name, install in (("this tree", ours), (base, theirs)):
            solving = _seconds(install.run, "python", "-c", example)
            rows.append([name, install.install_seconds, solving, install.install_seconds + solving])
        heads = ["", "`pip install .`", "the README's example", "together"]
        table("From the source, in seconds", heads, rows)
        _first_solves(ours)
        _commands(ours)
        _steps(ours, theirs, base)
