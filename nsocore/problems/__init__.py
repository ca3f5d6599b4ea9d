"""Test problems with known optima: the standard set, and a generator of fresh ones.

They are plain NumPy, and know nothing of the solver.
"""

from .generator import FAMILIES, generate
from .pairs import chained
from .problem import Problem, disguise
from .standard import reference_set

__all__ = ["FAMILIES", "Problem", "chained", "disguise", "generate", "reference_set"]
