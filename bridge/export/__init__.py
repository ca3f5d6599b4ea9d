"""The compiled kernel as a C library, for this machine or another."""
