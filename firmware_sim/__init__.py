"""The device side: plants, simulated firmware, link faults and a fixed-rate control loop."""

from typing import TYPE_CHECKING

from nsocore.lazy import lazy_names

if TYPE_CHECKING:
    from .channel import Faults as Faults
    from .device import Hardware as Hardware
    from .drift import DriftingPlant as DriftingPlant
    from .drift import TrackingReport as TrackingReport
    from .drift import run_tracking as run_tracking
    from .fmu import FmuOracle as FmuOracle
    from .loop import LoopReport as LoopReport
    from .loop import run_loop as run_loop
    from .plant import Plant as Plant
    from .plants import Battery as Battery
    from .plants import Pendulum as Pendulum
    from .plants import TwoMass as TwoMass

_HOMES = {
    "Battery": "plants",
    "DriftingPlant": "drift",
    "Faults": "channel",
    "FmuOracle": "fmu",
    "Hardware": "device",
    "LoopReport": "loop",
    "Pendulum": "plants",
    "Plant": "plant",
    "TrackingReport": "drift",
    "TwoMass": "plants",
    "run_loop": "loop",
    "run_tracking": "drift",
}
__all__ = list(_HOMES)
__getattr__ = lazy_names(__name__, _HOMES)
