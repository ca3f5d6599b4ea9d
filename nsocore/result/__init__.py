"""What a run has found, why it has stopped, and the report on that."""

from .result import Minimum, Result

__all__ = ["Minimum", "Result"]
