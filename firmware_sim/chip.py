"""Builds the firmware in firmware/ and runs it on an emulated Cortex-M."""

import contextlib
import os
import select
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bridge import family
from bridge.export.targets import TARGETS
from nsocore.arrays import Vector
from nsocore.errors import OracleError
from nsocore.result.status import Status
from nsocore.storage.files import write_all

BOARDS = {"cortex-m7": "mps2-an500", "cortex-m4": "mps2-an386"}
INSTRUCTIONS_PER_TICK = 40  # QEMU counts 1 ns an instruction, and the timer runs at 25 MHz
CONTROLLER_TICKS, TRACKING_TICKS = 39, 2000
PLAIN_IMAGES = ("controller", "oracle", "probe")
IMAGES = (*PLAIN_IMAGES, "tune", "trim", "track", "probe_all")

_SOURCE = Path(__file__).with_name("firmware")
_PACKAGES = {
    "make": "make",
    "arm-none-eabi-gcc": "gcc-arm-none-eabi",
    "qemu-system-arm": "qemu-system-arm",
}


def missing_tools() -> str:
    """A sentence that names them, or nothing."""
    missing = [package for tool, package in _PACKAGES.items() if not shutil.which(tool)]
    return f"the emulated chip needs Debian's {', '.join(missing)}" if missing else ""


def build(target: str, folder: Path, images: Sequence[str] = PLAIN_IMAGES) -> None:
    """Export as much of the solver to `folder` as they need, and build NAME.elf there for each."""
    from bridge.export.objects import PARTS
    from bridge.export.package import export

    if missing := missing_tools():
        raise ValueError(missing)
    parts = ["plain", "outputs", "track"] if "track" in images else ["plain"]
    export(TARGETS[target], folder, parts if {*images} <= {*PLAIN_IMAGES, "track"} else PARTS)
    # make cannot take a path with a space in it.
    shutil.copytree(_SOURCE, folder / "firmware", copy_function=shutil.copyfile, dirs_exist_ok=True)
    (folder / "firmware").chmod(0o755)
    command = ["make", "-f", "firmware/Makefile", *(f"{image}.elf" for image in images)]
    made = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    if made.returncode:
        raise ValueError(f"the firmware does not build: {made.stderr[-900:]}")


class Chip:
    """A running chip. Its UART, or for probe.elf its debugger, is the pseudo-terminal `port`."""

    def __init__(self, process: "subprocess.Popen[bytes]", terminal: int, port: str) -> None:
        self.process, self._terminal, self.port = process, terminal, port

    def send(self, *values: Any) -> None:
        write_all(self._terminal, np.hstack(values).astype("<f8").tobytes())

    def receive(self, count: int, seconds: float = 60.0) -> Vector:
        data, end = b"", time.monotonic() + seconds
        while len(data) < 8 * count:
            if select.select([self._terminal], [], [], 0.2)[0]:
                data += os.read(self._terminal, 8 * count - len(data))
            elif self.process.poll() is not None or time.monotonic() > end:
                raise OracleError(f"the chip fell silent, with exit status {self.process.poll()}")
        return np.frombuffer(data, "<f8")


@contextlib.contextmanager
def running(target: str, image: Path) -> Iterator[Chip]:
    if sys.platform == "win32":
        raise ValueError("the emulated chip needs a pseudo-terminal: use Linux, macOS or WSL")
    import termios
    import tty

    line, terminal = os.openpty()
    tty.setraw(terminal)
    settings = termios.tcgetattr(terminal)
    settings[1] = 0  # QEMU turns output processing on again, so leave it nothing to do
    termios.tcsetattr(terminal, termios.TCSANOW, settings)
    command = [
        "qemu-system-arm",
        "-machine",
        BOARDS[target],
        "-kernel",
        str(image),
        "-icount",
        "shift=0",
    ]
    command += [
        "-display",
        "none",
        "-monitor",
        "none",
        "-serial",
        "none" if image.stem.startswith("probe") else "stdio",
        "-nic",
        "none",
        "-semihosting",
    ]
    try:
        with family.started(command, stdin=line, stdout=line, stderr=subprocess.DEVNULL) as process:
            yield Chip(process, terminal, os.ttyname(terminal))
    finally:
        os.close(line)
        os.close(terminal)


def controller_trace(chip: Chip) -> Any:
    """What controller.elf reports: for each tick the status, the calls, the force and the state."""
    return chip.receive(7 * CONTROLLER_TICKS).reshape(CONTROLLER_TICKS, 7)


def tuning_trace(chip: Chip) -> Any:
    """What tune.elf reports for each experiment: the status, 3 gains, error, peak and 40 means."""
    return _reports(chip, 46)


def trimming_trace(chip: Chip) -> Any:
    """What trim.elf reports for each measurement: the status, 4 codes and 8 offsets."""
    return _reports(chip, 13)


def tracking_trace(chip: Chip) -> tuple[int, Any]:
    """What track.elf reports: the bytes of its workspace, and its `Report` of each tick."""
    size = int(chip.receive(1).item())
    return size, np.array([chip.receive(9) for _ in range(TRACKING_TICKS)])


def _reports(chip: Chip, width: int) -> Any:
    rows = [chip.receive(width)]
    while rows[-1][0] == Status.RUNNING:
        rows.append(chip.receive(width))
    if rows[-1][0] < 0:
        raise OracleError(f"the solver on the chip has returned the error {rows[-1][0]:.0f}")
    return np.array(rows)


def probe(
    chip: Chip, oracle: Any, x0: Vector, max_pivots: int = 0, kind: Sequence[int] = ()
) -> Any:
    """Be the oracle of probe.elf. For each step: y[0], the status, instructions and stack bytes.

    probe_all.elf needs the four numbers `kind`. The oracle returns a tuple, even of y alone.
    """
    chip.send(x0.size, max_pivots, x0, kind)
    report, steps = chip.receive(3 + x0.size), []
    while report[0] == Status.RUNNING:
        answer = [np.ravel(part) for part in oracle(report[3:])]
        chip.send(*answer)
        report = chip.receive(3 + x0.size)
        steps.append([answer[0][0], report[0], INSTRUCTIONS_PER_TICK * report[1], report[2]])
    return np.array(steps)
