"""The `control_loop` fixture. pytest finds it wherever nsocore is installed."""

from collections.abc import Callable
from typing import Any

import pytest

from .loop import LoopReport, run_loop


@pytest.fixture
def control_loop() -> Callable[..., LoopReport]:
    """`firmware_sim.run_loop` on the virtual clock, which gives the same report every time."""

    def run(*arguments: Any, **keywords: Any) -> LoopReport:
        report = run_loop(*arguments, clock="virtual", **keywords)
        print(report)  # pytest shows it when the test fails
        return report

    return run
