"""A user's own plants: terms, limits on states, settings for each channel, and faults named."""

import numpy as np
import pytest

from benchmarks.exact_control import exact_loop
from firmware_sim import Battery, Hardware, Pendulum, Plant, TwoMass, run_loop
from firmware_sim.plant import Rollout
from firmware_sim.signals import SignalRollout
from nsocore import Term


class Tanks(Plant):
    """Johansson's quadruple tank: each pump fills a lower tank and the other's upper one."""

    initial_state = [12.0, 12.0, 2.0, 1.5]
    lower, upper = [0.0, 0.0], [10.0, 10.0]
    max_change, sensor_range, horizon = [1.0, 0.5], [30, 30, 5, 5], 8
    terms = [Term("abs", 0, 2, target=[16, 14])]
    effort_terms = [Term("square", 4, 6, weight=0.01)]
    state_upper = [None, None, 2.5, None]
    drain = 0.4 * np.array([[-1, 0, 1, 0], [0, -1, 0, 1], [0, 0, -1, 0], [0, 0, 0, -1.0]])
    pumps = 0.4 * np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]])

    def advance(self, state, u, tick):
        root = np.sqrt(np.maximum(state, 1e-3))
        return (
            state + self.drain @ root + self.pumps @ u,
            np.eye(4) + self.drain / (2 * root),
            self.pumps,
        )


@pytest.mark.parametrize("plant", [TwoMass(), Battery(), Pendulum()])
def test_the_terms_and_the_functions_are_one_cost(plant, rng):
    state, plan = rng.normal(size=len(plant.initial_state)), rng.uniform(-1, 1, plant.horizon)
    expected = np.append(*Rollout(plant)(state, 35, plan))
    assert np.append(*SignalRollout(plant).cost(state, 35, plan)) == pytest.approx(expected)


@pytest.mark.parametrize("plant", [TwoMass(), Battery()])
def test_a_linear_plant_takes_a_few_calls_a_tick(plant):
    report = run_loop(plant, 60, hardware=Hardware.exact())
    assert report.calls_per_tick["max"] <= 5 and report.solves_cut_short == 0
    limited = run_loop(plant, 60, hardware=Hardware.exact(), max_pivots=8)
    assert limited.cost == pytest.approx(exact_loop(plant, 60)[0], rel=0.01)


def test_a_subclass_that_writes_its_own_cost_is_obeyed():
    class Offset(TwoMass):
        def cost(self, state, u, tick):
            return 10 * abs(state[0] - 0.5), (10 * np.sign(state[0] - 0.5), 0, 0, 0), 0.0

    assert run_loop(Offset(), 35).trace[-1].true_state[0] == pytest.approx(0.5, abs=0.05)


def test_limits_on_states_and_on_each_inputs_rate():
    report = run_loop(Tanks(), 80, hardware=Hardware.exact())
    states, inputs = (
        np.array([getattr(t, name) for t in report.trace]) for name in ("true_state", "input")
    )
    assert 2.49 < states[:, 2].max() < 2.501 and states[-1, 0] == pytest.approx(16, abs=0.05)
    assert abs(np.diff(inputs, axis=0)).max(axis=0) == pytest.approx([1, 0.5], abs=1e-6)
    assert run_loop(Tanks(), 20).sensor_saturations == report.limit_violations == 0


@pytest.mark.parametrize("side", [1, -1])
def test_each_tick_with_a_state_beyond_its_limit_is_a_violation(side, caplog):
    class Flooded(Tanks):
        state_lower = [None, None, None, 1.0]

        def disturbance(self, tick):
            return (5 <= tick < 10) * np.array([0, 0, 1, 0] if side > 0 else [0, 0, 0, -0.6])

    report = run_loop(Flooded(), 30, hardware=Hardware.exact())
    states = np.array([tick.true_state for tick in report.trace])
    beyond = np.maximum(states[:, 2] - 2.5, 1 - states[:, 3])
    assert report.limit_violations == report.state_violations == (beyond > 1e-5).sum() > 0
    assert report.worst_excess == pytest.approx(beyond.max()) and "beyond its limits" in caplog.text


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_state_that_is_no_longer_finite_is_a_violation():
    class Exploding(TwoMass):
        def disturbance(self, tick):
            return np.inf if tick == 5 else 0.0

    report = run_loop(Exploding(), 10)
    assert report.state_violations == 5 and report.worst_excess == np.inf


def test_saturation_is_reported_beside_the_true_state(caplog):
    class Blind(Tanks):
        sensor_range = 4.0

    report = run_loop(Blind(), 20)
    last = report.trace[-1]
    assert last.state[0] < 4 < 10 < last.true_state[0] and last.saturated[:2] == (0, 1)
    assert report.sensor_saturations >= 20 and "sensor_range" in caplog.text


def test_a_wrong_derivative_is_named_and_a_rough_one_is_let_through(caplog):
    def scaled(factor):
        class Spoilt(Tanks):
            def advance(self, state, u, tick):
                state, by_state, by_input = super().advance(state, u, tick)
                return state, by_state, by_input * [1, factor]

        return Spoilt()

    with pytest.raises(ValueError, match=r"Spoilt.advance: .* in u\[1\] is given as -"):
        run_loop(scaled(-1), 1)
    assert run_loop(scaled(1.1), 1).ticks == 1 and "u[1]" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_change": [1, 2, 3]}, "max_change: expected 2 numbers"),
        ({"sensor_range": [1, 2]}, "sensor_range: expected 4 numbers"),
        ({"terms": [Term("abs", 0, 7)]}, "at most 6"),
        ({"terms": [], "effort_terms": []}, "stated as terms"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        run_loop(type("Odd", (Tanks,), settings)(), 1)
