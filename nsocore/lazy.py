"""A package whose public names load on first use, so that importing it costs nothing."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Moved:
    """Finds a module under the name that it had in a release, as imports and pickles ask for it."""

    def __init__(self) -> None:
        self.homes: dict[str, str] = {}

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader) if name in self.homes else None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's own empty module will do, as the real one replaces it."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self.homes[module.__name__])


_MOVED = _Moved()
sys.meta_path.append(_MOVED)


def keep_moved(package: str, *modules: str, **renamed: str) -> None:
    """Let each "folder.module" be imported from the top of the package too, where it once was."""
    for name, module in ({m.rpartition(".")[2]: m for m in modules} | renamed).items():
        _MOVED.homes[f"{package}.{name}"] = f"{package}.{module}"


def lazy_names(package: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """The package's `__getattr__`. `homes` gives each name's module, or "" if it is one."""

    def load(name: str) -> Any:
        if f"{package}.{name}" in _MOVED.homes:
            return importlib.import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f".{homes[name] or name}", package)
        value = getattr(module, name) if homes[name] else module
        setattr(importlib.import_module(package), name, value)
        return value

    return load
