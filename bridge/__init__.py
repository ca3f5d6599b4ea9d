"""Where the solver meets the outside. Importing this does not load Numba."""

from .keys import Keys, make_keys
from .links import Deadline
from .oracle import serve_oracle
from .remote import RemoteOracle

__all__ = ["Deadline", "Keys", "RemoteOracle", "make_keys", "serve_oracle"]
