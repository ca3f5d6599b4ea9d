"""Fits of an FMU to data from the lag's own formula."""

import numpy as np
import pytest

from bridge import fit_fmu
from tests.support.processes import run, run_json
from tests.support.tank import build_lag

TRUE = {"k": 1.3, "tau": 0.7, "x": 0.4}
TIME = np.round(2 + np.cumsum(np.append(0, np.random.default_rng(0).uniform(0.05, 0.15, 39))), 3)
INPUT = np.where(TIME < 4, 1.0, -0.5)


def response():
    x, path = TRUE["x"], []
    for step, u in zip(np.diff(TIME, append=9), INPUT, strict=True):
        path.append(x)
        x = TRUE["k"] * u + (x - TRUE["k"] * u) * np.exp(-step / TRUE["tau"])
    return np.round(path, 7)


ROWS = "".join(f"{t},{u},{y}\n" for t, u, y in zip(TIME, INPUT, response(), strict=True))
CLEAN = "time,u,y\n" + ROWS


@pytest.fixture(scope="module")
def lag(tmp_path_factory):
    return build_lag(tmp_path_factory.mktemp("lag"), 2)


def saved(folder, text):
    (folder / "data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / "data.csv"


@pytest.mark.parametrize(
    ("version", "kind", "error"),
    [(2, "CoSimulation", "abs"), (3, "CoSimulation", "peak"), (2, "ModelExchange", "square")],
)
def test_parameters_and_an_initial_state(version, kind, error, tmp_path):
    fit = fit_fmu(build_lag(tmp_path, version, kind), saved(tmp_path, CLEAN), [*TRUE], error=error)
    assert fit.result.success and fit.values == pytest.approx(TRUE, rel=5e-3)
    assert fit.fitted["y"] == pytest.approx(response(), abs=5e-3)


def test_parameters_without_an_effect_keep_their_start(tmp_path, caplog):
    fit = fit_fmu(build_lag(tmp_path, 3), saved(tmp_path, CLEAN), fixed={"x": 0.4})
    assert fit.values == pytest.approx({"k": 1.3, "tau": 0.7, "g": 1, "w[1]": 0, "w[2]": 0}, 1e-4)
    assert "nothing of g, w[1], w[2]" in caplog.text


def test_the_command_with_gaps_an_outlier_and_a_display_unit(lag, tmp_path):
    cells = [f"{1000 * y:.4f}" for y in response()]
    cells[3], cells[7], cells[20] = "", "NaN", "9000"
    rows = (f"{1e3 * t:.0f},{u},{y},ok" for t, u, y in zip(TIME, INPUT, cells, strict=True))
    data = saved(tmp_path, "Time [ms],u,y (mV),note\n" + "\n".join(rows))
    command = "nsocore", "fit", lag, data, "--set", "x=0.4"
    assert run_json(*command)["values"] == pytest.approx({"k": 1.3, "tau": 0.7}, rel=1e-5)
    assert "tau" in run(*command, "--plot", tmp_path / "fit.png").stdout
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert "left out: note" in run(*command, "--max-evals", "1", status=1).stderr
    assert "did you mean 'tau'" in run(*command, "-p", "tua", status=2).stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,y [A]\n0,1\n1,1\n", "in 'A', and the FMU's in 'V'"),
        ("time,u\n0,1\n1,1\n", "no column for an output"),
    ],
)
def test_bad_data_name_their_cause(text, cause, lag, tmp_path):
    with pytest.raises(ValueError, match=cause):
        fit_fmu(lag, saved(tmp_path, text))
