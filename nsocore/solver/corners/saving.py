"""The state of a search over corners as arrays, by the names in each part's `KEPT`."""

import json
from typing import Any

import numpy as np

MARK = "corners.state"


def _is_table(part: Any, value: Any, name: str) -> bool:
    """Whether only its first rows are filled."""
    return name in getattr(part, "FILLED", ()) and isinstance(value, np.ndarray)


def arrays_of(parts: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Numbers, texts and lists go into one array of JSON, with `more`."""
    arrays, plain = dict[str, Any](), dict(more)
    for title, part in parts.items():
        for name in part.KEPT:
            value = getattr(part, name)
            value = value[: len(part)] if _is_table(part, value, name) else value
            (arrays if isinstance(value, np.ndarray) else plain)[f"{title}.{name}"] = value
    text = json.dumps(plain, default=lambda number: number.item())
    return arrays | {MARK: [*text.encode()]}


def plain_of(arrays: dict[str, Any]) -> dict[str, Any]:
    return dict(json.loads(bytes(arrays[MARK].tolist())))


def load(parts: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Into parts that have been made for the same problem."""
    stored = arrays | plain_of(arrays)
    for title, part in parts.items():
        for name in part.KEPT:
            old, new = getattr(part, name), stored[f"{title}.{name}"]
            if isinstance(old, np.ndarray):
                target = old[: len(part)] if _is_table(part, old, name) else old
                if (target.shape, target.dtype.kind) != (new.shape, new.dtype.kind):
                    raise ValueError(f"{title}.{name} has the wrong shape or type")
                target[...] = new
            else:
                setattr(part, name, [*map(int, new)] if isinstance(old, list) else type(old)(new))
