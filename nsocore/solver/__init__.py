"""A problem being solved: from one start, or from several."""

from .solver import Solver

__all__ = ["Solver"]
