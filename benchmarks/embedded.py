"""The C library: its size and work on Cortex-M, and its speed on this machine."""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import nsocore
from bridge.export.objects import PARTS, compile_object
from bridge.export.package import export
from bridge.export.targets import TARGETS
from firmware_sim import chip
from nsocore.problems import generate

from .recording import Recording
from .report import table

SIZES = (2, 10, 30)
FAMILIES = ("quadratics", "l1_fit", "minimax_fit", "composite")


def text_bytes(path: Path) -> int:
    listing = subprocess.run(
        ["arm-none-eabi-size", path], capture_output=True, text=True, check=True
    )
    return int(listing.stdout.splitlines()[1].split()[0])


def on_chips(folder: Path) -> None:
    rows = []
    for target in chip.BOARDS:
        chip.build(target, folder / target)
        flash = [text_bytes(folder / target / name) for name in ("libnsocore.a", "probe.elf")]
        with chip.running(target, folder / target / "probe.elf") as board:
            for n in SIZES:
                problems = [generate(family, n) for family in FAMILIES]
                free, limited = (
                    np.vstack([chip.probe(board, p.oracle, p.x0, limit) for p in problems])
                    for limit in (0, 4)
                )
                work = [free[:, 2].mean(), free[:, 2].max(), limited[:, 2].max()]
                rows.append(
                    [
                        target,
                        n,
                        *flash,
                        nsocore.Solver(np.zeros(n)).nbytes,
                        int(free[:, 3].max()),
                        *work,
                    ]
                )
    heads = [
        "target",
        "N",
        "library",
        "linked firmware",
        "workspace",
        "stack",
        "mean step",
        "slowest",
        "slowest with `max_pivots=4`",
    ]
    table("Bytes and instructions on Cortex-M", heads, rows)


def parts(folder: Path) -> None:
    rows = []
    for target in chip.BOARDS:
        row: list = [target]
        for part in PARTS:
            (folder / "part.o").write_bytes(compile_object(TARGETS[target], part))
            row.append(text_bytes(folder / "part.o"))
        rows.append(row)
    table("Bytes of code in each member", ["target", *PARTS], rows)


def on_host(folder: Path) -> None:
    export(TARGETS["host"], folder)
    source, library = Path(__file__).with_name("replay.c"), folder / "replay.so"
    subprocess.run(
        [
            "cc",
            "-O2",
            "-shared",
            "-fPIC",
            f"-I{folder}",
            "-o",
            library,
            source,
            folder / "libnsocore.a",
            "-lm",
        ],
        check=True,
    )
    replay, rows, repeats = ctypes.CDLL(str(library)).replay, [], 200
    for n in SIZES:
        run, memory, best = Recording.make(generate("l1_fit", n)), np.zeros(10_000), np.inf
        size, steps = ctypes.c_size_t(memory.nbytes), len(run.values)
        for _ in range(5):
            start = time.perf_counter()
            status = replay(
                memory.ctypes,
                size,
                n,
                run.problem.x0.ctypes,
                steps,
                run.values.ctypes,
                run.slopes.ctypes,
                repeats,
            )
            best = min(best, time.perf_counter() - start)
            assert status == nsocore.Status.CONVERGED
        rows.append([n, 1e6 * best / repeats / steps, run.python_us()])
    table("A step on the host, in µs", ["N", "`nsocore_step` from C", "`Solver.step`"], rows)


def main(tr48: str | None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        on_host(Path(folder))
        if missing := chip.missing_tools():
            print(f"\nSkipped: {missing}.")
        else:
            on_chips(Path(folder))
            parts(Path(folder))
