"""A real FMU as an oracle."""

import numpy as np
import pytest
from scipy.optimize import linprog

import nsocore
from firmware_sim import FmuOracle
from tests.support.tank import build_fmu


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


def test_fmu_inputs_by_differences(fmu):
    with FmuOracle(fmu, ["inflow"], "cost", segments=4, steps=40) as oracle:
        result = nsocore.minimize(oracle)
    assert result.fun == pytest.approx(least_cost(np.eye(4).repeat(10, axis=0), (0, 1.5)), rel=1e-5)
    assert oracle.simulations == 5 * result.nfev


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
