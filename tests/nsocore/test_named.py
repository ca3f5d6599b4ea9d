"""Signals by name, the standard errors of a fit, and a printed result."""

import pickle
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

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


@pytest.mark.parametrize("workers", [1, 3])
def test_a_start_with_no_value_does_not_fix_the_lengths(workers):
    def simulate(x):
        return {"y": np.nan if x[0] > 3 else x[0] - np.array([1, 2, 3])}

    keywords = {"outputs": [Signal("y", "square")], "gradient": False, "lower": 0, "upper": 4}
    result = nsocore.minimize(simulate, [3.5], starts=4, workers=workers, **keywords)
    assert result.success and result.signals["y"] == pytest.approx([1, 0, -1], abs=1e-3)


def test_the_first_call_heeds_the_deadline_and_a_broken_pool():
    class Pool:
        def submit(self, *call):
            future = Future()
            if broken:
                future.set_exception(BrokenExecutor())
            return future

    for broken, status in ((False, "deadline"), (True, "oracle_failed")):
        ticks = iter([False] * 3)
        result = nsocore.minimize(
            disc,
            [1, 0],
            outputs=DISC,
            gradient=False,
            executor=Pool(),
            deadline=lambda ticks=ticks, broken=broken: next(ticks, not broken),
        )
        assert str(result.status) == status


MEASURED = np.ma.masked_greater([1.0, 99, 2, 4, 99], 50)


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("masked", ["target", "answer", "signal"])
@pytest.mark.parametrize(
    ("cost", "best", "least"),
    [("square", 7 / 3, 14 / 3), ("abs", 2, 3), ("max_abs", 2.5, 1.5), ("max", -5, -6)],
)
def test_masked_elements_are_left_out(gradient, masked, cost, best, least):
    def simulate(x):
        y, slopes = x[0] - (np.zeros(5) if masked == "target" else MEASURED), np.ones((5, 1))
        y, slopes = ({"y": y}, {"y": slopes}) if masked == "signal" else (y, slopes)
        return (y, slopes) if gradient else y

    term = Term(cost, target=MEASURED if masked == "target" else 0)
    outputs = [Signal("y", cost)] if masked == "signal" else Outputs(5, [term])
    result = nsocore.minimize(simulate, [0.5], lower=-5, outputs=outputs, gradient=gradient)
    assert result.success and result.fun == pytest.approx(least, 1e-5)
    assert result.x == pytest.approx([best], 1e-2)
    assert np.ma.count_masked(result.outputs) == (0 if masked == "target" else 2)
    assert any("masked" in warning for warning in result.warnings) == (masked != "target")


def test_what_is_masked_stays_out_in_a_snapshot_and_a_new_mask_is_no_value():
    solver = nsocore.Solver([0.5], outputs=Outputs(5, [Term("abs")], upper=60), gradient=False)
    solver.step(solver.query - MEASURED)
    solver = nsocore.Solver.restore(solver.snapshot())
    solver.step(np.ma.masked_less(solver.query - MEASURED, -3))
    assert solver.outcome == "no_value"
    assert nsocore.drive(solver, lambda x: x - MEASURED).fun == pytest.approx(3, 1e-5)


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize("held", ["pin", "row"])
def test_errors_in_the_space_that_pins_and_equalities_leave_free(gradient, held):
    """Two of the three columns are alike, so only what is held tells them apart."""
    data = 3 * T + 1 + np.random.default_rng(0).normal(0, 0.1, T.size)
    columns = np.column_stack([T, T, np.ones(T.size)])
    _, covariance = curve_fit(lambda t, a, b: a * t + b, T, data)
    slope, offset = np.sqrt(np.diag(covariance))
    keywords, wanted = {
        "pin": ({"lower": [None, 1, None], "upper": [None, 1, None]}, [slope, 0, offset]),
        "row": ({"constraints": ([1, -1, 0], 0, 0)}, [slope / 2, slope / 2, offset]),
    }[held]
    result = nsocore.minimize(
        lambda x: (columns @ x, columns) if gradient else columns @ x,
        [1, 1, 0.5],
        outputs=Outputs(T.size, [Term("square", target=data)]),
        gradient=gradient,
        **keywords,
    )
    assert result.standard_errors == pytest.approx(wanted, 1e-3)
    assert "do not determine" not in result.message


@pytest.mark.parametrize(("slopes", "binding"), [(None, ["radius"]), ([[0, 2.3], [2.3, 0]], [])])
def test_what_binds_after_a_stall(slopes, binding):
    """No certificate meets a tol of 0. With wrong slopes the run stalls far from the limit."""

    def simulate(x):
        y = {"sum": x.sum(), "radius": x @ x}
        return y if slopes is None else (y, {"sum": [1, 1], "radius": slopes @ x})

    result = nsocore.minimize(simulate, [1, 0.2], outputs=DISC[:2], gradient=bool(slopes), tol=0)
    assert result.binding == binding


def test_a_limit_binds_after_a_stall_whatever_its_last_price():
    ends = []
    for rng in map(np.random.default_rng, range(10)):

        def simulate(x, rng=rng):
            y = {"sum": x.sum() + rng.normal(0, 0.01), "radius": x @ x}
            return y, {"sum": 1 + rng.normal(0, 0.01, 2), "radius": 2 * x}

        ends.append(nsocore.minimize(simulate, [0.5, 0.2], outputs=DISC[:2]))
    on_it = [r for r in ends if not r.success and abs(r.signals["radius"] - 2) < 1e-4]
    assert {tuple(r.binding) for r in on_it} == {("radius",)}
