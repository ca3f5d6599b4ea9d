import numpy as np

from firmware_sim import DriftingPlant
from nsocore import Problem, Variable


def null(tick):
    return {"bias": 2 + np.sin(tick / 200)}


def leakage(values, tick):
    return np.sin(0.5 * (values["bias"] - null(tick)["bias"])) ** 2


def test_a_modulator_stays_at_its_null(tracking):
    problem = Problem([Variable("bias", start=1.5, lower=0, upper=5, max_step=0.2)], gradient=False)
    report = tracking(DriftingPlant(problem, leakage, best=null, noise=0.001))
    assert report.regret < 0.02 and report.worst_step_us < 2000
