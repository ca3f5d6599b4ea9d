"""Compiled code is kept, found again, and compiled anew only if what it was made from changes."""

import json
import shutil
import sys

import numba
import numpy as np
import pytest

from benchmarks import kinds
from nsocore import Solver, compiled
from nsocore.arrays import Indices, Vector
from nsocore.machine import cache
from nsocore.machine.jit import kernel
from nsocore.machine.loading import ready
from tests.support.processes import ROOT, python, run

HEAD = """
from nsocore.arrays import Vector
from nsocore.machine.jit import entry, kernel
from nsocore.machine.layout import Block
"""
TOY = {
    "factors": "FACTOR = 2.0",
    "state": "class State(Block):\n    first: float\n    second: float",
    "helpers": "import factors\n@kernel\ndef scaled(x: float) -> float: return factors.FACTOR * x",
    "one": "from helpers import scaled\n@entry\ndef f(x: float) -> float: return scaled(x) + 1",
    "two": "from state import State\n@entry\ndef f(m: Vector) -> float: return State(m).second",
}
USE = """
import sys, numpy as np, one, two
from nsocore.machine.loading import ready
print(ready(one.f)(3.0), ready(two.f)(np.array([5.0, 6.0])), "numba" in sys.modules)
"""


@pytest.fixture
def toy(tmp_path):
    """Runs two entries in a new process. Returns what it prints, and its new object files."""
    for name, text in TOY.items():
        (tmp_path / f"{name}.py").write_text(HEAD + text)
    variables = {"PYTHONPATH": str(tmp_path), "NSOCORE_CACHE_DIR": str(tmp_path)}

    def use(before=""):
        known = set(tmp_path.rglob("*.o"))
        done = python(before + USE, PYTHONDONTWRITEBYTECODE="1", **variables)
        assert done.stderr.count("compiling") == done.stdout.count("True")  # it says so once
        return done.stdout.strip(), len(set(tmp_path.rglob("*.o")) - known)

    return use


def test_an_edit_compiles_only_the_entries_that_reach_it(toy, tmp_path):
    def edit(name, old, new):
        (tmp_path / f"{name}.py").write_text(HEAD + TOY[name].replace(old, new))
        return toy()

    assert toy() == ("7.0 6.0 True", 2)
    assert toy() == ("7.0 6.0 False", 0)
    assert edit("factors", "2.0", "2.0  # a remark") == ("7.0 6.0 False", 0)
    assert edit("factors", "2.0", "4.0") == ("13.0 6.0 True", 1)
    assert edit("helpers", "* x", "- x") == ("2.0 6.0 True", 1)
    assert edit("state", "first: float", "") == ("2.0 5.0 True", 1)


def test_a_damaged_cache_or_none_costs_only_a_compilation(toy, tmp_path):
    toy()
    for path in (tmp_path / "nsocore").glob("*.*"):  # the object files and the bitcode
        data = path.read_bytes()
        path.write_bytes(data[:100] + bytes(256) + data[356:])
    assert toy()[0] == "7.0 6.0 True"
    assert toy()[0] == "7.0 6.0 False"
    first, second = (path for path in (tmp_path / "nsocore").iterdir() if not path.suffix)
    shutil.copy(first, second)
    assert toy()[0] == "7.0 6.0 True"
    nowhere = "from nsocore.machine import cache; cache._candidate_folders = lambda: []"
    assert toy(nowhere) == ("7.0 6.0 True", 0)


def test_each_file_of_the_package_concerns_its_own_entries(tmp_path):
    package = shutil.copytree(ROOT / "nsocore", tmp_path / "nsocore")
    code = """
import json, nsocore.methods
from nsocore.machine import jit, reach
nsocore.methods.every_method()
print(json.dumps({entry.name: reach.whole_key(entry) for entry in jit.ENTRIES}))
"""

    def keys():
        return json.loads(run(sys.executable, "-B", "-c", code, cwd=tmp_path).stdout)

    def changed_by(*names):
        before = keys()
        for path in (package / name for name in names):
            path.write_text(path.read_text() + "#")
        return {name for name, key in keys().items() if key != before[name]}, set(before)

    assert changed_by("solver/solver.py", "methods/base.py", "storage/journal.py")[0] == set()
    assert changed_by("kernel/track/move.py")[0] == {"nsocore.methods.track._act"}
    assert changed_by("kernel/values/plateaus.py")[0] == {"nsocore.methods.values._step"}
    changed, every = changed_by("machine/compiler/lanes.py")
    assert changed == every


def test_no_kind_loads_numba_and_no_step_imports():
    for kind in kinds.KINDS:  # which compiles them if need be
        kinds.new_solver(kind)
    code = """
import sys
from benchmarks import kinds
for kind in kinds.KINDS:
    solver, modules = kinds.new_solver(kind), set(sys.modules)
    assert kinds.run(kind, solver) and set(sys.modules) == modules, set(sys.modules) - modules
assert "numba" not in sys.modules
"""
    run(sys.executable, "-c", code, cwd=ROOT)


@kernel
def _pick(values: Vector, places: Indices, k: int, factor: float, turned: bool) -> float:
    return values[places[k]] * (-factor if turned else factor)


def test_python_passes_numbers_and_arrays_and_nothing_else():
    pick, values, places = ready(_pick), np.array([3.0, 5.0]), np.array([1, 0])
    assert pick(values, places, np.int32(0), 2, np.True_) == -10.0
    assert pick(values[1:], places, 1, np.float32(0.5), 0) == 2.5
    for wrong in (
        ([3.0], places, 0, 1.0, 0),
        (values, places, 0.5, 1, 0),
        (values, places, 0, "", 0),
    ):
        with pytest.raises(TypeError):
            pick(*wrong)
    with pytest.raises(TypeError):
        pick(values)


def _halved(k: int) -> int:
    return k / 2


def _unstated(k) -> int:
    return k


def _narrowing(values: Vector, places: Indices) -> float:
    return _pick(values, places, values[0], 1.0, False)


@pytest.mark.parametrize(
    ("function", "message"),
    [(_halved, "returns float64"), (_unstated, "no type"), (_narrowing, "_pick takes")],
)
def test_a_kernel_is_held_to_its_annotations(function, message):
    with pytest.raises(Exception, match=message):
        ready(kernel(function))


def test_numba_can_cache_a_loop_that_steps(tmp_path):
    (tmp_path / "loop.py").write_text("""
import sys, numba, numpy as np
from nsocore import compiled

@numba.njit(cache=True)
def run(memory, x):
    while True:
        compiled.query(memory, x)
        if compiled.step(memory, abs(x[0] - 3), np.sign(x - 3)) != compiled.RUNNING:
            return

run(np.load(sys.argv[1]), x := np.zeros(1))
print(round(x[0], 4), len(run.stats.cache_hits))
""")
    np.save(saved := tmp_path / "workspace.npy", Solver([0.0]).workspace)
    said = [run(sys.executable, tmp_path / "loop.py", saved).stdout for _ in range(2)]
    assert said == ["3.0 0\n", "3.0 1\n"]


def test_a_loop_may_state_its_types_without_a_layout():
    @numba.njit("int64(float64[:], float64[:])")
    def step_from(memory, x):
        compiled.reset(memory, x)
        return compiled.step(memory, 1.0, x)

    solver = Solver([0.0])
    assert step_from(solver.workspace, np.ones(1)) == compiled.RUNNING
    assert (solver.nfev, solver.fun, solver.x[0]) == (1, 1.0, 1.0)


def test_interpreted_kernels_divide_by_zero_as_compiled_ones_do():
    code = "nsocore.minimize(lambda x: abs(x - [1, -2, 0.3]).sum(), [0, 0, 0], gradient=False)"
    assert float(python(f"import nsocore; print({code}.fun)", NUMBA_DISABLE_JIT="1").stdout) < 1e-5


def test_other_products_are_kept_until_they_are_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    made = [cache.kept(key, lambda v=v: v) for key, v in (("1", b"a"), ("1", b"b"), ("2", b"c"))]
    assert made == [b"a", b"a", b"c"]
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes() + b"!")
    assert cache.kept("1", lambda: b"d") == b"d"
