"""Loops that call an oracle for a solver."""

from .loop import drive, minimize, scipy_method

__all__ = ["drive", "minimize", "scipy_method"]
