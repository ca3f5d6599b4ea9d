"""The tools around a plant that drifts."""

import numpy as np
import pytest

from firmware_sim import DriftingPlant
from firmware_sim.drift import Yardstick
from firmware_sim.drifting_plants import coupling
from firmware_sim.seeking import best_seeking
from nsocore import Problem, Signal, Variable
from tests.support.processes import run, run_json

PROBLEM = Problem([Variable("v", start=0, max_step=0.2)], gradient=False)


def ramp(**changes):
    stated = {"problem": PROBLEM, "best": lambda tick: tick / 100, "noise": 0.001}
    return DriftingPlant(simulate=lambda x, tick: (x["v"] - tick / 100) ** 2, **stated | changes)


def test_regret_by_its_definition():
    stick = Yardstick(plant := ramp(), ticks=5, settling=2)
    assert stick.loss(stick.left_alone) == pytest.approx((0 + 1e-4 + 4e-4) / 3)
    assert stick.regret(plant.outputs(stick.best + 0.01)) == pytest.approx(0.6)


def test_the_fixture_reports_on_a_plant_with_names_and_signals(tracking):
    problem = Problem(PROBLEM.variables, [Signal("gain", maximize=True), Signal("v", upper=3)])

    def simulate(x, tick):
        miss = x["v"] - tick / 100
        return {"gain": -(miss**2), "v": x["v"]}, {"gain": [-2 * miss], "v": [1.0]}

    plant = DriftingPlant(problem, simulate, lambda tick: {"v": min(tick / 100, 3)}, 0.001)
    report = tracking(plant, ticks=500, settling=100)
    assert report.regret < 0.02 and report.over_limit < 0.01 and report.settings.shape == (500, 1)
    assert 0 < report.median_step_us <= report.worst_step_us


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"problem": [0.0]}, "problem"),
        ({"noise": -1}, "noise"),
        ({"best": lambda t: [1, 2]}, "best"),
    ],
)
def test_a_wrong_plant_is_named(changes, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        ramp(**changes)


def test_the_peer_is_well_tuned():
    stick = Yardstick(coupling(ticks=800), 800)
    assert stick.regret(best_seeking([stick])[0]) < 0.1


def test_the_command(tmp_path):
    command = "firmware-sim", "track", "--plant", "burner", "--ticks", 400
    report = run_json(*command, "--plot", tmp_path / "track.png")
    assert report["tracker"]["regret"] < report["left_alone"]["regret"] == 1
    assert np.isfinite(report["extremum_seeking"]["loss"]) and report["keeping_up"]
    assert (tmp_path / "track.png").read_bytes().startswith(b"\x89PNG")
    assert "--pace" in run("firmware-sim", "track", "--pace", "nan", status=2).stderr
