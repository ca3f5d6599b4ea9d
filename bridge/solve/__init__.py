"""A solve against an outside oracle: timed, journalled if asked, and resumed with due doubt."""

from .session import Session

__all__ = ["Session"]
