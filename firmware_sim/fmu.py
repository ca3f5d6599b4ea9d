"""The released home of `bridge.FmuOracle`."""

from bridge.fmi.oracle import FmuOracle

__all__ = ["FmuOracle"]
