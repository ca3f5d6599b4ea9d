"""Several starts as one run: where they begin, and how they share the workers and the budget."""

from .race import Race

__all__ = ["Race"]
