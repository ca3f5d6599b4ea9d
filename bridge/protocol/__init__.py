"""Bytes and fields: what a message is, and what a peer may ask.

Nothing here does I/O, reads a clock or loads Numba, and nothing that arrives is trusted.
"""
