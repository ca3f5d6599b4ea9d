"""Where compiled code is kept: within the package as its wheel was built, or in a cache.

Both are folders of files, each named by a digest of what it was made from. So stale code is
never found, and a missing or damaged file only costs a compilation.
"""

import contextlib
import functools
import hashlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

SHIPPED = Path(__file__).with_name("shipped")


def _candidate_folders() -> Iterator[Path]:
    import tempfile

    import platformdirs

    for name in ("NSOCORE_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if os.environ.get(name):
            yield Path(os.environ[name], "nsocore")
    with contextlib.suppress(RuntimeError):
        yield platformdirs.user_cache_path("nsocore", appauthor=False)
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            shared = Path(tempfile.gettempdir(), f"nsocore-{os.getuid()}")
            shared.mkdir(mode=0o700, exist_ok=True)
            # The cache holds code, so nobody else may be able to write it.
            details = shared.lstat()
            if details.st_uid == os.getuid() and not details.st_mode & 0o077:
                yield shared


@functools.cache
def cache_folder() -> Path | None:
    """The first candidate folder that can be written, if there is one."""
    import tempfile

    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _seal(key: str, content: bytes) -> bytes:
    """Damaged machine code would crash every later run, so this stands before it."""
    return hashlib.sha256(key.encode() + content).digest()


def read(folder: Path | None, key: str) -> bytes | None:
    try:
        stored = (folder / key).read_bytes() if folder else b""
    except OSError:
        return None
    return stored[32:] if stored[:32] == _seal(key, stored[32:]) else None


def write(folder: Path | None, key: str, content: bytes) -> None:
    """The disk never fails a run."""
    if folder is not None:
        draft = folder / f"{key}.{os.getpid()}.{threading.get_ident()}"
        try:
            draft.write_bytes(_seal(key, content) + content)
            draft.replace(folder / key)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()


def kept(key: str, make: Callable[[], bytes]) -> bytes:
    """From the cache, or else made and put there."""
    if (content := read(cache_folder(), key)) is None:
        write(cache_folder(), key, content := make())
    return content


def read_shared(folder: Path | None, key: str) -> bytes | None:
    name = read(folder, key)
    return name and read(folder, name.decode())


def write_shared(folder: Path | None, keys: list[str], content: bytes) -> None:
    """One content under several keys, as one object file holds several entries."""
    name = hashlib.sha256(content).hexdigest()[:32] + ".o"
    write(folder, name, content)
    for key in keys:
        write(folder, key, name.encode())
