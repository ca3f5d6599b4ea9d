"""One module for each method, and the table of them.

A module holds the method's options, its own state, and the step that it builds from the kernel.
"""

from typing import Any

from ..lazy import LazyTable
from ..options import as_choice
from ..problem.region import Region
from .base import Method

METHODS = LazyTable(
    __name__,
    {
        "bundle": "bundle.Bundle",
        "kiwiel84": "bundle.Kiwiel84",
        "kiwiel85": "kiwiel85.Kiwiel85",
        "subgradient": "subgradient.Subgradient",
        "cutting_plane": "cutting_plane.CuttingPlane",
        "centroid": "centroid.Centroid",
        "eps_subgradient": "eps_subgradient.EpsSubgradient",
        "aggregation": "aggregation.Aggregation",
    },
)
_WITH_LINEAR_PART = LazyTable(
    __name__, {"bundle": "linear.LinearBundle", "kiwiel84": "linear.LinearKiwiel84"}
)
_BY_KIND = LazyTable(  # what the default method becomes
    __name__,
    {
        "outputs": "signals.Signals",
        "values": "values.Values",
        "rounds": "rounds.Rounds",
        "grid": "grid.OnGrid",
        "values on a grid": "grid.ValuesOnGrid",
        "rounds on a grid": "grid.RoundsOnGrid",
        "track": "track.Track",
    },
)


def every_method() -> list[type[Method]]:
    return [*METHODS.values(), *_WITH_LINEAR_PART.values(), *_BY_KIND.values()]


def find_method(name: Any, region: Region, workers: int = 1, track: bool = False) -> type[Method]:
    as_choice(name, "method", METHODS)
    alone = "rounds" if workers > 1 else "values"
    if track:
        if name != "bundle" or region.linear is not None:
            raise ValueError("track: it takes no other method, and no linear part")
        return _BY_KIND["track"]
    if region.variables.has_grid:
        if name != "bundle":
            raise ValueError(f"step, values: the method {name!r} takes no stepped variables")
        return _BY_KIND["grid" if region.gradient else f"{alone} on a grid"]
    if not region.gradient:
        if name != "bundle" or region.linear is not None:
            raise ValueError(
                "gradient: only the default method works on values alone, and with no linear "
                "part; for the others wrap f in nsocore.FiniteDifferences"
            )
        return _BY_KIND[alone]
    if region.outputs is not None:
        if name != "bundle" or region.linear is not None:
            raise ValueError("outputs: only the default method takes them, and no linear part")
        return _BY_KIND["outputs"]
    if region.linear is None:
        return METHODS[name]
    if name not in _WITH_LINEAR_PART:
        raise ValueError("linear: only the methods 'bundle' and 'kiwiel84' take a linear part")
    return _WITH_LINEAR_PART[name]
