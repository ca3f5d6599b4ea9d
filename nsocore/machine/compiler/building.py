"""Compiles many entries at once, on all cores."""

import functools
import gc
import importlib
import multiprocessing
import os
import threading
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from .. import cache
from ..jit import ENTRIES, Kernel
from ..processors import Processor
from ..reach import reached
from .functions import bitcode
from .objects import assembled, optimized

# Each file repeats what it shares with another, and the largest entry alone is half of all.
_FILES = 2


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _prepare(modules: set[str]) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.disable()  # Numba keeps nearly all that it makes
    for module in modules:
        importlib.import_module(module)


@functools.cache
def _kernels() -> dict[str, Kernel]:
    return {kernel.name: kernel for kernel in reached(ENTRIES)}


def _bitcode(name: str) -> bytes:
    return bitcode(_kernels()[name])


def _optimized(names: list[str], pieces: dict[str, bytes]) -> bytes:
    return optimized([_kernels()[name] for name in names], lambda kernel: pieces[kernel.name])


def _grouped(entries: Iterable[Kernel]) -> list[list[Kernel]]:
    """The largest first, each to the file in which it leaves the fewest functions."""
    groups: list[list[Kernel]] = [[] for _ in range(_FILES)]
    for entry in sorted(entries, key=lambda entry: -len(reached([entry]))):
        min(groups, key=lambda group: len(reached([*group, entry]))).append(entry)
    return [group for group in groups if group]


def build(entries: list[Kernel], processors: list[Processor], folder: Path) -> None:
    names = [kernel.name for kernel in reached(entries)]
    modules = {entry.function.__module__ for entry in entries}
    context = multiprocessing.get_context("spawn")
    # A worker takes two seconds to start, and Windows allows 61.
    workers = min(_cores(), 1 + len(names) // 50)
    with ProcessPoolExecutor(workers, context, _prepare, (modules,)) as pool:
        pieces = dict(zip(names, pool.map(_bitcode, names, chunksize=4), strict=True))
        groups = {
            pool.submit(_optimized, [entry.name for entry in group], pieces): group
            for group in _grouped(entries)
        }
        objects = [
            (pool.submit(assembled, done.result(), processor), groups[done], processor)
            for done in as_completed(groups)
            for processor in processors
        ]
        for code, group, processor in objects:
            cache.write_shared(folder, [*map(processor.key, group)], code.result())
