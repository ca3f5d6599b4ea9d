"""How an FMU is simulated: its inputs between rows, its interface, and the error of all that."""

import ctypes
import gc
import shutil
import tracemalloc

import numpy as np
import pytest

import nsocore
from bridge import FmuOracle, fit_fmu
from nsocore.storage.journal import read_journal
from tests.support.processes import run, run_json
from tests.support.tank import DATA, build_lag

EULER, ONE_EULER, ROUGH, COUNTS, TELLS, NO_EXCHANGE = range(12, 18)
VERSIONS = pytest.mark.parametrize("version", [1, 2, 3])
TRUE = {"k": 1.3, "tau": 0.7}
VARYING = ' canHandleVariableCommunicationStepSize="true"'
FOLLOWS = ' canInterpolateInputs="true"'
TIME = np.array([2, 2.25, 2.5, 3, 3, 3.5, 4, 4.25, 5, 6])
INPUT = np.array([0, 1, 0.5, 2, -1, -1, 0, 1.5, 1, 2])


def recorded(time=TIME, u=INPUT, held=False):
    """The lag's exact response to straight lines."""
    y, (k, tau) = [0.0], TRUE.values()
    for gap, first, last in zip(np.diff(time), u, u[:-1] if held else u[1:], strict=False):
        behind = k * tau * (last - first) / gap if gap else 0
        reached = k * last - behind + (y[-1] - k * first + behind) * np.exp(-gap / tau)
        y.append(reached if gap else y[-1])
    return {"time": time, "u": u, "y": np.array(y)}


def fitted(path, data, **keywords):
    return fit_fmu(path, data, [*TRUE], **{"error": "square", "tol": 1e-9} | keywords)


def is_covered(fit):
    return all(abs(fit.values[name] - TRUE[name]) < fit.standard_errors[name] for name in TRUE)


@pytest.mark.parametrize(
    ("version", "kind", "edits", "accuracy"),
    [
        *((version, "ModelExchange", {}, 1e-6) for version in (1, 2, 3)),
        *((version, "CoSimulation", {VARYING: VARYING + FOLLOWS}, 1e-6) for version in (1, 2)),
        (2, "CoSimulation", {VARYING: FOLLOWS}, 1e-6),
        *((version, "CoSimulation", {}, 1e-4) for version in (1, 2, 3)),
        (3, "CoSimulation", {VARYING: ""}, 1e-3),
    ],
)
def test_a_continuous_input_is_interpolated(version, kind, edits, accuracy, tmp_path):
    data = recorded() | ({} if FOLLOWS in edits.values() else {"z": 1.3 * INPUT})
    fit = fitted(build_lag(tmp_path, version, kind, edits), data)
    assert fit.values == pytest.approx(TRUE, rel=accuracy)
    assert "with u interpolated" in fit.simulation and (accuracy == 1e-6 or is_covered(fit))


@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_a_ramp_passes_gaps_the_origin_and_a_brief_pulse(kind, tmp_path):
    time = np.array([0, 0.5, 1, 2, 30, 30.001, 30.002, 30.5, 31, 31 + 1e-9, 32])
    data = recorded(time, np.array([1, 1.5, 2, 0, 0, 300, 0, 0, 0, 2, 2.0]))
    data["u"][1], data["time"][0], data["u"][0] = np.nan, -1, 0
    nsocore.Solver([0], gradient=False)  # compiling would count too
    tracemalloc.start()
    try:
        fit = fitted(build_lag(tmp_path, 2, kind), data, time_origin=0)
        assert tracemalloc.get_traced_memory()[1] < 500e6  # no grid is as fine as the pulse
    finally:
        tracemalloc.stop()
    assert fit.values == pytest.approx(TRUE, rel=1e-3 if kind == "CoSimulation" else 1e-6)


def test_the_errors_of_exact_data_cover_where_the_solver_has_stopped(tmp_path, rng):
    model = build_lag(tmp_path, 2, "ModelExchange")
    for _ in range(4):
        time = np.sort([2, *rng.uniform(2, 6, 40)])
        fit = fitted(model, recorded(time, np.sin(3 * time)), tol=1e-3)
        assert all(abs(fit.values[k] - TRUE[k]) < 1.5 * fit.standard_errors[k] for k in TRUE)


def test_rows_that_differ_by_rounding_are_a_jump(tmp_path):
    data = recorded() | {"time": TIME + 1e-14 * (np.arange(10) == 4)}
    assert fitted(build_lag(tmp_path, 2, "ModelExchange"), data).values == pytest.approx(TRUE)


@VERSIONS
@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
def test_a_discrete_input_is_held(version, kind, tmp_path):
    edits = {'causality="input"': 'causality="input" variability="discrete"'}
    fit = fitted(build_lag(tmp_path, version, kind, edits), recorded(held=True))
    assert fit.values == pytest.approx(TRUE, rel=1e-6)


def test_a_whole_number_is_held_beside_a_ramp(tmp_path):
    edits = {'"7" causality="parameter" variability="fixed"': '"7" causality="input"'}
    data = recorded() | {"trouble": np.where(TIME > 4, 100, 0)}
    fit = fitted(build_lag(tmp_path, 3, "ModelExchange", edits), data)
    assert "with u interpolated" in fit.simulation and fit.values == pytest.approx(TRUE)


def test_the_choices_reach_the_helpers_and_bad_ones_are_refused(tmp_path):
    path, data = build_lag(tmp_path, 2, "both"), tmp_path / "data.csv"
    np.savetxt(data, np.transpose([*recorded(held=True).values()]), header="time u y", comments="")
    flags = "--hold u --interface co-simulation --tolerance 1e-7 --jobs 2".split()
    report = run_json("nsocore", "fit", path, data, *flags)
    assert report["values"] == pytest.approx(TRUE, rel=1e-5)
    assert report["simulation"] == "co-simulation to a tolerance of 1e-07"
    assert "y is no input" in run("nsocore", "fit", path, data, "--hold", "y", status=2).stderr
    for bad in ({"interface": "model-exchange"}, {"interface": "me"}, {"tolerance": 2}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            fitted(build_lag(tmp_path, 2), data, **bad)


STEP = recorded(2 + np.arange(21) / 5, np.ones(21))


@pytest.mark.parametrize("version", [2, 3])
def test_model_exchange_is_preferred_where_it_runs(version, tmp_path, caplog):
    path = build_lag(tmp_path, version, "both")
    fit = fitted(path, STEP, fixed={"trouble": EULER})
    assert fit.values == pytest.approx(TRUE, rel=1e-6) and not caplog.text
    with FmuOracle(path, "k", "y", fixed={"trouble": EULER}) as oracle:
        assert oracle.value([1]) == pytest.approx(1 - np.exp(-4)) and oracle.simulations == 1
    with FmuOracle(path, "k", "y", fixed={"trouble": EULER}, interface="co-simulation") as oracle:
        assert oracle.value([1]) == pytest.approx(1 - 0.9**40)
    fit = fitted(path, STEP, fixed={"trouble": NO_EXCHANGE})
    assert fit.values == pytest.approx(TRUE) and "as model exchange fails" in caplog.text
    assert fit.standard_errors["k"] < 1e-6
    lacking = {'Exchange modelIdentifier="lag"': 'Exchange modelIdentifier="absent"'}
    assert fitted(build_lag(tmp_path, version, "both", lacking), STEP).simulation == "co-simulation"


@pytest.mark.parametrize("error", ["square", "abs", "peak"])
@pytest.mark.parametrize(
    ("version", "kind", "edits", "trouble"),
    [
        (2, "both", {}, EULER),
        (1, "CoSimulation", {}, EULER),
        (3, "CoSimulation", {VARYING: VARYING + ' fixedInternalStepSize="0.1"'}, EULER),
        (2, "CoSimulation", {VARYING: "", 'stopTime="6"': 'stepSize="0.1"'}, EULER),
        (2, "CoSimulation", {}, ONE_EULER),
        (3, "CoSimulation", {VARYING: ""}, ONE_EULER),
        (3, "CoSimulation", {}, ROUGH),
    ],
)
def test_no_error_is_below_the_integrators(version, kind, edits, trouble, error, tmp_path, caplog):
    path = build_lag(tmp_path, version, kind, edits)
    fit = fitted(path, STEP, fixed={"trouble": trouble}, interface="co-simulation", error=error)
    assert is_covered(fit) and fit.standard_errors["tau"] < 15 * abs(fit.values["tau"] - 0.7)
    assert "come mostly from the simulation" in caplog.text


def test_a_loose_tolerance_shows_in_the_errors(tmp_path):
    fit = fitted(build_lag(tmp_path, 2, "ModelExchange"), STEP, tolerance=1e-3)
    assert is_covered(fit) and fit.standard_errors["tau"] < 0.05


def test_a_fine_fixed_step_leaves_the_errors_to_the_noise(tmp_path, caplog):
    data = STEP | {"y": STEP["y"] + 0.01 * np.random.default_rng(0).normal(size=21)}
    edits = {VARYING: VARYING + ' fixedInternalStepSize="1e-4"'}
    exact = fitted(build_lag(tmp_path, 3, "ModelExchange"), data).standard_errors
    assert fitted(build_lag(tmp_path, 3, edits=edits), data).standard_errors == pytest.approx(
        exact, rel=0.02
    )
    assert not caplog.text


@VERSIONS
def test_the_fmu_hears_of_the_tolerance_and_of_each_step(version, tmp_path):
    def ticks(trouble, kind="ModelExchange", edits=None, tau=0.01, **keywords):
        path, fixed = build_lag(tmp_path, version, kind, edits), {"trouble": trouble}
        with FmuOracle(path, "tau", "ticks", fixed=fixed, **keywords) as oracle:
            return oracle.value([tau])

    assert ticks(TELLS) == 1e-9 and ticks(TELLS, tolerance=1e-5) == 1e-5
    declared = {'stopTime="6"': 'tolerance="1e-3"'}
    assert ticks(TELLS, "CoSimulation", declared) == (1e-3 if version > 1 else 0)
    assert ticks(COUNTS, steps=1) == ticks(COUNTS, steps=7) > ticks(COUNTS, tau=100, steps=1) >= 500


@pytest.mark.parametrize("trouble", [0, NO_EXCHANGE])
def test_model_exchange_gives_its_memory_back(trouble, tmp_path):
    class Heap(ctypes.Structure):
        _fields_ = [("sizes", ctypes.c_size_t * 10)]

    if not (report := getattr(ctypes.CDLL(None), "mallinfo2", None)):
        pytest.skip("it needs the GNU C library")
    report.restype, edits = Heap, {'States="1"': 'States="200"', 'Indicators="1"': 'Indicators="0"'}
    path, used = build_lag(tmp_path, 1, "ModelExchange", edits), []
    with FmuOracle(path, "k", "y", fixed={"trouble": trouble}, steps=1) as oracle:
        gc.disable()
        try:
            for _ in range(12):
                oracle.value([1.0])
                used.append(report().sizes[4] + report().sizes[7])  # mapped, and in the arena
        finally:
            gc.enable()
    assert used[-1] - used[1] < 8 * 200**2


def test_a_journal_keeps_to_one_way_of_simulating(tmp_path):
    path, journal = build_lag(tmp_path, 2, "both"), tmp_path / "j"
    first = fitted(path, recorded(), journal=journal)
    for other in ({"hold": True}, {"interface": "co-simulation"}, {"tolerance": 1e-6}):
        with pytest.raises(ValueError, match="holds simulations by model-exchange"):
            fitted(path, recorded(), journal=journal, **other)
    assert fitted(path, recorded(), journal=journal).values == first.values


@pytest.mark.parametrize("same", [True, False])
def test_a_journal_from_before_interpolation(same, tmp_path, caplog):
    """Its answers are those of co-simulation with a held input."""
    path, journal = build_lag(tmp_path, 2, "both"), shutil.copy(DATA / "lag.journal", tmp_path)
    paid = len(read_journal(journal).answers)
    given = {"hold": True, "interface": "co-simulation"} if same else {}
    for _ in range(2):
        fit = fitted(path, recorded(held=same), journal=journal, **given)
        assert fit.values == pytest.approx(TRUE, rel=1e-6)
    withdrawn = sum(answer.withdrawn for answer in read_journal(journal).answers)
    assert (withdrawn, caplog.text.count("withdrawn")) == ((0, 0) if same else (paid, 1))
