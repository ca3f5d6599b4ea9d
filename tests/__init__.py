"""The folders mirror the source. Tests of the docs and the examples stand at this level."""
