"""The device side: plants, simulated firmware, link faults and a fixed-rate control loop."""

from .channel import Faults
from .device import Hardware
from .fmu import FmuOracle
from .loop import LoopReport, run_loop
from .plant import Plant
from .plants import Battery, Pendulum, TwoMass

__all__ = [
    "Battery",
    "Faults",
    "FmuOracle",
    "Hardware",
    "LoopReport",
    "Pendulum",
    "Plant",
    "TwoMass",
    "run_loop",
]
