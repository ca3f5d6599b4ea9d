"""Signals by name, the standard errors of a fit, and a printed result."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import curve_fit

import nsocore
from nsocore import Outputs, Signal, Term

T = np.linspace(0, 4, 40)
DISC = [Signal("sum", "sum"), Signal("radius", upper=2), Signal("x", lower=-5), Signal("spare")]


def disc(x):
    return {"x": x, "radius": x @ x, "sum": x.sum(), "spare": [1, 2, 3], "note": "ignored"}


def disc_with_slopes(x):
    return disc(x), {"x": np.eye(2), "radius": 2 * x, "sum": [1, 1], "spare": np.zeros((3, 2))}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"gradient": False},
        {"gradient": False, "workers": 2},
        {"starts": 3, "bounds": [(-9, 9)] * 2},
    ],
)
def test_a_simulator_returns_a_dict(options):
    calls = []

    def simulate(x):
        calls.append(x)
        return disc_with_slopes(x) if options.get("gradient", True) else disc(x)

    with ThreadPoolExecutor(2) as pool:
        executor = pool if "workers" in options else None
        result = nsocore.minimize(simulate, [2, 0.5], outputs=DISC, executor=executor, **options)
    assert result.success and result.nfev == len(calls) and result.binding == ["radius"]
    assert result.signals["sum"] == pytest.approx(-2) and result.signals["spare"].tolist() == [
        1,
        2,
        3,
    ]
    assert result.signals["x"] == pytest.approx([-1, -1], abs=2e-3)


def test_names_outlive_a_snapshot():
    outputs = nsocore.named_outputs(DISC, disc(np.ones(2)))
    solver = nsocore.Solver([2, 0.5], outputs=outputs, gradient=False)
    while not solver.done:
        solver.step(disc(solver.query.copy()))
        solver = pickle.loads(pickle.dumps(solver))
    assert solver.result().binding == ["radius"]


@pytest.mark.parametrize(
    ("signals", "cause"),
    [
        ([Signal("radios", "abs")], "no signal 'radios': did you mean 'radius'"),
        ([Signal("x", "abs", target=[1, 2, 3])], "x.target: expected 2 numbers"),
        ([Signal("x", target=1)], "x: a weight or a target needs a cost"),
        ([Signal("x", lower=2), Signal("x", upper=1)], r"x.lower\[0\]"),
        ([{"name": "x", "uper": 1}], "did you mean 'upper'"),
        ([Signal("x")], "nothing to solve for"),
    ],
)
def test_bad_signals(signals, cause):
    with pytest.raises(ValueError, match=cause):
        nsocore.minimize(disc, [1, 1], outputs=signals, gradient=False)


def test_a_signal_keeps_its_length():
    def growing(x):
        return {"y": np.full(2 + (x[0] != 1), x[0])}

    with pytest.raises(ValueError, match="y: expected 2 numbers"):
        nsocore.minimize(growing, [1], outputs=[Signal("y", "abs")], gradient=False)


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.mark.parametrize("gradient", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_standard_errors_are_those_of_curve_fit(seed, gradient):
    rng, units = np.random.default_rng(seed), np.array([1e-6, 1, 1e4])
    sigma = rng.uniform(0.01, 0.05, T.size)
    data = decay(T, 2, 1.5, 0.3) + sigma * rng.normal(size=T.size)

    def simulate(p):
        a, k, c = p / units
        slopes = np.column_stack([np.exp(-k * T), -a * T * np.exp(-k * T), T**0]) / units
        return (decay(T, a, k, c), slopes) if gradient else decay(T, a, k, c)

    outputs = Outputs(T.size, [Term("square", weight=sigma**-2, target=data)])
    result = nsocore.minimize(simulate, units, outputs=outputs, gradient=gradient)
    expected = curve_fit(decay, T, data, sigma=sigma)[1] * np.outer(units, units)
    errors, share = np.sqrt(np.diag(expected)), 0.01 if gradient else 0.05
    assert result.standard_errors == pytest.approx(errors, rel=share)
    assert (abs(result.covariance - expected) <= 2 * share * np.outer(errors, errors)).all()


@pytest.mark.parametrize("digits", [17, 6])
@pytest.mark.parametrize(
    ("rate", "lost"),
    [(lambda p: p[1] * p[2], [1, 2]), (lambda p: p[1] + p[2], [1, 2]), (lambda p: p[1], [2])],
)
def test_parameters_that_the_data_cannot_tell_apart(rate, lost, digits):
    data = decay(T, 2, 1.5, 0) + 0.003 * np.random.default_rng(1).normal(size=T.size)
    result = nsocore.minimize(
        lambda p: [float(f"{y:.{digits}g}") for y in decay(T, p[0], rate(p), 0)],
        [1, 0.7, 1.2],
        outputs=Outputs(T.size, [Term("square", target=data)]),
        gradient=False,
    )
    assert np.flatnonzero(np.isinf(result.standard_errors)).tolist() == lost
    assert "do not determine " + ", ".join(f"x[{i}]" for i in lost) in result.message
    expected = curve_fit(lambda t, a, k: decay(t, a, k, 0), T, data)[1][0, 0] ** 0.5
    assert result.standard_errors[0] == pytest.approx(expected, rel=0.05)


def test_a_printed_result_has_a_line_for_each_value():
    result = nsocore.minimize(disc_with_slopes, [2, 0.5], outputs=DISC)
    assert result.standard_errors is None and result.covariance is None
    lines = dict(line.strip().split(": ", 1) for line in str(result).splitlines())
    assert lines["status"] == "stationary" and lines["binding"] == "['radius']"
    assert list(lines)[:2] == ["message", "success"] and not {"y", "minima"} & lines.keys()


def test_a_stall_says_what_was_seen():
    rng = np.random.default_rng(0)
    noisy = nsocore.minimize(lambda x: (1 + x @ x + rng.normal() / 10, 2 * x + 1), np.ones(3))
    assert noisy.status == nsocore.Status.STALLED and "where its slopes allow" in noisy.message


def test_a_first_answer_that_fails_is_a_status():
    def broken(x):
        raise nsocore.OracleError("no licence")

    result = nsocore.minimize(broken, [1, 1], outputs=DISC)
    assert result.status == nsocore.Status.ORACLE_FAILED and "no licence" in result.message


@pytest.mark.parametrize("gradient", [True, False])
def test_a_limit_that_nothing_affects_is_named(gradient, caplog):
    signals = [*DISC, Signal("spare", upper=5)]
    oracle = disc_with_slopes if gradient else disc
    nsocore.minimize(oracle, [2, 0.5], outputs=signals, gradient=gradient)
    assert caplog.text.count("no variable has affected") == 1 and "affected spare" in caplog.text
