"""From kernels to object code, through Numba and LLVM. Nothing else here imports Numba.

Importing this teaches Numba about blocks and kernels, so that other `@njit` code can use them.
"""

from .calls import expose

__all__ = ["expose"]
