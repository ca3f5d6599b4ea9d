"""Marks the functions that are compiled. Marking one compiles nothing, and imports no compiler.

A kernel's annotations are its types: `int`, `float`, `bool`, `Vector`, `Indices`, `Matrix`, a
block, or for its result a tuple or `None`. So each is compiled by itself, as a
function in C is. It gets an array as a raw pointer, without a length, and it cannot raise.
"""

import functools
import hashlib
import marshal
import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")


@functools.cache
def file_digest(path: str) -> str:
    with open(path, "rb", buffering=0) as file:
        return hashlib.sha256(file.read()).hexdigest()


class Kernel:
    """A function that only compiled code calls."""

    def __init__(self, function: Any, inlined: bool = False) -> None:
        self.function, self.inlined = function, inlined
        self.name = f"{function.__module__}.{function.__name__}"
        self.symbol = f"_ZN{''.join(f'{len(word)}{word}' for word in self.name.split('.'))}E"
        try:  # now, as by the time of a compilation the file may hold another function
            self.source = file_digest(function.__code__.co_filename)
        except OSError:
            self.source = hashlib.sha256(marshal.dumps(function.__code__)).hexdigest()


ENTRIES: list[Kernel] = []  # of the modules that have been imported


def kernel(function: Function, inlined: bool = False) -> Function:
    return function if INTERPRETED else cast(Function, Kernel(function, inlined))


def loop(function: Function) -> Function:
    """An inner loop. It is inlined, but on a microcontroller all callers share one copy."""
    return kernel(function, inlined=True)


def entry(function: Function) -> Function:
    """A kernel of numbers and vectors that Python calls, through `loading.ready`."""
    if isinstance(marked := kernel(function), Kernel):
        ENTRIES.append(marked)
    return marked
