"""Where the solver meets the outside. An oracle's side of it does not load Numba."""

from typing import TYPE_CHECKING

from nsocore.lazy import keep_moved, lazy_names

if TYPE_CHECKING:
    from .fmi.fit import fit_fmu as fit_fmu
    from .fmi.oracle import FmuOracle as FmuOracle
    from .oracles.cluster import DaskSum as DaskSum
    from .oracles.oracle import serve_oracle as serve_oracle
    from .oracles.pool import RemotePool as RemotePool
    from .oracles.remote import RemoteOracle as RemoteOracle
    from .storage.lp_file import read_linear_part as read_linear_part
    from .transport.keys import Keys as Keys
    from .transport.keys import make_keys as make_keys
    from .transport.links import Deadline as Deadline

_HOMES = {
    "DaskSum": "oracles.cluster",
    "Deadline": "transport.links",
    "Keys": "transport.keys",
    "RemoteOracle": "oracles.remote",
    "make_keys": "transport.keys",
    "read_linear_part": "storage.lp_file",
    "serve_oracle": "oracles.oracle",
}
keep_moved(__name__, *_HOMES.values())
_HOMES |= {"FmuOracle": "fmi.oracle", "fit_fmu": "fmi.fit", "RemotePool": "oracles.pool"}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
