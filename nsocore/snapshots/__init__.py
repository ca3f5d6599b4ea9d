"""A run's state as bytes, and back: the container, and the fields in it by name.

Nothing here does I/O or trusts what it reads, and what a release wrote has to open for ever.
"""
