"""What a kernel's machine code depends on. Code is stored under a digest of just that."""

import functools
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from .flow import Flow
from .jit import Kernel, file_digest
from .layout import BlockClass


def digest(*words: str) -> str:
    return hashlib.sha256("\0".join(words).encode()).hexdigest()[:32]


@functools.cache
def _compiler() -> str:
    return digest(*sorted(file_digest(str(path)) for path in Path(__file__).parent.rglob("*.py")))


@functools.cache
def _type(annotation: Any) -> str:
    """In words that are the same for each version of Python and NumPy."""
    if isinstance(annotation, BlockClass):
        fields = vars(annotation)["fields"].items()
        return digest(*(f"{name} {field.dtype} {field.shape}" for name, field in fields))
    return ""  # the others are spelled out in the kernel's own file


@functools.cache
def _interface(kernel: Kernel) -> str:
    types = map(_type, kernel.function.__annotations__.values())
    return digest(kernel.name, kernel.source, *types)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _globals(function: Any) -> dict[str, Any]:
    """By name, with those of its closure and those that it takes from a module of kernels."""
    names, scope = set(_names(function.__code__)), function.__globals__
    found = {name: scope[name] for name in scope.keys() & names}
    for name, value in list(found.items()):
        if type(value) is ModuleType and name not in ("np", "math"):
            found |= {f"{name}.{key}": vars(value)[key] for key in vars(value).keys() & names}
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    return found | dict(zip(function.__code__.co_freevars, cells, strict=True))


@functools.cache
def _survey(kernel: Kernel) -> tuple[str, list[Kernel]]:
    words, callees = [_compiler(), _interface(kernel)], []
    for name, value in sorted(_globals(kernel.function).items()):
        if isinstance(value, Kernel):
            callees.append(value)
        elif isinstance(value, Flow):
            callees += [stage for stage, _, _ in value.rows.values() if stage]
            value = [(code, row[0] and row[0].name, row[1:]) for code, row in value.rows.items()]
            words += [name, repr(value)]
        elif isinstance(value, BlockClass):
            words += [name, _type(value)]
        elif isinstance(value, (int, float, str, tuple, np.generic)):
            words += [name, repr(value)]
    return digest(*words, *map(_interface, callees)), callees


def key(kernel: Kernel) -> str:
    """Of the function by itself: its file, its constants, its blocks, and the types it calls."""
    return _survey(kernel)[0]


def reached(roots: Iterable[Kernel]) -> list[Kernel]:
    """These and all that they call."""
    found = list(dict.fromkeys(roots))
    seen = set(found)
    for kernel in found:
        for callee in _survey(kernel)[1]:
            if callee not in seen:
                seen.add(callee)
                found.append(callee)
    return found


def whole_key(*roots: Kernel) -> str:
    return digest(*map(key, reached(roots)))
