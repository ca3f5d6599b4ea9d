from heater import Heater

from firmware_sim import Faults


def test_settles_over_a_lossy_link(control_loop):
    report = control_loop(Heater(), ticks=60, faults=Faults(loss=0.05), seed=1)
    assert report.limit_violations == 0 and report.deadline_misses == 0
    assert abs(report.trace[-1].true_state[0] - 2.0) < 0.05
