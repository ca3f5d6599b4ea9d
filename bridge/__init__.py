"""Where the solver meets the outside. An oracle's side of it does not load Numba."""

from typing import TYPE_CHECKING

from nsocore.lazy import lazy_names

if TYPE_CHECKING:
    from .cluster import DaskSum as DaskSum
    from .keys import Keys as Keys
    from .keys import make_keys as make_keys
    from .links import Deadline as Deadline
    from .lp_file import read_linear_part as read_linear_part
    from .oracle import serve_oracle as serve_oracle
    from .remote import RemoteOracle as RemoteOracle

_HOMES = {
    "DaskSum": "cluster",
    "Deadline": "links",
    "Keys": "keys",
    "RemoteOracle": "remote",
    "make_keys": "keys",
    "read_linear_part": "lp_file",
    "serve_oracle": "oracle",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
