"""Snapshots, journals, histories and answers at other points."""

import numpy as np
import pytest

import nsocore
from benchmarks.stepped import stepped_set
from nsocore import Problem, Solver
from nsocore.solver.run import new_run, restore_run
from tests.support.grids import small


def mixed(seed):
    problem = small(seed, rows=seed % 2)
    problem.keywords["step"][0] = problem.keywords["values"][0] = None
    return problem


@pytest.mark.parametrize("answers", ["signals", "cost", "jacobian", "gradient"])
@pytest.mark.parametrize("more", [{}, {"workers": 3}, {"starts": 3}, {"noise": 0.01}])
def test_a_snapshot_goes_on_bit_for_bit(answers, more):
    for problem in (small(0), mixed(4), mixed(5)):
        oracle, keywords = problem.stated(answers)
        solver = new_run(Problem.from_keywords(keywords), **more)
        twin = restore_run(solver.snapshot())
        while not solver.done:
            assert twin.queries.tobytes() == solver.queries.tobytes()
            parts = solver.form.split(oracle(solver.query.copy()))
            solver.step(*parts), twin.step(*parts)
            twin = restore_run(twin.snapshot())
        assert twin.done and repr(twin.result()) == repr(solver.result())


@pytest.mark.parametrize("workers", [1, 3])
def test_a_journal_resumes(workers, tmp_path):
    problem, path = mixed(4), tmp_path / "run.journal"
    whole = problem.solve("signals", workers=workers)
    problem.solve("signals", journal=path, max_evals=7)
    resumed = problem.solve("signals", journal=path, workers=workers)
    assert resumed.success and resumed.fun == pytest.approx(whole.fun, rel=1e-4, abs=1e-6)
    assert len(np.unique(resumed.history.x, axis=0)) == resumed.nfev
    assert workers > 1 or np.array_equal(resumed.history.x, whole.history.x)


@pytest.mark.parametrize("was_continuous", [False, True])
def test_a_history_saves_runs(was_continuous):
    cold = warm = 0
    for problem in stepped_set()[18:]:
        stated = problem.keywords() | {"gradient": False}
        first = nsocore.minimize(
            problem.outputs, **stated | ({"values": None} if was_continuous else {})
        )
        again = nsocore.minimize(problem.simulate, **stated, history=first.history)
        assert again.success and problem.good(again.outputs) and not again.warnings
        assert len(np.unique(again.history.x, axis=0)) == again.nfev
        cold, warm = cold + nsocore.minimize(problem.simulate, **stated).nfev, warm + again.nfev
    assert warm < 0.8 * cold


def test_without_a_start_it_begins_beside_the_best_row():
    runs = {"x": [[1, 1], [70.4, 33.3], [69, 35.5]], "f": [9, 0, 1]}
    assert Solver([None, None], step=1, lower=0, history=runs, gradient=False).query.tolist() == [
        70,
        33,
    ]


def test_a_wrong_history_is_never_the_result():
    problem = small(0)
    runs = problem.solve("cost").history
    lying = {"x": runs.x, "f": runs.cost[::-1] - 5}
    result = problem.solve("cost", history=lying)
    assert result.success and result.fun == pytest.approx(problem.cost(result.x))
    assert "history is dropped" in result.warnings[0]


@pytest.mark.parametrize("workers", [1, 3])
def test_answers_at_other_points(workers):
    def cost(x):
        return (x[0] - 0.62) ** 2 + (x[1] - 0.33) ** 2

    solver = Solver([0, 0], lower=0, upper=1, step=0.1, gradient=False, workers=workers)
    solver.learn([0.62, 0.33], 0.0)  # off the grid
    solver.learn([0.1 + 0.2, 0.1 * 3], cost([0.3, 0.3]))  # on it, but for rounding
    assert solver.x.tolist() == [0.3, 0.3] and solver.nfev == 2
    result = nsocore.drive(solver, cost)
    assert result.success and result.x.tolist() == [0.6, 0.3]
    assert [0.3, 0.3] not in result.history.x.tolist()


def test_a_continuous_dial_that_cannot_be_set_exactly():
    solver = Solver([0, 1], step=[1, None], gradient=False, max_evals=300)
    while not solver.done:
        x = np.round(solver.query, 3)
        solver.learn(x, (x[0] - 4.2) ** 2 + (x[1] - 0.5 * x[0] - 0.01234) ** 2)
    assert solver.x == pytest.approx([4, 2.012], abs=2e-3) and solver.nfev < 150


def test_a_journal_goes_on_with_another_grid(tmp_path):
    asked = []

    def cost(v):
        asked.append(v["code"])
        return (v["code"] - 3.3) ** 2

    for step, best in ((1, 3), (2, 4)):
        asked.clear()
        problem = nsocore.Problem([nsocore.Variable("code", 2, 0, 10, step=step)], gradient=False)
        result = nsocore.minimize(cost, problem, journal=tmp_path / "run.journal")
        assert result.success and result.values["code"] == best
    assert not any(code % 2 for code in asked)
