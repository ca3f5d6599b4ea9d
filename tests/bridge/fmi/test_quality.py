"""What a fit says of itself: its errors, its faults, and data that it has not seen."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit, linprog

from bridge import fit_fmu
from bridge.fmi import quality
from tests.support.processes import run, run_json
from tests.support.tank import build_lag

TIME = 2 + np.arange(80) / 20


def lag_of(time, k, tau, u=1.0):
    return k * u * (1 - np.exp(-(time - 2) / tau))


def measured(u, seed=0, k=1.3):
    y = lag_of(TIME, k, 0.7, u) + 0.01 * np.random.default_rng(seed).normal(size=TIME.size)
    return {"time": TIME, "u": np.full(TIME.size, u), "y": y}


@pytest.fixture(scope="module")
def lag(tmp_path_factory):
    return build_lag(tmp_path_factory.mktemp("lag"), 2)


@pytest.mark.parametrize("jobs", [None, 2])
def test_two_mappings_in_a_window_give_the_errors_of_curve_fit(lag, jobs, caplog):
    runs = [measured(1.0), measured(-2.0, 1)]
    for data in runs:
        data["y"][TIME > 5] = 9.0
    frame = pd.DataFrame(runs[1]).set_index("time")
    fit = fit_fmu(
        lag, [runs[0], frame], error="square", fixed={"x": 0}, window=(None, 5), jobs=jobs
    )
    kept = TIME <= 5
    time, u, y = (np.concatenate([data[key][kept] for data in runs]) for key in runs[0])
    values, covariance = curve_fit(lambda t, k, tau: lag_of(t, k, tau, u), time, y)
    assert [fit.values["k"], fit.values["tau"]] == pytest.approx(values, rel=1e-3)
    errors = [fit.standard_errors["k"], fit.standard_errors["tau"]]
    assert errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.05)
    assert fit.explained["y"] > 0.999 and len(fit.runs) == 2 and "poor" not in caplog.text


def test_the_command_validates_and_warns(lag, tmp_path):
    files = {"a": measured(1.0), "b": measured(2.0, 1), "same": measured(0.5, 2)}
    files |= {"other": measured(1.0, 3, k=2.0), "wavy": measured(1.0)}
    files["wavy"]["y"] += 0.1 * np.sin(6 * TIME)
    for name, data in files.items():
        table = np.transpose([*data.values()])
        np.savetxt(tmp_path / name, table, delimiter=",", header="time,u,y", comments="")
    command, checks = (
        ("nsocore", "fit", lag, "--set", "x=0"),
        ("--validate=same", "--validate=other"),
    )
    report = run_json(*command, "a", "b", *checks, "--plot", "fit.svg", cwd=tmp_path)
    assert abs(report["values"]["tau"] - 0.7) < 4 * report["standard_errors"]["tau"] < 0.03
    same, other = (check["explained"]["y"] for check in report["validation"])
    assert same > 0.99 > 0.8 > other and "residual" in (tmp_path / "fit.svg").read_text()
    assert len(report["warnings"]) == 1 and "poor on other" in report["warnings"][0]
    done = run(*command, "wavy", "--window", "2.5,", cwd=tmp_path)
    assert "+/-" in done.stdout and "by a pattern" in done.stderr and "--starts" in done.stderr
    assert (
        "run from 2 to 5.95 s" in run(*command, "a", "--window=7,8", cwd=tmp_path, status=2).stderr
    )


def _linear_fit(error, rows, data):
    m, n = rows.shape
    slack = np.eye(m) if error == "abs" else np.ones((m, 1))
    cost = np.append(np.zeros(n), np.ones(slack.shape[1]))
    sides = np.block([[rows, -slack], [-rows, -slack]])
    return linprog(cost, sides, np.append(data, -data), bounds=(None, None)).x[:n]


@pytest.mark.parametrize(
    ("error", "noise"), [("abs", "normal"), ("abs", "laplace"), ("peak", "normal")]
)
def test_errors_are_the_scatter_of_repeated_fits(error, noise):
    rng, rows, signals = np.random.default_rng(0), np.vander(TIME, 2), np.arange(80) % 2
    sizes, found, stated = np.where(signals, 1.0, 3.0 if error == "abs" else 1.0), [], []
    for _ in range(150):
        data = sizes * getattr(rng, noise)(size=80)
        found.append(x := _linear_fit(error, rows, data))
        slopes = rows, 1e-11, np.zeros((0, 2))
        stated.append(quality.covariance(error, rows @ x - data, np.ones(80), signals, *slopes))
    ratios = np.sqrt(np.diag(np.mean(stated, axis=0))) / np.std(found, axis=0)
    assert ((ratios > 0.8) & (ratios < 1.45)).all()


def test_data_that_are_no_table(lag):
    with pytest.raises(ValueError, match="columns of one length"):
        fit_fmu(lag, {"time": TIME, "y": TIME[1:]})
    with pytest.raises(TypeError, match="a path or a mapping"):
        fit_fmu(lag, [3])
