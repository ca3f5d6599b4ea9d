"""The wheel that pip builds here, unpacked, beside this checkout's own compiled code."""

import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import numpy as np
import pytest
from filelock import FileLock

import nsocore
from benchmarks import kinds
from tests.support.processes import ROOT, need, need_tools

PIP = sys.executable, "-m", "pip", "wheel", "--verbose", "--no-deps", "--no-build-isolation"
PLAIN = kinds.__file__, "subgradients"


def build(source, folder):
    """With no compiler or linker on the PATH."""
    variables = os.environ | {"PATH": str(folder)}
    done = subprocess.run(
        [*PIP, "-w", folder, source], env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return next(folder.glob("*.whl")), done.stderr


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """Built once for all processes of a run."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "wheel"
    with FileLock(f"{folder}.lock"):
        if not folder.exists():
            zipfile.ZipFile(build(ROOT, folder)[0]).extractall(folder / "site")
    return folder / "site"


def installed(site, home, *arguments, emulator=()):
    """Python, with that wheel and no cache."""
    variables = {"PYTHONPATH": str(site), "HOME": str(home), "TMPDIR": str(home)}
    command = [*emulator, sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def ours(capsys):
    kinds.main([])
    return json.loads(capsys.readouterr().out)


def test_it_has_this_platform_s_tag_and_any_python_s(site):
    tag = f"py3-none-{sysconfig.get_platform().replace('-', '_')}"
    assert next(site.parent.glob("*.whl")).name.endswith(f"-{tag}.whl")
    assert "Root-Is-Purelib: false" in next(site.glob("*.dist-info/WHEEL")).read_text()


def test_each_kind_gives_the_same_bits_at_once_and_writes_nothing(site, tmp_path, ours):
    done = installed(site, tmp_path, kinds.__file__, "--shipped")
    assert (json.loads(done.stdout), done.stderr, [*tmp_path.iterdir()]) == (ours, "", [])


def test_it_lacks_no_entry(site, tmp_path):
    assert installed(site, tmp_path, "-m", "nsocore.build").stderr == ""


# NumPy needs Nehalem, Haswell just meets the faster variant, and a hypervisor may hide a feature.
@pytest.mark.parametrize("cpu", ["Nehalem", "Haswell,-bmi2", "Haswell"])
def test_on_an_old_processor(site, tmp_path, ours, cpu):
    need_tools("qemu-x86_64")
    need(platform.machine() == "x86_64", "needs a Python for x86-64")
    emulator = shutil.which("qemu-x86_64"), "-cpu", cpu
    found = json.loads(
        installed(site, tmp_path, kinds.__file__, "--shipped", emulator=emulator).stdout
    )
    # These two call the C library's `pow` or NumPy, whose rounding may depend on the processor.
    exact = ours.keys() - {"subgradient", "aggregation"}
    assert found.keys() == ours.keys() and all(found[kind] == ours[kind] for kind in exact)


def test_snapshots_and_journals_move_there_and_back(site, tmp_path):
    whole = {kind: kinds.run(kind, kinds.new_solver(kind)) for kind in kinds.KINDS}
    for kind in kinds.KINDS:
        kinds.run(kind, solver := kinds.new_solver(kind), 2)
        (tmp_path / kind).write_bytes(solver.snapshot())
    keywords = {"gradient": False, "journal": str(tmp_path / "journal")}
    nsocore.minimize(lambda x: kinds.cost(x)[0], [0, 0, 0], max_evals=8, **keywords)
    code = f"""
import pathlib, sys, nsocore
sys.path.append({str(ROOT)!r})
from benchmarks import kinds
for kind in kinds.KINDS:
    path = pathlib.Path.home() / kind
    kinds.run(kind, solver := nsocore.Solver.restore(path.read_bytes()), 2)
    path.write_bytes(solver.snapshot())
nsocore.minimize(lambda x: kinds.cost(x)[0], [0, 0, 0], max_evals=16, **{keywords})
assert nsocore.__file__.startswith({str(site)!r}) and "numba" not in sys.modules
"""
    installed(site, tmp_path, "-c", code)
    for kind, queries in whole.items():
        assert (
            kinds.run(kind, nsocore.Solver.restore((tmp_path / kind).read_bytes())) == queries[4:]
        )
    calls, straight = [], nsocore.minimize(lambda x: kinds.cost(x)[0], [0, 0, 0], gradient=False)
    resumed = nsocore.minimize(lambda x: calls.append(x) or kinds.cost(x)[0], [0, 0, 0], **keywords)
    assert np.array_equal(resumed.history.x, straight.history.x)
    assert len(calls) == straight.nfev - 16


def _damage(package):
    for path in package.glob("machine/shipped/*.o"):
        data = bytearray(path.read_bytes())
        data[len(data) // 3] ^= 1
        path.write_bytes(data)


def _edit(package):
    path = package / "kernel/run.py"
    path.write_text(path.read_text().replace("ws.evals += 1", "ws.evals += 100"))


@pytest.mark.parametrize("spoil", [_damage, _edit])
def test_damaged_or_stale_code_is_not_run(site, tmp_path, ours, spoil):
    spoil(shutil.copytree(site / "nsocore", tmp_path / "site/nsocore"))
    first, second = (installed(tmp_path / "site", tmp_path, *PLAIN) for _ in range(2))
    assert first.stderr.count("damaged or out of date") == 1 and second.stderr == ""
    found = json.loads(first.stdout)["subgradients"]
    assert found == ours["subgradients"] if spoil is _damage else found[:2] == ["max_evals", 2]


def test_a_failed_build_gives_a_wheel_that_compiles_on_first_use(tmp_path, ours):
    source = shutil.copytree(
        ROOT, tmp_path / "source", ignore=shutil.ignore_patterns(".*", "build")
    )
    (source / "nsocore/build.py").write_text("import os; os.abort()")
    wheel, said = build(source, tmp_path)
    assert wheel.name.endswith("-py3-none-any.whl") and "on first use" in said
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    done = installed(tmp_path / "site", tmp_path, *PLAIN)
    assert done.stderr.count("has no compiled code") == 1
    assert json.loads(done.stdout)["subgradients"] == ours["subgradients"]
