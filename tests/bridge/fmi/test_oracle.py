"""A real FMU as an oracle."""

import gc

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from firmware_sim import FmuOracle
from tests.support.tank import build_fmu, build_lag


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    return build_fmu(tmp_path_factory.mktemp("fmu"))


def least_cost(inflows, bounds):
    """The tank's optimum as an LP. A column of `inflows` is what one variable lets in."""
    steps, dt = len(inflows), 4 / len(inflows)
    lag = np.subtract.outer(np.arange(steps), np.arange(steps))
    levels, eye = np.tril(dt * (1 - dt) ** abs(lag)) @ inflows, np.eye(steps)
    cost = np.append(np.zeros(inflows.shape[1]), np.full(steps, dt))
    rows, sides = np.block([[levels, -eye], [-levels, -eye]]), np.repeat([1, -1], steps)
    return linprog(cost, rows, sides, bounds=[bounds] * inflows.shape[1] + [(0, None)] * steps).fun


def test_fmu_inputs_from_values_alone(fmu):
    with FmuOracle(fmu, ["inflow"], "cost", segments=4, steps=40) as oracle:
        result = nsocore.minimize(oracle)
    assert result.fun == pytest.approx(least_cost(np.eye(4).repeat(10, axis=0), (0, 1.5)), rel=1e-5)
    assert oracle.simulations == result.nfev


def test_fmu_parameter_with_its_own_gradient_and_a_failing_run(fmu):
    with FmuOracle(fmu, ["gain"], "cost", gradient=["slope"], steps=40) as oracle:
        result = nsocore.minimize(oracle, first_step=80)
    assert result.success and oracle.simulations == result.nfev
    assert result.fun == pytest.approx(least_cost(np.full((40, 1), 0.5), (0, 100)), rel=1e-6)


def test_fmu_refusals(fmu):
    for path, variable, message in [
        (fmu, "gian", "did you mean 'gain'"),
        (fmu, "cost", "input or parameter"),
        (__file__, "gain", "as an FMU"),
    ]:
        with pytest.raises(ValueError, match=message):
            FmuOracle(path, [variable], "cost")


@pytest.fixture(scope="module", params=[2, 3])
def lag(request, tmp_path_factory):
    return build_lag(tmp_path_factory.mktemp("lag"), request.param)


REST = 5 + 0.75**2 + 2  # of the lag's cost: w and g at their starts, and the start time


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
@pytest.mark.parametrize("version", [2, 3])
def test_the_limits_of_a_type_and_the_start_time(version, kind, tmp_path, capfd):
    with FmuOracle(build_lag(tmp_path, version, kind), ["k"], "cost", steps=4) as oracle:
        result = nsocore.minimize(oracle)
        with pytest.raises(ValueError, match="k: .* wider than the FMU's own, 0 to 1.5"):
            nsocore.minimize(oracle, upper=10)
        assert nsocore.minimize(oracle, upper=1.25).x == [1.25]
    assert result.success and result.x == [1.5] and result.fun == pytest.approx(3.9**2 + REST)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_arrays_and_float32(kind, tmp_path):
    path = build_lag(tmp_path, 3, kind)
    with FmuOracle(path, ["w", "g"], "cost", steps=2) as oracle:
        assert nsocore.minimize(oracle).x == pytest.approx([1, 2, 0.25], abs=1e-2)
    with FmuOracle(path, ["w[2]"], "cost", steps=2, fixed={"w[1]": 1, "g": 0.25}) as oracle:
        assert oracle.value([2.0]) == pytest.approx(4.4**2 + 2)


def test_settings_that_cannot_hold_are_refused(lag):
    for fixed, message in [
        ({"y": 1}, "y cannot be set"),
        ({"tau": 0}, "outside the FMU's"),
        ({"trouble": 1.5}, "expected a whole number"),
        ({"trouble": 2**31}, "outside the FMU's"),
        ({"gain": 1}, "k: it is fixed under the name gain"),
        ({"u": 1, "drive": 2}, "u and drive are one variable"),
    ]:
        with pytest.raises(ValueError, match=message):
            FmuOracle(lag, ["k"], "cost", fixed=fixed)
    with pytest.raises(ValueError, match="after the start"):
        FmuOracle(lag, ["k"], "cost", stop_time=1)


@pytest.mark.parametrize(
    ("kind", "trouble", "cause"),
    [
        ("CoSimulation", 1, "(discard)"),
        ("CoSimulation", 5, "(error): k is too high"),
        ("ModelExchange", 1, "CVODE has failed"),
        ("ModelExchange", 4, "during initialization"),
        ("ModelExchange", 5, "(error): k is too high"),
        ("ModelExchange", 6, "events do not end"),
    ],
)
@pytest.mark.parametrize("version", [2, 3])
def test_a_failed_simulation_has_no_value(version, kind, trouble, cause, tmp_path, caplog):
    path = build_lag(tmp_path, version, kind)
    with FmuOracle(path, ["k"], "cost", fixed={"trouble": trouble}, stop_time=2.2) as oracle:
        assert np.isnan(oracle.value([1.3]))
        assert nsocore.minimize(oracle, max_evals=30).x == pytest.approx([1.2], abs=1e-2)
    assert sum("no value" in line and cause in line for line in caplog.messages) == 1


def test_no_event_is_missed_in_a_long_run(tmp_path):
    path = build_lag(tmp_path, 2, "ModelExchange", {'stopTime="6"': 'stepSize="0.05"'})
    with FmuOracle(path, "tau", "ticks", fixed={"trouble": 10}, stop_time=202, steps=1) as oracle:
        assert oracle.value([1.0]) == 2000


def test_an_fmu_that_ends_early_or_at_the_last_step(lag):
    for steps, has_value in ((2, False), (1, True)):
        with FmuOracle(lag, ["k"], "cost", fixed={"trouble": 4}, steps=steps) as oracle:
            assert np.isfinite(oracle.value([1.3])) == has_value


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_a_structural_parameter_sizes_its_array(kind, tmp_path):
    path = build_lag(tmp_path, 3, kind, {'start="0 0"': 'start="0 0.0"'})
    with FmuOracle(path, ["w[4]"], "sum", fixed={"w[1]": 100, "n": 4}, steps=2) as oracle:
        assert oracle.describe()["x0"] == [8] and oracle.value([0.5]) == 100 + 0 + 7 + 0.5
    with FmuOracle(path, "k", "sum", fixed={"n": 3, "w": "1, 2 4"}, steps=2) as oracle:
        assert oracle.value([1]) == 7
    with FmuOracle(path, ["w"], "sum", fixed={"n": 3}, steps=2) as oracle:
        assert [oracle.value([1, 2, k]) for k in (3, 4)] == [6, 7]


def test_two_fmus_keep_their_logs_apart(lag, caplog):
    with FmuOracle(lag, ["k"], "cost", fixed={"trouble": 5}) as first:
        FmuOracle(lag, ["k"], "cost").close()
        gc.collect()
        assert np.isnan(first.value([1.3])) and "k is too high" in caplog.text


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
@pytest.mark.parametrize("version", [2, 3])
def test_after_a_fatal_error_the_fmu_is_left_alone(version, kind, tmp_path):
    lag = build_lag(tmp_path, version, kind)
    with FmuOracle(lag, ["k"], "cost", fixed={"trouble": 2}, steps=2) as oracle:
        result = nsocore.minimize(oracle)
        with pytest.raises(nsocore.OracleError, match="fatal"):
            oracle.value([1.0])
    assert result.status == nsocore.Status.ORACLE_FAILED and 1 <= result.x[0] <= 1.2


def test_a_failed_reset_and_a_call_after_close(lag):
    with FmuOracle(lag, ["k"], "cost", fixed={"trouble": 3}, steps=2) as oracle:
        assert nsocore.minimize(oracle).x == [1.5]
    oracle.close()
    with pytest.raises(nsocore.OracleError, match="closed"):
        oracle([1.0])
