"""One module for each method, and the table of them.

A module holds the method's options, its own state, and the step that it builds from the kernel.
"""

from typing import Any

from ..options import as_choice
from ..problem.region import Region
from .aggregation import Aggregation
from .base import Method
from .bundle import Bundle, Kiwiel84
from .centroid import Centroid
from .cutting_plane import CuttingPlane
from .eps_subgradient import EpsSubgradient
from .grid import OnGrid, RoundsOnGrid, ValuesOnGrid
from .kiwiel85 import Kiwiel85
from .linear import LinearBundle, LinearKiwiel84
from .rounds import Rounds
from .signals import Signals
from .subgradient import Subgradient
from .track import Track
from .values import Values

METHODS: dict[str, type[Method]] = {
    "bundle": Bundle,
    "kiwiel84": Kiwiel84,
    "kiwiel85": Kiwiel85,
    "subgradient": Subgradient,
    "cutting_plane": CuttingPlane,
    "centroid": Centroid,
    "eps_subgradient": EpsSubgradient,
    "aggregation": Aggregation,
}
_WITH_LINEAR_PART: dict[str, type[Method]] = {"bundle": LinearBundle, "kiwiel84": LinearKiwiel84}


def find_method(name: Any, region: Region, workers: int = 1, track: bool = False) -> type[Method]:
    as_choice(name, "method", METHODS)
    if track:
        if name != "bundle" or region.linear is not None:
            raise ValueError("track: it takes no other method, and no linear part")
        return Track
    if region.variables.has_grid:
        if name != "bundle":
            raise ValueError(f"step, values: the method {name!r} takes no stepped variables")
        return OnGrid if region.gradient else RoundsOnGrid if workers > 1 else ValuesOnGrid
    if not region.gradient:
        if name != "bundle" or region.linear is not None:
            raise ValueError(
                "gradient: only the default method works on values alone, and with no linear "
                "part; for the others wrap f in nsocore.FiniteDifferences"
            )
        return Rounds if workers > 1 else Values
    if region.outputs is not None:
        if name != "bundle" or region.linear is not None:
            raise ValueError("outputs: only the default method takes them, and no linear part")
        return Signals
    if region.linear is None:
        return METHODS[name]
    if name not in _WITH_LINEAR_PART:
        raise ValueError("linear: only the methods 'bundle' and 'kiwiel84' take a linear part")
    return _WITH_LINEAR_PART[name]
