"""The fixtures `control_loop` and `tracking`. pytest finds them wherever nsocore is installed."""

from collections.abc import Callable
from typing import Any

import pytest

import firmware_sim


@pytest.fixture
def control_loop() -> Callable[..., "firmware_sim.LoopReport"]:
    """`firmware_sim.run_loop` on the virtual clock, which gives the same report every time."""

    def run(*arguments: Any, **keywords: Any) -> "firmware_sim.LoopReport":
        report = firmware_sim.run_loop(*arguments, clock="virtual", **keywords)
        print(report)  # pytest shows it when the test fails
        return report

    return run


@pytest.fixture
def tracking() -> Callable[..., "firmware_sim.TrackingReport"]:
    """`firmware_sim.run_tracking`. All but its times is the same in every run."""

    def run(*arguments: Any, **keywords: Any) -> "firmware_sim.TrackingReport":
        print(report := firmware_sim.run_tracking(*arguments, **keywords))
        return report

    return run
