"""Snapshots, journals and histories of a problem with corners."""

import copy
import dataclasses

import numpy as np
import pandas as pd
import pytest

import nsocore
from benchmarks.cornered import corner_set
from nsocore import Signal, Solver
from nsocore.snapshots import container
from nsocore.storage.journal import read_journal
from tests.support.corners import (
    BEST,
    CORNERS,
    amplifier,
    amplifier_problem,
    assert_run_everywhere,
    finish,
    linear,
)


def counted(simulate):
    def call(v, corner):
        call.count += 1
        return simulate(v, corner)

    call.count = 0
    return call


@pytest.fixture(scope="module")
def first():
    return nsocore.minimize(amplifier, amplifier_problem())


@pytest.mark.parametrize("case", ["plain", "workers", "grid", "history", "gradient", "failures"])
def test_a_snapshot_at_every_step_changes_nothing(case, first):
    problem, simulate = amplifier_problem(), amplifier
    options = {"workers": {"workers": 3}, "grid": {"values": "E12"}}.get(case, {})
    options |= {"history": first.history} if case == "history" else {}
    if case == "gradient":
        stated, simulate, *_ = linear(1, "abs")
        problem = nsocore.Problem.from_keywords(stated)
    if case == "failures":
        simulate = lambda v, c: np.nan if v["size"] * c["volts"] < 6.1 else amplifier(v, c)  # noqa: E731
    whole, solver = Solver(problem, **options), Solver(problem, **options)
    for x, corner in finish(whole, simulate):
        solver = copy.copy(solver)
        assert (solver.query.tolist(), solver.corner) == (x, corner)
        solver.step(*solver.form.split(simulate(solver.values or solver.query, corner)))
    twin = Solver.restore(solver.snapshot())
    assert twin.done and twin.result().report() == whole.result().report()


@pytest.mark.parametrize("name", ["runs.corner", "solver._pending", "sheet.corner", "guide"])
def test_a_snapshot_that_contradicts_itself(name):
    solver = Solver(amplifier_problem())
    for _ in range(12):
        solver.step(amplifier(solver.values, solver.corner))
    header, arrays = container.unpack(solver.snapshot())
    arrays[name] = arrays[name][:1] if name == "guide" else arrays[name] + 99
    with pytest.raises(nsocore.SnapshotError):
        Solver.restore(container.pack(header, arrays))


@pytest.mark.parametrize("stop", [1, 9, 20, 35])
@pytest.mark.parametrize("workers", [1, 3])
def test_a_journal_resumes(stop, workers, tmp_path):
    path, simulate, problem = tmp_path / "journal", counted(amplifier), amplifier_problem()
    whole = nsocore.minimize(amplifier, problem, workers=workers)
    nsocore.minimize(simulate, problem, journal=path, max_evals=stop, workers=workers)
    result = nsocore.minimize(simulate, problem, journal=path, workers=workers)
    assert result.report() == whole.report() and simulate.count <= whole.nfev + 2
    assert read_journal(path).history().corners == whole.history.corners


@pytest.mark.parametrize(("speed", "workers"), [(11, 1), (10, 4)])
def test_a_journal_goes_on_under_other_limits_or_options(speed, workers, tmp_path):
    more = {"journal": tmp_path / "journal"}
    nsocore.minimize(amplifier, amplifier_problem(), **more)
    result = nsocore.minimize(amplifier, amplifier_problem(speed), workers=workers, **more)
    assert result.success and result.fun == pytest.approx(BEST * (speed / 10) ** 0.5, rel=1e-5)
    simulate = counted(amplifier)
    again = nsocore.minimize(simulate, amplifier_problem(speed), workers=workers, **more)
    assert again.fun == result.fun and simulate.count <= 2
    assert_run_everywhere(result)


def test_a_journal_of_other_corners_or_another_simulator_is_refused(tmp_path):
    path, fewer = tmp_path / "journal", amplifier_problem(corners=CORNERS | {"volts": [3.3, 3]})
    nsocore.minimize(amplifier, amplifier_problem(), journal=path)
    with pytest.raises(ValueError, match="corners differs"):
        nsocore.minimize(amplifier, fewer, journal=path)
    with pytest.raises(ValueError, match="has changed"):
        changed = lambda v, c: amplifier(v, c | {"volts": c["volts"] + 1})  # noqa: E731
        nsocore.minimize(changed, amplifier_problem(), journal=path)
    assert nsocore.minimize(amplifier, fewer, history=path).success


@pytest.mark.parametrize("form", ["itself", "csv", "german", "pandas", "rows", "columns"])
def test_each_form_of_a_history_keeps_its_corners(form, first, tmp_path):
    runs, path = first.history, tmp_path / "runs.csv"
    runs.write(path)
    if form == "german":
        path.write_text(path.read_text().replace(",", ";").replace(".", ",").replace("tt", "TT"))
    columns = runs.values | runs.signals
    given = {
        "itself": lambda: runs,
        "pandas": lambda: pd.read_csv(path),
        "rows": lambda: [
            {name: column[k] for name, column in columns.items()} | {"corner": corner}
            for k, corner in enumerate(runs.corners)
        ],
        "columns": lambda: columns | {name: [c[name] for c in runs.corners] for name in CORNERS},
    }.get(form, lambda: path)()
    rows = Solver(amplifier_problem(), history=given)._rows
    assert rows.corners == runs.corners and np.array_equal(rows.y, runs.y)


def test_a_history_saves_runs():
    ratios = []
    for problem in corner_set()[::2]:
        old = nsocore.minimize(problem.outputs, problem.problem())
        sides = {"y_lower": problem.y_lower * 1.01, "y_upper": problem.y_upper * 1.01}
        moved = dataclasses.replace(problem, **sides).problem()
        cold, warm = (
            nsocore.minimize(problem.outputs, moved, history=h) for h in (None, old.history)
        )
        assert warm.success and not warm.warnings and warm.fun <= cold.fun * (1 + 1e-3)
        assert_run_everywhere(warm)
        ratios.append(warm.nfev / cold.nfev)
    assert np.prod(ratios) ** (1 / len(ratios)) < 0.9


def test_a_history_of_another_simulator_is_dropped(first):
    def simulate(v, corner):
        return amplifier(v, corner) | {"speed": amplifier(v, corner)["speed"] / 4}

    result = nsocore.minimize(simulate, amplifier_problem(), history=first.history)
    assert result.success and result.fun == pytest.approx(2 * BEST, rel=1e-5)
    assert "the history is dropped" in result.warnings[0]


def test_runs_without_corners_count_as_nominal(first):
    plain, nominal = amplifier_problem(corners=None), first.problem.corners[0]
    alone = nsocore.minimize(lambda v: amplifier(v, nominal), plain, history=first.history)
    result = nsocore.minimize(amplifier, amplifier_problem(), history=alone.history)
    assert alone.success and not alone.warnings and not result.warnings
    assert result.success and result.fun == pytest.approx(BEST, rel=1e-5)


def test_a_history_gives_the_start_and_may_have_other_corners(first, tmp_path):
    variables = [nsocore.Variable(name, lower=0.1, upper=20) for name in ("size", "bias")]
    signals = [Signal("speed", lower=10), Signal("power", cost="sum")]
    corners = {"process": ["ff", "ss"], "volts": [3.0, 3.6, 3.45]}
    problem = amplifier_problem(variables=variables, signals=signals, corners=corners)
    more = {"history": first.history, "journal": tmp_path / "journal"}
    result = nsocore.minimize(amplifier, problem, **more)
    assert result.success and not result.warnings and result.fun == pytest.approx(BEST, rel=1e-5)
    assert result.history.x[0] == pytest.approx(first.x[::-1], rel=0.05)
    assert nsocore.minimize(amplifier, problem, **more).report() == result.report()


def test_runs_at_an_unknown_corner_are_left_out_with_a_warning(tmp_path, caplog):
    (path := tmp_path / "runs.csv").write_text(
        "bias,size,volts,process,power,speed\n2,2,3.3,tt,8.6,13.2\n2,2,3.6,fff,11,18\n"
    )
    assert len(Solver(amplifier_problem(), history=path)._rows) == 1
    assert "1 of 2 runs" in caplog.text and "volts=3.6 process=fff" in caplog.text


def test_a_journal_notices_a_change_at_the_corner_that_binds(tmp_path):
    def changed(v, corner):
        is_binding = corner == {"volts": 3.0, "process": "ss"}
        return amplifier(v, corner) | ({"speed": 1} if is_binding else {})

    nsocore.minimize(amplifier, amplifier_problem(), journal=tmp_path / "journal")
    with pytest.raises(ValueError, match=r"speed was .* now 1, at the corner volts=3 process=ss"):
        nsocore.minimize(changed, amplifier_problem(), journal=tmp_path / "journal")
