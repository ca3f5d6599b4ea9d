"""Journals, and what it takes for them to survive a crash.

Nothing here runs a solver. What a release wrote has to open for ever.
"""
