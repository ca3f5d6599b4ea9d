"""Names that load on first use, so that a program imports only what it needs."""

import importlib
import sys
from collections.abc import Callable, Iterator, Mapping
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


class LazyTable(Mapping[str, Any]):
    """`homes` gives each value as "module.name", within the package."""

    def __init__(self, package: str, homes: dict[str, str]) -> None:
        self._package, self._homes = package, homes

    def __getitem__(self, key: str) -> Any:
        module, name = self._homes[key].split(".")
        return getattr(importlib.import_module(f".{module}", self._package), name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._homes)

    def __len__(self) -> int:
        return len(self._homes)
