"""The build backend: Hatchling, with a hook that compiles the kernels into a wheel."""

import os
import platform
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling.build import build_editable as build_editable
from hatchling.build import build_sdist as build_sdist
from hatchling.build import build_wheel as build_wheel
from hatchling.build import get_requires_for_build_editable as get_requires_for_build_editable
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Those that llvmlite has wheels for. The code calls only CPython's stable functions and libc's.
_TAGS = {
    ("linux", "x86_64"): "linux_x86_64",
    ("linux", "aarch64"): "linux_aarch64",
    ("darwin", "arm64"): "macosx_12_0_arm64",
    ("win32", "AMD64"): "win_amd64",
}
_MOST_SECONDS = 1800


def _tag() -> str | None:
    is_musl = sys.platform == "linux" and platform.libc_ver()[0] != "glibc"
    is_usual = sys.implementation.name == "cpython" and sys.maxsize > 2**32 and not is_musl
    return _TAGS.get((sys.platform, platform.machine())) if is_usual else None


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Not in pyproject.toml, as an editable install and another platform do without them."""
    needs = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return [need for need in needs if _tag() and need.startswith(("numba", "numpy", "platformd"))]


def _compile(root: str, scratch: Path) -> Path:
    """In another process, so that not even a crash of the compiler fails the install."""
    environment = {"NSOCORE_CACHE_DIR": str(scratch / "cache")} | os.environ
    for name in ("NUMBA_DISABLE_JIT", "PYTHONSAFEPATH", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    command = [sys.executable, "-m", "nsocore.build", str(scratch / "shipped")]
    subprocess.run(command, cwd=root, env=environment, check=True, timeout=_MOST_SECONDS)
    return scratch / "shipped"


class Kernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        try:
            if (tag := _tag()) is None:
                raise OSError(f"no kernels are shipped for {platform.platform()}")
            shipped = _compile(self.root, Path(self._scratch.name))
        except (OSError, subprocess.SubprocessError) as error:
            self.app.display_warning(f"nsocore will compile its solver on first use: {error}")
        else:
            tag = os.environ.get("AUDITWHEEL_PLAT", tag)  # as the manylinux images name theirs
            build_data["force_include"][str(shipped)] = "nsocore/machine/shipped"
            build_data.update(tag=f"py3-none-{tag}", pure_python=False)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
