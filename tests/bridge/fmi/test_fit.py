"""Fits of an FMU to data from the lag's own formula."""

import json
import signal

import numpy as np
import pytest

from bridge import fit_fmu
from nsocore.storage.journal import read_journal
from tests.support.processes import run, run_json, started, wait_until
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
    fit = fit_fmu(
        build_lag(tmp_path, version, kind), saved(tmp_path, CLEAN), [*TRUE], error=error, hold=True
    )
    assert fit.result.success and fit.values == pytest.approx(TRUE, rel=5e-3)
    assert fit.fitted["y"] == pytest.approx(response(), abs=5e-3)


def test_parameters_without_an_effect_keep_their_start(tmp_path, caplog):
    fit = fit_fmu(build_lag(tmp_path, 3), saved(tmp_path, CLEAN), fixed={"x": 0.4}, hold="u")
    assert fit.values == pytest.approx({"k": 1.3, "tau": 0.7, "g": 1, "w[1]": 0, "w[2]": 0}, 1e-4)
    assert "nothing of g, w[1], w[2]" in caplog.text


def test_the_command_with_gaps_an_outlier_and_a_display_unit(lag, tmp_path):
    cells = [f"{1000 * y:.4f}" for y in response()]
    cells[3], cells[7], cells[20] = "", "NaN", "9000"
    rows = (f"{1e3 * t:.0f},{u},{y},ok" for t, u, y in zip(TIME, INPUT, cells, strict=True))
    data = saved(tmp_path, "Time [ms],u,y (mV),note\n" + "\n".join(rows))
    command = "nsocore", "fit", lag, data, "--set", "x=0.4", "--hold", "u"
    assert run_json(*command)["values"] == pytest.approx({"k": 1.3, "tau": 0.7}, rel=1e-5)
    assert "tau" in run(*command, "--plot", tmp_path / "fit.png").stdout
    assert (tmp_path / "fit.png").stat().st_size > 10_000
    assert "left out: note" in run_json(*command, "--max-evals", "1", status=1)["warnings"][0]
    assert "did you mean 'tau'" in run(*command, "-p", "tua", status=2).stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,y [A]\n0,1\n1,1\n", "in 'A', and the FMU's in 'V'"),
        ("time,y_kV\n0,1\n1,1\n", "--column"),
        ("time,y,u,drive\n2,0,1,1\n3,1,1,2\n", "one input, but their columns differ"),
        ("time,u\n0,1\n1,1\n", "no column for an output"),
    ],
)
def test_bad_data_name_their_cause(text, cause, lag, tmp_path):
    with pytest.raises(ValueError, match=cause):
        fit_fmu(lag, saved(tmp_path, text))


KINDS = pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
VERSIONS = pytest.mark.parametrize("version", [1, 2, 3])
FROM_ZERO = {'startTime="2"': 'startTime="0"'}
EVEN = {' canHandleVariableCommunicationStepSize="true"': ""}
UNEVEN = np.array([0, 0.1, 0.25, 0.5, 1, 2, 4, 6, 8, 12, 24])


def table(folder, **columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return saved(folder, "\n".join(",".join(map(str, row)) for row in rows))


def rising(time):
    return 1.3 * (1 - np.exp(-np.asarray(time) / 0.7))


@KINDS
@VERSIONS
def test_an_output_goes_with_the_input_of_its_own_row(version, kind, tmp_path):
    u = np.array([1, 2, 3, 10])
    data = table(tmp_path, time=[2, 3, 4, 5], u=u, z=1.25 * u)
    fit = fit_fmu(build_lag(tmp_path, version, kind), data, ["k"], error="square")
    assert fit.values["k"] == pytest.approx(1.25) and fit.fitted["z"] == pytest.approx(1.25 * u)


@pytest.mark.parametrize(
    ("edits", "fixed"),
    [
        (EVEN, {}),
        (EVEN | {'<Unknown index="9"/></Out': '<Unknown index="9" dependencies="3"/></Out'}, {}),
        ({'stopTime="6"': 'stepSize="0.02"'}, {"trouble": 8}),
    ],
)
def test_with_even_steps_only_what_passes_through_is_read_late(edits, fixed, tmp_path, caplog):
    u, x = [1, 2, 3, 10], [0]
    for level in u[:-1]:
        x.append(1.3 * level + (x[-1] - 1.3 * level) * np.exp(-1 / 0.7))
    data = table(tmp_path, time=[2, 3, 4, 5], u=u, y=x, z=1.3 * np.array(u))
    fit = fit_fmu(build_lag(tmp_path, 2, edits=edits), data, error="square", fixed=fixed, hold=True)
    assert fit.values == pytest.approx({"k": 1.3, "tau": 0.7}, rel=1e-5)
    assert "changes, z can only be read one step later" in caplog.text


@VERSIONS
@pytest.mark.parametrize(
    ("kind", "edits"), [("CoSimulation", {}), ("CoSimulation", EVEN), ("ModelExchange", {})]
)
def test_uneven_times_are_met(version, kind, edits, tmp_path):
    path = build_lag(tmp_path, version, kind, FROM_ZERO | edits)
    fit = fit_fmu(path, table(tmp_path, time=UNEVEN, y=rising(UNEVEN)), ["k", "tau"], max_evals=40)
    assert fit.values == pytest.approx({"k": 1.3, "tau": 0.7}, rel=1e-5)


@pytest.mark.parametrize("version", [2, 3])
def test_events_in_model_exchange(version, tmp_path):
    time = np.array(
        [0, 0.05, 0.3, 0.35, 0.6, 0.7, 1.2]
    )  # 0.1 * k is a little more than 0.3, 0.7, 1.2
    y = rising(time % (-0.7 * np.log(1 - 0.5 / 1.3)))
    data = table(tmp_path, time=time, y=y, ticks=[0, 0, 3, 3, 6, 7, 12])
    path, fixed = build_lag(tmp_path, version, "ModelExchange", FROM_ZERO), {"trouble": 9, "k": 1.3}
    fit = fit_fmu(path, data, ["tau"], fixed=fixed, x0=[0.705], max_evals=20)
    assert fit.values["tau"] == pytest.approx(0.7) and fit.result.fun < 1e-6


@KINDS
def test_a_jump_that_is_recorded_on_both_sides(kind, tmp_path):
    data = table(tmp_path, time=[2, 3, 3, 4], u=[1, 1, 5, 5], z=[1.25, 1.25, 6.25, 6.25])
    fit = fit_fmu(build_lag(tmp_path, 3, kind), data, ["k"], error="square")
    assert fit.values["k"] == pytest.approx(1.25)


@pytest.mark.parametrize("version", [2, 3])
def test_an_alias_is_its_variable(version, tmp_path):
    path, data = build_lag(tmp_path, version), saved(tmp_path, CLEAN.replace(",u,", ",drive,"))
    assert "gain" not in fit_fmu(path, data, max_evals=1).values
    for name in ("k", "gain"):
        values = fit_fmu(path, data, fixed={name: 1.3, "x": 0.4}, hold=["u"]).values
        assert values["tau"] == pytest.approx(0.7, 1e-4) and not {"k", "gain"} & {*values}
    fit = fit_fmu(path, data, ["gain", "tau"], fixed={"x": 0.4}, hold=["drive"])
    assert fit.values["gain"] == pytest.approx(1.3, 1e-4)
    with pytest.raises(ValueError, match="each variable once, got k and gain"):
        fit_fmu(path, data, ["k", "gain"])


def test_a_negated_alias_of_fmi_1_is_not_taken_for_its_variable(tmp_path):
    data = table(tmp_path, time=[2, 3], minus=[-1.25, -1.25])
    with pytest.raises(ValueError, match="one of u, y, z, ticks;"):
        fit_fmu(build_lag(tmp_path, 1), data, ["k"])


CELSIUS = {'name="mV" factor="1000"': 'name="degC" offset="-273.15"'}
RELATIVE = {
    2: {'<Real min="0" max="1.5"/></SimpleType>': '<Real min="0" max="1.5"/></SimpleType>'
        '<SimpleType name="Rise"><Real unit="V" relativeQuantity="true"/></SimpleType>'},
    3: {"</TypeDefinitions>": '<Float64Type name="Rise" unit="V" relativeQuantity="true"/>'
        "</TypeDefinitions>"},
}  # fmt: skip


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("declared", "offset"),
    [
        ('unit="V"', -273.15),
        ('unit="V" relativeQuantity="true"', 0),
        ('declaredType="Rise"', 0),
        ('declaredType="Rise" relativeQuantity="false"', -273.15),
    ],
)
def test_a_difference_of_temperatures_has_no_offset(version, declared, offset, tmp_path):
    edits = {'unit="V"/>': f"{declared}/>"} | CELSIUS | RELATIVE[version] | FROM_ZERO
    data = table(tmp_path, time=UNEVEN, **{"y [°C]": rising(UNEVEN) + offset})
    fit = fit_fmu(build_lag(tmp_path, version, edits=edits), data, ["k"], max_evals=1)
    assert fit.measured["y"] == pytest.approx(rising(UNEVEN), abs=1e-9)


@pytest.mark.parametrize("heading", ["CH1_mV", "CH1/mV", "CH1 in mV"])
def test_a_unit_at_the_end_of_a_heading(heading, lag, tmp_path):
    data = saved(tmp_path, f"time,{heading}\n2,0\n3,500")
    assert fit_fmu(lag, data, columns={heading: "y"}, max_evals=1).measured["y"][1] == 0.5


@pytest.mark.parametrize("cell", ["1.4", "3e9"])
def test_an_input_is_neither_rounded_nor_wrapped(cell, tmp_path):
    edits = {'"7" causality="parameter" variability="fixed"': '"7" causality="input"'}
    with pytest.raises(ValueError, match="trouble: .* is no value of its type, Int32"):
        fit_fmu(
            build_lag(tmp_path, 3, edits=edits),
            saved(tmp_path, f"time,y,trouble\n2,0,0\n3,1,{cell}"),
        )


def test_between_its_internal_steps_an_fmu_is_interpolated(tmp_path):
    path = build_lag(
        tmp_path,
        3,
        edits={'StepSize="true"': 'StepSize="true" fixedInternalStepSize="0.01"'} | FROM_ZERO,
    )
    time = np.append(0, 0.009 + np.arange(20) / 10)
    fit = fit_fmu(
        path, table(tmp_path, time=time, y=rising(time)), ["k", "tau"], fixed={"trouble": 11}
    )
    assert fit.values == pytest.approx({"k": 1.3, "tau": 0.7}, rel=1e-3)


def test_an_inverse_unit(tmp_path):
    path = build_lag(
        tmp_path, 3, edits={'name="mV" factor="1000"': 'name="mpg" factor="8" inverse="true"'}
    )
    fit = fit_fmu(path, saved(tmp_path, "time,y [mpg]\n2,4\n3,16"), ["k"], max_evals=1)
    assert fit.measured["y"].tolist() == [2, 0.5]
    with pytest.raises(ValueError, match="y: 0 mpg has no value in V"):
        fit_fmu(path, saved(tmp_path, "time,y [mpg]\n2,4\n3,0"))


@pytest.mark.parametrize(
    ("first", "since", "origin", "used", "warning"),
    [
        (2, 0, None, 2, ""),
        (2.5, 0.5, None, 2, "on the FMU's own clock"),
        (1.79e9, 0, None, 1.79e9, "a clock's reading"),
        (2.5, 0, "first", 2.5, ""),
        (100.5, 0.5, 100, 100, ""),
        (-1, -1, 0, 0, ""),
    ],
)
def test_the_origin_is_told(first, since, origin, used, warning, lag, tmp_path, caplog):
    steps = np.arange(13) / 4
    data = table(tmp_path, time=first + steps, y=rising(since + steps))
    fit = fit_fmu(lag, data, time_origin=origin)
    assert fit.values == pytest.approx({"k": 1.3, "tau": 0.7}, rel=1e-5)
    assert fit.time_column["origin"] == used
    assert warning in caplog.text and ("--time-origin" in caplog.text) == bool(warning)


def test_the_flags_for_a_table_and_what_is_printed(lag, tmp_path):
    rows = (
        f"{k};{1000 * t:.0f};{1000 * y:.3f}"
        for k, (t, y) in enumerate(zip(UNEVEN, rising(UNEVEN), strict=True))
    )
    data = saved(tmp_path, "No;ticks;CH1\n" + "\n".join(rows))
    flags = "--time ticks --time-unit ms --time-origin 0 --decimal . --column".split()
    done = run("nsocore", "fit", lag, data, *flags, "CH1=y [mV]", "--json")
    assert json.loads(done.stdout)["values"] == pytest.approx({"k": 1.3, "tau": 0.7}, rel=1e-4)
    assert "column 'ticks' in ms; origin 0 s, where the FMU starts at 2 s" in done.stderr


@KINDS
@pytest.mark.parametrize("version", [2, 3])
def test_what_an_fmu_says_is_text_on_stderr(version, kind, tmp_path):
    path, data = build_lag(tmp_path, version, kind), saved(tmp_path, CLEAN)
    done = run(
        "nsocore", "fit", path, data, "--set", "trouble=7", "--max-evals", 5, "--json", status=1
    )
    assert json.loads(done.stdout)["nfev"] == 5 and "a banner" in done.stderr
    assert done.stderr.count("all is well") == done.stderr.count("\\x1b[2Jtoo \ufffd warm") == 1


def test_a_start_that_fails_names_its_cause(lag, tmp_path):
    fit = fit_fmu(lag, saved(tmp_path, CLEAN), fixed={"trouble": 5}, x0=[1.3, 1])
    assert not fit.result.success and "k is too high" in fit.result.message


@KINDS
def test_ctrl_c_gives_the_best_fit_and_a_journal_resumes_it(kind, tmp_path):
    time = np.linspace(0, 4, 3000)
    path, data = build_lag(tmp_path, 2, kind, FROM_ZERO), table(tmp_path, time=time, y=rising(time))
    journal, picture = tmp_path / "j", tmp_path / "fit.png"
    command = "nsocore", "fit", path, data, "--journal", journal, "--error", "square"
    with started(*command, "--json", "--plot", picture) as process:
        wait_until(lambda: journal.exists() and journal.stat().st_size > 200_000)
        process.send_signal(signal.SIGINT)
        out, errors = process.communicate(timeout=60)
    report = json.loads(out)
    assert (process.returncode, report["status"]) == (
        3,
        "interrupted",
    ) and b"Traceback" not in errors
    assert report["fun"] < 0.1 and picture.exists()
    whole = fit_fmu(path, data, error="square")
    assert run_json(*command)["values"] == whole.values
    assert run_json("nsocore", "replay", journal)["values"] == whole.values


def test_a_journal_holds_for_another_error_and_not_for_other_inputs(lag, tmp_path):
    data, journal = saved(tmp_path, CLEAN), tmp_path / "j"
    fit_fmu(lag, data, [*TRUE], error="square", journal=journal, hold=True)
    paid = len(read_journal(journal).answers)
    fit = fit_fmu(lag, data, [*TRUE], error="peak", journal=journal, hold=True)
    assert fit.values == pytest.approx(TRUE, rel=1e-4) and fit.result.nfev > paid
    with pytest.raises(ValueError, match="different problem: data differs"):
        fit_fmu(lag, saved(tmp_path, CLEAN.replace(",-0.5,", ",-0.6,")), [*TRUE], journal=journal)
    with pytest.raises(ValueError, match="fixed"):
        fit_fmu(lag, saved(tmp_path, CLEAN), [*TRUE], fixed={"u": 0}, journal=journal)


def test_a_picture_is_checked_before_the_fit_and_takes_any_name(tmp_path):
    path = build_lag(tmp_path, 2, edits={'"tau"': '"$t_a_u$"', '"y"': r'"$\y$"'})
    data = saved(tmp_path, CLEAN.replace(",y", r",$\y$"))
    for name, cause in (("fit.docx", "'docx' is not supported"), ("no/fit.png", "no folder")):
        done = run("nsocore", "fit", path, data, "--plot", tmp_path / name, status=2)
        assert cause in done.stderr and "simulation" not in done.stderr
    fit_fmu(path, data, max_evals=3).plot(tmp_path / "fit.svg")
    assert "$t_a_u$" in (tmp_path / "fit.svg").read_text()


def test_too_much_data_is_refused_in_the_terms_of_the_file(lag, tmp_path):
    data = saved(tmp_path, "time,y,z\n" + "".join(f"{2 + k},1,1\n" for k in range(500_001)))
    with pytest.raises(ValueError, match="data.csv: expected at most 1,000,000 measured values"):
        fit_fmu(lag, data)
    with pytest.raises(ValueError, match="data.csv: 40 measured values and 2 parameters"):
        fit_fmu(lag, saved(tmp_path, CLEAN), max_bytes=1000)


def test_masked_data_are_gaps(lag):
    spoilt = np.arange(TIME.size) == 5
    u, y = (
        np.ma.array(np.where(spoilt, 99, column), mask=spoilt) for column in (INPUT, response())
    )
    fit = fit_fmu(lag, {"time": TIME, "u": u, "y": y}, [*TRUE], error="square", hold=True)
    assert fit.values == pytest.approx(TRUE, rel=5e-3)
