"""The C library: its size and work on Cortex-M, and its speed on this machine."""

import ctypes
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import nsocore
from bridge.export.package import export
from bridge.export.targets import TARGETS
from firmware_sim import chip
from nsocore.problem.outputs import KINDS
from nsocore.problems import generate

from .recording import Recording
from .report import table

SIZES = (2, 10, 30)
FAMILIES = ("quadratics", "l1_fit", "minimax_fit", "composite")
USES = {  # the functions that a firmware calls, beside those that all do
    "plain": "init step",
    "outputs": "init_outputs add_term limit_outputs step_outputs",
    "lean": "init_lean add_term limit_outputs step_lean",
    "values": "init_values add_term limit_outputs step_values",
}
USES["all"] = " ".join(USES.values())  # the four searches, which share their code
USES["track"] = "init_outputs add_term limit_outputs set_max_step set_track step_track result_track"
TIMES = np.linspace(0, 5, 40)
FIT_KINDS = {"outputs": (1, 0), "values": (2, 0), "lean, 16 samples": (3, 16)}  # see probe.c


def text_bytes(path: Path) -> int:
    listing = subprocess.run(
        ["arm-none-eabi-size", path], capture_output=True, text=True, check=True
    )
    return int(listing.stdout.splitlines()[1].split()[0])


def on_chips(folder: Path) -> None:
    rows = []
    for target in chip.BOARDS:
        chip.build(target, folder / target, chip.IMAGES)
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
                        nsocore.Solver(np.zeros(n)).nbytes,
                        int(free[:, 3].max()),
                        *work,
                    ]
                )
    heads = [
        "target",
        "N",
        "workspace",
        "stack",
        "mean step",
        "slowest",
        "slowest with `max_pivots=4`",
    ]
    table("The plain method on Cortex-M, in bytes and instructions", heads, rows)


def code_bytes(folder: Path, use: str) -> int:
    """What the linker takes from the archive. Only a final link merges the unwinder's index."""
    wanted = [f"--undefined=nsocore_{name}" for name in f"query result {USES[use]}".split()]
    command = ["arm-none-eabi-ld", *wanted, "libnsocore.a", "-o", "used.elf"]
    command += ["--entry=0", "--unresolved-symbols=ignore-all"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return text_bytes(folder / "used.elf")


def linked(folder: Path) -> None:
    rows = [[t, *(code_bytes(folder / t, use) for use in USES)] for t in chip.BOARDS]
    table("Bytes of code that are linked", ["target", *USES], rows)


def decay(seed: int, jacobian: bool, noise: float = 0.0):
    """The oracle of a fit with three parameters and 40 outputs."""
    rng = np.random.default_rng(seed)
    gain, rate, offset = rng.uniform(0.5, 2, 3)
    data = gain * np.exp(-rate * TIMES) + offset + rng.normal(0, 0.02, TIMES.size)

    def oracle(p):
        fall = np.exp(-p[1] * TIMES)
        y = p[0] * fall + p[2] - data + rng.normal(0, noise, TIMES.size)
        return (y, np.column_stack([fall, -p[0] * TIMES * fall, fall**0])) if jacobian else (y,)

    return oracle


def fits(folder: Path) -> None:
    rows, outputs = [], nsocore.Outputs(TIMES.size, [nsocore.Term("abs")])
    for target in chip.BOARDS:
        with chip.running(target, folder / target / "probe_all.elf") as board:
            for name, (kind, samples) in FIT_KINDS.items():
                given, steps = (kind, TIMES.size, KINDS.index("abs"), samples), {}
                for limit in (0, 4):
                    oracles = [decay(k, kind == 1, 0.003 * (k & 1) * (kind > 1)) for k in range(4)]
                    runs = [chip.probe(board, f, np.ones(3), limit, given) for f in oracles]
                    steps[limit] = np.vstack(runs)[:, 2:]
                more = {"samples": samples} if samples else {}
                size = nsocore.Solver(
                    np.ones(3), outputs=outputs, gradient=kind == 1, **more
                ).nbytes
                work = steps[0][:, 0].mean(), steps[0][:, 0].max(), steps[4][:, 0].max()
                rows.append([target, name, size, int(steps[0][:, 1].max()), *work])
    heads = [
        "target",
        "answer",
        "workspace",
        "stack",
        "mean step",
        "slowest",
        "with `max_pivots=4`",
    ]
    table("Fits with N = 3 and 40 outputs under `abs`", heads, rows)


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
            linked(Path(folder))
            fits(Path(folder))
