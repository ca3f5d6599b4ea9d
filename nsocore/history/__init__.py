"""Runs that have been made: as a record, as evidence for another solve, and as a local model."""
