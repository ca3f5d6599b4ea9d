"""Where machine code is kept between runs.

Numba's own disk cache looks at one source file only, and raises when it finds no
writable folder. Here the key covers the whole package, and a missing or damaged cache
only costs a compilation.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import numpy
import platformdirs
from numba.core import caching, registry

_PACKAGE = Path(__file__).parent.parent


@functools.cache
def fingerprint() -> str:
    """A digest of all that the machine code depends on, the processor apart."""
    digest = hashlib.sha256(f"{numba.__version__} {numpy.__version__}".encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _candidate_folders() -> Iterator[Path]:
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
    for root in _candidate_folders():
        with contextlib.suppress(OSError):
            folder = root / fingerprint()
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@functools.cache
def _announce() -> None:
    outlook = "later runs load it from a cache"
    if cache_folder() is None:
        outlook = "set NSOCORE_CACHE_DIR to a writable folder to keep it for later runs"
    logging.getLogger("nsocore").warning(
        "nsocore: compiling the solver, which takes a minute or two; %s", outlook
    )


def _processor() -> str:
    """Two kinds of processor may share a home folder, and must not share a file."""
    codegen = registry.cpu_target.target_context.codegen()
    return hashlib.sha256(repr(codegen.magic_tuple()).encode()).hexdigest()[:12]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, path: str) -> None:
        self._py_file = path

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return fingerprint()

    def get_disambiguator(self) -> str:
        return _processor()

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _Store(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


def _sealed(content: bytes) -> bytes:
    """Damaged machine code would crash every later run, so a digest stands before it."""
    return hashlib.sha256(content).digest() + content


def _unsealed(stored: bytes) -> bytes:
    if _sealed(stored[32:]) != stored:
        raise ValueError("the cache is damaged")
    return stored[32:]


def kept(key: object, make: Callable[[], bytes]) -> bytes:
    """Something else that follows from the package, the processor and `key`."""
    if (folder := cache_folder()) is None:
        return make()
    path = folder / f"{hashlib.sha256(repr((key, _processor())).encode()).hexdigest()[:24]}.kept"
    with contextlib.suppress(OSError, ValueError):
        return _unsealed(path.read_bytes())
    content, draft = make(), path.with_suffix(f".{os.getpid()}")
    with contextlib.suppress(OSError):
        draft.write_bytes(_sealed(content))
        draft.replace(path)
    return content


class _CheckedFile(caching.IndexDataCacheFile):
    def _save_data(self, name: str, data: Any) -> None:
        content = _sealed(self._dump(data))
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content)

    def _load_data(self, name: str) -> Any:
        content = _unsealed(Path(self._data_path(name)).read_bytes())
        return pickle.loads(content)  # our own file, as Numba has written it


class _DiskCache(caching.FunctionCache):
    _impl_class = _Store

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFile(self._cache_path, self._impl.filename_base, fingerprint())


class LazyCache(caching.NullCache):
    """Touches the disk on first use, not on import, and never lets the disk fail a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @functools.cached_property
    def _disk(self) -> Any:
        return _DiskCache(self._function) if cache_folder() else caching.NullCache()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # The public method first loads all of Numba's compiler, which doubles the start-up.
            load = getattr(self._disk, "_load_overload", self._disk.load_overload)
            loaded = load(sig, target_context)
        except Exception:  # a damaged cache file can raise anything
            loaded = None
            with contextlib.suppress(OSError):
                self._disk.flush()
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(OSError):
            self._disk.save_overload(sig, cres)
