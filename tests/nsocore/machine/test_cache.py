"""The compilation cache."""

import shutil

from nsocore.machine import cache
from tests.support.processes import ROOT, python


def test_cache_announces_survives_damage_and_needs_no_folder(tmp_path):
    code = """
from nsocore.machine import cache
from nsocore.machine.jit import entry
from tests.support.cached import twice
assert entry(twice)(2.0) == 4.0
"""
    folder = {"NSOCORE_CACHE_DIR": str(tmp_path)}
    assert "compiling" in python(code, **folder).stderr
    assert python(code, **folder).stderr == ""
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(b"damaged")
    assert "compiling" in python(code, **folder).stderr
    assert python(code, **folder).stderr == ""
    for path in tmp_path.rglob("*.nbc"):  # the machine code, in a file that still unpickles
        data = path.read_bytes()
        at = data.index(b"\x7fELF") + 64
        path.write_bytes(data[:at] + bytes(256) + data[at + 256 :])
    assert "compiling" in python(code, **folder).stderr
    assert "compiling" in python(code, **folder, NUMBA_CPU_NAME="generic").stderr
    assert len({path.name for path in tmp_path.rglob("*.nbi")}) == 2
    nowhere = code.replace("from tests", "cache._candidate_folders = lambda: []\nfrom tests")
    assert "NSOCORE_CACHE_DIR" in python(nowhere).stderr


def test_a_change_to_any_module_changes_the_fingerprint(tmp_path):
    package = shutil.copytree(ROOT / "nsocore", tmp_path / "nsocore")
    code = f"""
import pathlib, sys
sys.path.insert(0, {str(tmp_path)!r})
from nsocore.machine.cache import fingerprint
for path in pathlib.Path({str(package)!r}).rglob("*.py"):
    path.write_text(path.read_text() + "#")
    print(fingerprint.__wrapped__())
"""
    assert len(set(python(code).stdout.split())) == len(list(package.rglob("*.py"))) > 40


def test_other_products_are_kept_until_they_are_damaged(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    assert [cache.kept(key, lambda v=v: v) for key, v in ((1, b"a"), (1, b"b"), (2, b"c"))] == [
        b"a",
        b"a",
        b"c",
    ]
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes() + b"!")
    assert cache.kept(1, lambda: b"d") == b"d"
