"""The files of an export: libraries, the header, an example, build files, and those for MATLAB."""

import os
import shlex
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from string import Template

import nsocore
from nsocore.c_api import plain, track
from nsocore.kernel.grid import constants as grid_constants
from nsocore.kernel.grid.state import Grid
from nsocore.kernel.metric.constants import FULL_METRIC_LIMIT
from nsocore.kernel.outputs.constants import REMEMBERED
from nsocore.kernel.outputs.model import Model
from nsocore.kernel.region.constants import RECALLED
from nsocore.kernel.track import state as track_state
from nsocore.kernel.track.constants import CUTS, MAX_TRACKED
from nsocore.kernel.values.constants import MIXTURES, MODELLED, SAMPLES
from nsocore.kernel.values.state import Directions, Samples
from nsocore.kernel.workspace import Workspace
from nsocore.machine.layout import Block
from nsocore.problem.outputs import KINDS
from nsocore.result.status import Status

from .archives import Members, archive
from .objects import PARTS, compile_objects
from .targets import Target

_C_DIMENSIONS = {
    "n": "(n)",
    "m": "(m)",
    "capacity": "(cuts)",
    "faces": "((cuts) + (m))",
    "span": f"((n) + 2 <= (cuts) && (n) <= {FULL_METRIC_LIMIT} ? (n) : 0)",
    "extra_len": "0",
    "recalled": str(RECALLED),
    "listed": "((cuts) + (m) + 1)",
    "total": "((cuts) + (m) + (n))",
    "rank": "NSOCORE_RANK_(n, m, cuts)",
    "packed": "(1ul * NSOCORE_RANK_(n, m, cuts) * (NSOCORE_RANK_(n, m, cuts) + 3) / 2)",
}
_MODEL_DIMENSIONS = {
    "n": "(n)",
    "size": "(size)",
    "pieces": "((covered) + (size) + (m) + (n))",
    "cuts": "((n) + 2)",
    "listed": "((n) + 1)",
    "remembered": str(REMEMBERED),
    "tolerated": "0",
    "extra_len": "0",
}
_SAMPLES_DIMENSIONS = {
    "n": "(n)",
    "size": "(size)",
    "capacity": f"((n) <= {MODELLED} ? {SAMPLES} + 2 * (n) : 1)",
    "span": f"((n) <= {MODELLED} ? (n) : 0)",
    "terms": f"((n) <= {MODELLED} ? (n) + 1 : 1)",
    "mixtures": str(MIXTURES),
    "columns": f"(((n) <= {MODELLED} ? (n) : 0) + {1 + MIXTURES})",
    "directions_len": f"({len(Directions.fields)} + 1ul * (n) * ((n) + 1))",
    "fine_len": "0",
}
_GRID_DIMENSIONS = {
    "n": "(n)",
    "size": "(size)",
    "derived": "(n)",
    "listed_len": "(listed)",
    "remembered": "(runs)",
    "capacity": f"({grid_constants.SAMPLES} + {grid_constants.SAMPLES_EACH} * (n))",
    "terms": "((n) + 1)",
    "learnt": "((n) + 2)",
    "sides": "(2 * (n))",
    "priced": "((m) + (n))",
}
_TRACK_DIMENSIONS = {
    "n": "(n)",
    "size": "(size)",
    "pieces": _MODEL_DIMENSIONS["pieces"],
    "terms": "NSOCORE_TERMS_(n)",
    "packed": "(NSOCORE_TERMS_(n) * (NSOCORE_TERMS_(n) + 1) / 2)",
    "filter_len": "NSOCORE_FILTER_(n)",
    "steps_len": "0",
    "listed_len": "(listed)",
}
_CAUSES = ("OPENING", "FAILING", "BLIND", "OUTRUN", "LIMITED")
_FROM_DRIVERS = (Status.DEADLINE, Status.INTERRUPTED, Status.ORACLE_FAILED, Status.BELOW_OPTIMUM)


class _Template(Template):
    delimiter = "@@"  # make has its own use for $


def _size_formula(block: type[Block], dimensions: dict[str, str]) -> str:
    shapes = Counter(field.shape for field in block.fields.values() if field.shape)
    terms = [
        " * ".join([f"{count}ul", *map(dimensions.__getitem__, shape)])
        for shape, count in shapes.items()
    ]
    return " \\\n     + ".join([str(len(block.fields)), *terms])


def _members(block: type[Block]) -> str:
    kinds = {int: "int64_t", float: "double"}
    return "\n".join(f"    {kinds[field.dtype]} {name};" for name, field in block.fields.items())


def _link_shared(members: Members, path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sources = [Path(folder, f"{part}.o") for part in members]
        for source, (code, _) in zip(sources, members.values(), strict=True):
            source.write_bytes(code)
        compiler = shlex.split(os.environ.get("CC", "cc"))
        command = [*compiler, "-shared", "-o", str(path), *map(str, sources), "-lm"]
        try:
            subprocess.run(command, check=True, capture_output=True, timeout=120)
        except (OSError, subprocess.SubprocessError) as error:
            raise ValueError(
                f"all but {path.name} is written; that needs a C compiler (set CC): {error}"
            ) from None


def render(name: str, target: Target) -> str:
    """The text of one of the files that go with the library."""
    errors = {name: value for name, value in vars(plain).items() if name.startswith("ERROR_")}
    values = {
        "version": nsocore.__version__,
        "target": target.flags or target.triple or "this machine's processor",
        "size": _size_formula(Workspace, _C_DIMENSIONS),
        "model_size": _size_formula(Model, _MODEL_DIMENSIONS),
        "samples_size": _size_formula(Samples, _SAMPLES_DIMENSIONS),
        "lean_size": _size_formula(Model, _MODEL_DIMENSIONS | {"cuts": "0"})
        + " \\\n     + "
        + _size_formula(
            Samples, _SAMPLES_DIMENSIONS | {"capacity": "(samples)", "directions_len": "0"}
        ),
        "grid_size": _size_formula(Grid, _GRID_DIMENSIONS),
        "track_size": _size_formula(track_state.Tracker, _TRACK_DIMENSIONS),
        "filter_size": _size_formula(track_state.Filter, _TRACK_DIMENSIONS),
        "steps_size": _size_formula(track_state.Steps, _TRACK_DIMENSIONS),
        "track_cuts": CUTS,
        "most_tracked": MAX_TRACKED,
        "causes": "\n".join(f"    NSOCORE_{c} = {getattr(track_state, c)}," for c in _CAUSES),
        "tracking": _members(track.CTracking),
        "kinds": "\n".join(f"    NSOCORE_{name.upper()} = {k}," for k, name in enumerate(KINDS)),
        "statuses": "\n".join(
            f"    NSOCORE_{status.name} = {status.value},"
            for status in Status
            if status not in _FROM_DRIVERS
        ),
        "errors": "\n".join(f"    NSOCORE_{name} = {value}," for name, value in errors.items()),
        "options": _members(plain.COptions),
        "summary": _members(plain.CResult),
        "guard": target.guard,
        "system": target.system,
        "cmake_hint": "--toolchain toolchain.cmake " if target.triple else "",
        "compiler": target.compiler,
        "flags": target.flags,
        "link_flags": "--specs=rdimon.specs -Wl,-z,noexecstack" if target.bare_metal else "",
    }
    text = resources.files(__package__).joinpath("templates", f"{name}.in").read_text("utf-8")
    return _Template(text).substitute(values)


def export(target: Target, folder: Path, parts: Iterable[str] = PARTS) -> list[Path]:
    """Write the files. An example or a build file that is there may be the user's, and stays."""
    folder.mkdir(parents=True, exist_ok=True)
    written = []

    def write(name: str, content: bytes) -> None:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
        written.append(folder / name)

    crossing = ["toolchain.cmake"] if target.triple else []
    for name in ("nsocore.h", "nsocore.mk", "example.c", "Makefile", "CMakeLists.txt", *crossing):
        if name.startswith("nsocore") or not (folder / name).exists():
            write(name, render(name, target).encode())
    members = compile_objects(target, parts)
    library = archive(members, bsd=target.system == "Darwin")
    write("libnsocore.a", library)
    if target.system == "Windows":
        write("nsocore.lib", library)  # the name that MSVC and MATLAB look for
    matlab = resources.files(__package__).joinpath("templates", "matlab")
    for file in () if target.bare_metal else sorted(matlab.iterdir(), key=str):
        write(f"matlab/{file.name}", file.read_bytes())
    if not target.triple and target.system != "Windows":
        written.append(folder / f"libnsocore.{'dylib' if target.system == 'Darwin' else 'so'}")
        _link_shared(members, written[-1])
    return written
