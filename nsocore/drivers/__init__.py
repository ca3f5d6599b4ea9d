"""Loops that call an oracle for a solver. Those load Numba, and `teams` does not."""

from ..lazy import lazy_names

__getattr__ = lazy_names(
    __name__, {"drive": "loop", "minimize": "solve", "scipy_method": "scipy_forms"}
)
