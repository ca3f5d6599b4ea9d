"""Signals over time from a CSV file, as loggers and spreadsheets save it.

What is plain is read. What could mean two things is refused, with the flag that settles it.
"""

from .signals import Layout, Measurements, read_measurements

__all__ = ["Layout", "Measurements", "read_measurements"]
