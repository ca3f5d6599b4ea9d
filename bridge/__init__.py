"""Where the solver meets the outside. Importing this does not load Numba."""

from .cluster import DaskSum
from .keys import Keys, make_keys
from .links import Deadline
from .lp_file import read_linear_part
from .oracle import serve_oracle
from .remote import RemoteOracle

__all__ = [
    "DaskSum",
    "Deadline",
    "Keys",
    "RemoteOracle",
    "make_keys",
    "read_linear_part",
    "serve_oracle",
]
