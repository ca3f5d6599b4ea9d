"""Another commit of this project, installed from its git history and run in its own process."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
RELEASE = "ee26a36"


def git(*arguments: str) -> bytes:
    done = subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, timeout=60)
    if done.returncode:
        raise ValueError(f"git {' '.join(arguments)}: {done.stderr.decode().strip()}")
    return done.stdout


def install(commit: str) -> Path:
    """The folder that holds this commit's packages. It shares this environment's libraries."""
    name = git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}").decode().strip()
    target = ROOT / "build" / "commits" / name
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            source, site = Path(scratch, "source.tar"), Path(scratch, "site")
            source.write_bytes(git("archive", "--prefix=source/", name))
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
            subprocess.run([*pip, site, source], check=True, timeout=600)
            site.rename(target)
    return target


class Worker:
    """Calls functions of the benchmarks on one commit, or on the working tree for None."""

    def __init__(self, commit: str | None) -> None:
        path = [install(commit), ROOT] if commit else [ROOT]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        if not Path(self(_package_file)).is_relative_to(path[0]):
            raise RuntimeError(f"the worker for {commit} has loaded another nsocore")

    def __call__(self, function, *arguments):
        request = [function.__module__, function.__name__, arguments]
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def __enter__(self) -> "Worker":
        return self

    def __exit__(self, *exception) -> None:
        self._process.communicate(timeout=60)


def _package_file() -> str:
    return importlib.import_module("nsocore").__file__


if __name__ == "__main__":
    for line in sys.stdin:
        module, name, arguments = json.loads(line)
        print(json.dumps(getattr(importlib.import_module(module), name)(*arguments)), flush=True)
