"""The table of methods. A new method is one module here and one row below."""

from typing import Any

from ..options import suggestion
from .base import Method
from .bundle import Bundle, Kiwiel84
from .kiwiel85 import Kiwiel85

METHODS: dict[str, type[Method]] = {
    "bundle": Bundle,
    "kiwiel84": Kiwiel84,
    "kiwiel85": Kiwiel85,
}


def find_method(name: Any) -> type[Method]:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"method: unknown method {name!r:.100}: {suggestion(name, METHODS)}")
    return METHODS[name]
