"""The C library, on this machine and on emulated ones."""

import ctypes
import itertools
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import nsocore
from benchmarks.awkward import in_units
from benchmarks.embedded import FIT_KINDS, code_bytes, decay
from benchmarks.exact_control import best_plan, exact_loop
from benchmarks.simulators import smooth_set
from bridge import RemoteOracle
from bridge.export.package import export
from bridge.export.targets import TARGETS
from firmware_sim import TwoMass, chip
from firmware_sim.hot_plate import HotPlate, ceiling
from firmware_sim.world import World
from nsocore import OracleError, Solver
from nsocore.methods.signals import count_pieces
from nsocore.problem.outputs import KINDS
from tests.support.grids import small
from tests.support.known import REFERENCE
from tests.support.polyhedral import random_fit
from tests.support.processes import first_line, need, need_tools, run, run_json, started
from tests.support.tracking import awkward

ALLOWED = re.compile(r"sqrt|mem(set|cpy|move)|__aeabi_\w+")


def assert_freestanding(library):
    symbols = [line.split()[-2:] for line in run("nm", library).stdout.splitlines() if " " in line]
    defined = [name for kind, name in symbols if kind == "T"]
    assert len(set(defined)) == len(defined)
    assert all(ALLOWED.fullmatch(name) or name in defined for kind, name in symbols if kind == "U")
    assert all(name.startswith("nsocore_") for kind, name in symbols if kind == "T")
    assert {kind for kind, _ in symbols} <= set("TtrU")  # so nothing that can be written


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    need_tools("cc", "make", "nm")
    folder = tmp_path_factory.mktemp("host")
    export(TARGETS["host"], folder)
    return folder


class Library:
    def __init__(self, folder, size=20_000):
        self.c, self.memory = ctypes.CDLL(str(folder / "libnsocore.so")), np.full(size, np.nan)

    def __call__(self, name, *arguments):
        def convert(value):
            if isinstance(value, np.ndarray):
                return value.ctypes
            return ctypes.c_double(value) if isinstance(value, float) else value

        return getattr(self.c, f"nsocore_{name}")(*map(convert, arguments))

    def init(self, x0, lower=None, upper=None, constraints=(None,) * 3, options=None):
        m = 0 if constraints[0] is None else len(constraints[0])
        return self(
            "init",
            self.memory,
            ctypes.c_size_t(self.memory.nbytes),
            x0.size,
            m,
            x0,
            lower,
            upper,
            *constraints,
            options,
        )

    def follow(self, solver, oracle):
        x, aggregate, summary = (
            np.zeros(solver.query.size),
            np.zeros(solver.query.size),
            np.zeros(6),
        )
        while not solver.done:
            assert self("query", self.memory, x) == 1 and x.tobytes() == solver.query.tobytes()
            f, g = oracle(x)
            assert self(
                "step", self.memory, float(f), np.ascontiguousarray(g, float)
            ) == solver.step(f, g)
        result = solver.result()
        assert self("result", self.memory, x, aggregate, summary) == result.status
        assert (x == result.x).all() and (aggregate == result.aggregate_subgradient).all()
        assert summary[:4].tolist() == [
            result.fun,
            result.gap,
            result.radius,
            result.aggregate_error,
        ]
        assert summary[4:].view(np.int64).tolist() == [result.nfev, result.nit]


def test_host_makes_the_same_queries(host):
    library = Library(host)
    for problem in REFERENCE.values():
        library.init(problem.x0)
        library.follow(Solver(problem.x0), problem.oracle)


def test_host_with_constraints_options_and_resets(host):
    library, options = Library(host), np.array([1e-7, 0, 0, 0, 0, 0, 0])
    options[3:].view(np.int64)[:] = 500, 2, 5, 1
    for seed in range(15):
        fit = random_fit(seed)
        solver = Solver(
            fit.x0, **fit.region, tol=1e-7, max_evals=500, max_pivots=2, bundle_size=5, convex=True
        )
        library.init(fit.x0, **fit.region, options=options)
        library.follow(solver, fit.oracle)
        upper = fit.region["upper"] + 1
        library("reset", library.memory, solver.x, None, upper, None, None, 1)
        solver.reset(solver.x, upper=upper)
        library.follow(solver, fit.oracle)


def test_error_codes(host):
    library, x0 = Library(host), np.zeros(3)
    memory, size, rest = library.memory, Solver(x0).nbytes, (None,) * 6

    def init(buffer, size, n, m=0, x=x0):
        return library("init", buffer, ctypes.c_size_t(size), n, m, x, *rest)

    assert library("step", memory, 1.0, x0) == -6
    assert [
        init(None, size, 3),
        init(memory, size, 3, m=1),
        init(memory.view(np.uint8)[4:], size, 3),
    ] == [-1, -1, -2]
    assert [init(memory, size, 0), init(memory, size, 3, m=-1), init(memory, size, 2**31 - 1)] == [
        -3
    ] * 3
    assert [
        init(memory, size - 1, 3),
        init(memory, 0, 3),
        init(memory, size, 3, x=x0 + np.nan),
    ] == [-4, -4, -5]
    assert library("query", memory, x0) == -6
    assert init(memory, size, 3) == 1 and np.isnan(memory[size // 8 :]).all()


def test_header_and_example(host):
    assert_freestanding(host / "libnsocore.a")
    run("make", "CFLAGS=-Wextra -Werror -pedantic", cwd=host)
    assert "status 0: f = 2 at (1, -1)" in run(host / "example").stdout
    lines = ['#include "nsocore.h"']
    for n, m, cuts in [(2, 0, 4), (10, 3, 12), (300, 2, 20)]:
        size = Solver(np.zeros(n), bundle_size=cuts, constraints=(np.ones((m, n)), None, 1)).nbytes
        lines.append(
            f'_Static_assert(NSOCORE_WORKSPACE_BYTES({n}, {m}, {cuts}) == {size}, "size");'
        )
    run("cc", "-fsyntax-only", "-xc", "-", input="\n".join(lines), cwd=host)


def test_aarch64_is_exported_without_a_toolchain(tmp_path):
    command = [
        sys.executable,
        "-m",
        "bridge",
        "export",
        "--target",
        "aarch64",
        "--out",
        tmp_path,
        "--json",
    ]
    assert len(json.loads(subprocess.check_output(command, env={"PATH": ""}))["files"]) == 11
    need_tools("aarch64-linux-gnu-gcc", "qemu-aarch64", "make", "nm")
    assert_freestanding(tmp_path / "libnsocore.a")
    run("make", "LDFLAGS=-static", cwd=tmp_path)
    assert "status 0: f = 2 at (1, -1)" in run("qemu-aarch64", tmp_path / "example").stdout


def test_the_soft_float_abi_links(tmp_path):
    need(not chip.missing_tools(), chip.missing_tools())
    export(TARGETS["cortex-m4"].with_soft_abi(), tmp_path, ["plain"])
    assert "-mfloat-abi=softfp" in run("make", cwd=tmp_path).stdout


@pytest.fixture(scope="module", params=list(chip.BOARDS))
def firmware(request, tmp_path_factory):
    need(not chip.missing_tools(), chip.missing_tools())
    folder = tmp_path_factory.mktemp(request.param)
    chip.build(request.param, folder, chip.IMAGES)
    return request.param, folder


def test_chip_reaches_the_reference_optima_within_its_memory(firmware):
    target, folder = firmware
    assert_freestanding(folder / "libnsocore.a")
    sizes = {use: code_bytes(folder, use) for use in ("plain", "lean", "values", "all")}
    assert sizes["plain"] <= (44_000 if target == "cortex-m7" else 64 * 1024)
    assert (
        sizes["plain"] < sizes["lean"] < 0.8 * sizes["values"]
        and sizes["all"] < 1.05 * sizes["values"]
    )
    assert Solver(np.zeros(10)).nbytes < 11 * 1024
    run("make", cwd=folder)
    with chip.running(target, folder / "probe.elf") as board:
        for problem in REFERENCE.values():
            steps = chip.probe(board, problem.oracle, problem.x0)
            assert problem.solved(steps[:, 0].min()) and nsocore.Status(steps[-1, 1]).success
            assert 0 < steps[:, 3].max() <= 2048


def test_chip_makes_the_same_queries(firmware, tmp_path):
    """Its code counts in 32 bits. Doubles in software have to round correctly for this."""
    target, folder = firmware[0], shutil.copytree(firmware[1], tmp_path / "firmware")
    if target == "cortex-m4":
        shutil.copy(Path(__file__).with_name("rounded_sum.c"), folder)
        flags = "DEFINES=-DALL_KINDS rounded_sum.c -Wl,--wrap=__aeabi_dadd,--wrap=__aeabi_dsub"
        run("make", "-Bf", "firmware/Makefile", "probe_all.elf", flags, cwd=folder)

    def follow(solver, oracle, *rest):
        def answer(x):
            assert x.tobytes() == solver.query.tobytes()
            solver.step(*(parts := oracle(x)))
            return parts

        assert chip.probe(board, answer, solver.query.copy(), *rest)[-1, 1] == solver.status

    with chip.running(target, folder / "probe_all.elf") as board:
        for problem in [p for p in REFERENCE.values() if len(p.x0) <= 5]:
            follow(Solver(problem.x0), problem.oracle, 0, (0, 1, 0, 0))
        for (kind, samples), term, noise in itertools.product(
            FIT_KINDS.values(), ("abs", "square", "max_abs"), (0, 0.003)
        ):
            more = {"samples": samples} if samples else {}
            outputs = nsocore.Outputs(40, [nsocore.Term(term)])
            solver = Solver(np.ones(3), outputs=outputs, gradient=kind == 1, **more)
            oracle = decay(0, kind == 1, noise * (kind > 1))
            follow(solver, oracle, 0, (kind, 40, KINDS.index(term), samples))
        kinked = REFERENCE["cb2"]
        follow(Solver(kinked.x0, gradient=False), lambda x: kinked.oracle(x)[:1], 0, (2, 1, 0, 0))


def test_chip_tunes_itself(firmware):
    with chip.running(firmware[0], firmware[1] / "tune.elf") as board:
        trace = chip.tuning_trace(board)
        assert board.process.wait(30) == 0
    readings = HotPlate()(trace[-1, 1:4])
    assert len(trace) <= 41 and abs(readings - 80).mean() < 4.1 and readings.max() < ceiling(3.5)
    assert trace[-1, 4] == pytest.approx(abs(readings - 80).mean(), abs=0.2)


def test_chip_controls_the_plant(firmware):
    with chip.running(firmware[0], firmware[1] / "controller.elf") as board:
        trace = chip.controller_trace(board)
        assert board.process.wait(30) == 0
    world = World(TwoMass())
    for force, state in zip(trace[:, 2:3], trace[:, 3:], strict=True):
        world.advance(force)
        assert abs(force) <= 1 and state == pytest.approx(world.state, abs=1e-12)
    assert world.cost == pytest.approx(exact_loop(TwoMass(), len(trace))[0], rel=0.01)


def test_chip_as_an_oracle_behind_the_gateway(firmware):
    plant = TwoMass()
    with (
        chip.running(firmware[0], firmware[1] / "oracle.elf") as board,
        started("nsocore", "gateway", board.port, "--bind", "tcp://127.0.0.1:*") as gateway,
    ):
        endpoint = first_line(gateway)
        result = run_json("nsocore", "solve", endpoint)
        with RemoteOracle(endpoint) as oracle, pytest.raises(OracleError, match="from -1 to 1"):
            oracle(np.full(20, 2.0))
    assert result["fun"] == pytest.approx(
        best_plan(plant, plant.initial_state, 0, np.zeros(1))[1], rel=1e-6
    )


def test_host_with_a_scale(host):
    library, units, reach = Library(host), 10.0 ** np.arange(-8, 10, 4), np.zeros(5)
    problem = in_units(REFERENCE["shor"], units)
    library.init(problem.x0)
    assert library("set_scale", library.memory, -units, problem.x0) == -5
    assert library("set_scale", library.memory, units, problem.x0) == 1
    library.follow(solver := Solver(problem.x0, scale=units), problem.oracle)
    assert library("reach", library.memory, reach) == 0 and (reach == solver.result().reach).all()


def test_host_with_outputs(host):
    for problem in smooth_set():
        library, solver = Library(host, 50_000), Solver(**problem.keywords())
        memory, outputs, x = library.memory, problem.keywords()["outputs"], problem.x0.copy()
        start = memory, ctypes.c_size_t(memory.nbytes), x.size, 0, x, *solver.box, *[None] * 4
        assert library("init_outputs", *start, outputs.size, count_pieces(outputs)) == 1
        assert library("step_outputs", memory, *problem.answer(x)) == -5  # no term and no limit
        for term in outputs.terms:
            head = memory, KINDS.index(term.kind), term.start, term.stop
            assert library("add_term", *head, -1.0, 0.0, None, None) == -5
            assert library("add_term", *head, 0.0, 0.0, term.weight, term.target) == 1
        assert library("add_term", *head, 1.0, 0.0, None, None) == -3
        assert library("limit_outputs", memory, outputs.lower, outputs.upper) == 1
        assert library("step", memory, 1.0, x) == -7
        while library("query", memory, x) == 1:
            assert x.tobytes() == solver.query.tobytes()
            y, jacobian = problem.answer(x)
            assert library("step_outputs", memory, y, jacobian) == solver.step(y, jacobian)
        multipliers, result = np.zeros(y.size), solver.result()
        assert library("result_outputs", memory, y, multipliers) == result.status
        assert (y == result.outputs).all() and (multipliers == result.output_multipliers).all()


def test_host_with_bounded_steps_and_few_samples(host):
    outputs = nsocore.Outputs(2, [nsocore.Term("sum", stop=1)], upper=[None, 1], keep_feasible=True)
    options = {"gradient": False, "samples": 9, "max_step": [0.1, np.inf], "f_target": -1.4}
    library, x, solver = Library(host), np.zeros(2), Solver([0, 0], outputs=outputs, **options)
    memory, size = library.memory, solver.nbytes

    def init(size, samples):
        return library(
            "init_lean", memory, ctypes.c_size_t(size), 2, 0, x, *[None] * 6, 2, 1, samples
        )

    assert [init(size, 7), init(size - 8, 9), init(size, 9)] == [-3, -4, 1]
    assert library("set_max_step", memory, x) == library("set_f_target", memory, np.nan) == -5
    library("add_term", memory, 0, 0, 1, 1.0, 0.0, None, None)
    library("limit_outputs", memory, None, outputs.upper)
    library("set_keep_feasible", memory, 1)
    library("set_max_step", memory, solver.max_step)
    library("set_f_target", memory, -1.4)
    while library("query", memory, x) == 1:
        assert x.tobytes() == solver.query.tobytes()
        assert library("step_lean", memory, y := np.array([x.sum(), x @ x])) == solver.step(y)
    assert solver.status == nsocore.Status.REACHED and library("set_max_step", memory, None) == -7
    check = f'_Static_assert(8 * NSOCORE_LEAN_DOUBLES(2, 0, 2, 1, 9) == {size}, "size");'
    run("cc", "-fsyntax-only", "-xc", "-", input=f'#include "nsocore.h"\n{check}', cwd=host)


def test_values_alone_in_c(host):
    source = """
#include <math.h>
#include <stdio.h>
#include "nsocore.h"
static double workspace[NSOCORE_VALUES_DOUBLES(2, 1, 1, 1)];
int main(void) {
    double x[] = {3, 5}, row[] = {1, 1}, least = 4, f;
    int tight = nsocore_init_values(
        workspace, sizeof workspace - 8, 2, 1, x, 0, 0, row, &least, 0, 0, 0, 0);
    int status = nsocore_init_values(
        workspace, sizeof workspace, 2, 1, x, 0, 0, row, &least, 0, 0, 0, 0);
    int mixed = nsocore_step(workspace, 1, x);
    while (status == NSOCORE_RUNNING) {
        nsocore_query(workspace, x);
        printf("%a %a\\n", x[0], x[1]);
        f = fabs(x[0] - 1) + (x[1] - 2) * (x[1] - 2);
        status = nsocore_step_values(workspace, &f);
    }
    return !(status == NSOCORE_STATIONARY && tight == NSOCORE_ERROR_SIZE
             && mixed == NSOCORE_ERROR_KIND);
}
"""
    (host / "alone.c").write_text(source)
    run("cc", "-Wall", "-Werror", "-o", "alone", "alone.c", "libnsocore.a", "-lm", cwd=host)
    solver = Solver([3, 5], gradient=False, constraints=([[1, 1]], 4, None))
    for line in run(host / "alone").stdout.splitlines():
        a, b = map(float.fromhex, line.split())
        assert [a, b] == solver.query.tolist()
        solver.step(abs(a - 1) + (b - 2) * (b - 2))
    assert solver.done and solver.fun == pytest.approx(0.75, abs=1e-5)


def test_a_program_links_only_the_part_that_it_calls(host):
    source = """
#include "nsocore.h"
static double workspace[NSOCORE_OUTPUTS_DOUBLES(1, 0, 2, 1)];
int main(void) {
    double x = 3, upper[] = {1e300, 2};
    int status = nsocore_init_outputs(
        workspace, sizeof workspace, 1, 0, &x, 0, 0, 0, 0, 0, 0, 2, 1);
    nsocore_add_term(workspace, NSOCORE_ABS, 0, 1, 1, 5, NULL, NULL);
    nsocore_limit_outputs(workspace, NULL, upper);
    while (status == NSOCORE_RUNNING) {
        nsocore_query(workspace, &x);
        status = nsocore_step_outputs(workspace, (double[]){x, x * x}, (double[]){1, 2 * x});
    }
    nsocore_result(workspace, &x, NULL, NULL);
    int tight = nsocore_init_outputs(
        workspace, sizeof workspace - 8, 1, 0, &x, 0, 0, 0, 0, 0, 0, 2, 1);
    return !(status == NSOCORE_STATIONARY && x > 1.414213 && x < 1.414214
             && tight == NSOCORE_ERROR_SIZE);
}
"""
    (host / "limited.c").write_text(source)
    run("cc", "-Wall", "-Werror", "-o", "limited", "limited.c", "libnsocore.a", "-lm", cwd=host)
    run(host / "limited")
    run("make", cwd=host)
    assert "_outputs" in run("nm", host / "limited").stdout
    assert "_values" not in run("nm", host / "limited").stdout
    assert "_outputs" not in run("nm", host / "example").stdout


@pytest.mark.parametrize("answers", ["signals", "jacobian"])
@pytest.mark.parametrize("seed", [0, 4, 5])
def test_host_on_a_grid(host, answers, seed):
    problem, library = small(seed, rows=seed == 5), Library(host, 100_000)
    oracle, keywords = problem.stated(answers)
    if seed:  # one is continuous
        keywords["step"][0] = keywords["values"][0] = None
    solver, memory, x = Solver(**keywords), library.memory, keywords["x0"].copy()
    rows, outputs = keywords.get("constraints", [None] * 3), keywords["outputs"]
    room, listed = (
        ctypes.c_size_t(solver.nbytes),
        sum(v.size for v in keywords["values"] if v is not None),
    )
    start = (
        memory,
        room,
        x.size,
        2 * (seed == 5),
        x,
        keywords["lower"],
        keywords["upper"],
        *rows,
        None,
    )
    library(
        "init_values" if answers == "signals" else "init_outputs",
        *start,
        outputs.size,
        count_pieces(outputs),
    )
    library("add_term", memory, KINDS.index(problem.kind), 0, outputs.size, 1.0, 0.0, None, None)
    assert library("set_step", memory, 0, 1.0) == -7
    assert library("init_grid", memory, room, listed, 10_001) == -4
    assert library("init_grid", memory, room, listed, 10_000) == 1
    assert [library("set_step", memory, *bad) for bad in ((9, 1.0), (0, 0.0))] == [-3, -5]
    for i, (step, values) in enumerate(zip(keywords["step"], keywords["values"], strict=True)):
        assert step is None or library("set_step", memory, i, step) == 1
        assert values is None or library("set_values", memory, i, values.size, values) == 1
    assert library("step_grid", memory, x, None) == -7 and library("begin_grid", memory, x) == 1
    assert library("step_values", memory, x) == library("reset", memory, x, *[None] * 4, 0) == -7
    while library("query", memory, x) == 1:
        assert x.tobytes() == solver.query.tobytes()
        parts = solver.form.split(oracle(x))
        assert library("step_grid", memory, *(*parts, None)[:2]) == solver.step(*parts)
    assert library("result", memory, x, None, None) == 2 and (x == solver.x).all()
    assert np.isnan(memory[solver.nbytes // 8 :]).all()


def test_chip_trims_its_dacs(firmware):
    with chip.running(firmware[0], firmware[1] / "trim.elf") as board:
        trace = chip.trimming_trace(board)
        assert board.process.wait(30) == 0
    pairs = np.array([*itertools.product(range(-32, 32), repeat=2)])
    effects = 1 / (1 + ((np.arange(8)[:, None] - 2 * np.arange(4) - 0.5) / 2.5) ** 2)
    first, second = ((pairs + pairs**2 / 250) @ half.T for half in np.hsplit(effects, 2))
    least = cdist(trace[0, 5:] + first, -second, "sqeuclidean").min()  # of all codes
    assert trace[-1, 0] == nsocore.Status.STATIONARY and len(trace) < 40
    assert (trace[-1, 5:] ** 2).sum() == pytest.approx(least)


@pytest.mark.parametrize("seed", range(10))
def test_host_tracks(host, seed):
    (keywords, plant), library = awkward(seed), Library(host, 100_000)
    solver, memory, x = Solver(**keywords), library.memory, keywords["x0"].copy()
    rows, outputs = keywords.get("constraints", [None] * 3), keywords["outputs"]
    room, m = ctypes.c_size_t(solver.nbytes), len(solver.problem.constraints[1])
    start = memory, room, x.size, m, x, *solver.box, *rows, None
    library("init_outputs", *start, outputs.size, count_pieces(outputs))
    grids, lattice = solver.problem.variables.grids, [None] * 3
    if grids:
        lists = [grids[i].listed if i in grids and not grids[i].step else [] for i in range(x.size)]
        steps = np.array([step or 0.0 for step in keywords["step"]])
        lattice = [steps, np.array([*map(len, lists)], np.int64), np.hstack([*lists, 0.0])]
    assert library("set_track", memory, room, *lattice) == -5  # it has no cost yet
    library("add_term", memory, seed % len(KINDS), 0, outputs.size, 1.0, 0.0, None, None)
    library("limit_outputs", memory, None, outputs.upper)
    library("set_max_step", memory, keywords["max_step"])
    assert library("step_track", memory, x, None) == -7
    assert library("set_track", memory, ctypes.c_size_t(solver.nbytes - 8), *lattice) == -4
    assert library("set_track", memory, room, *lattice) == 1
    assert library("set_track", memory, room, *lattice) == library("begin_grid", memory, x) == -7
    assert (
        library("step_outputs", memory, x, x) == library("reset", memory, x, *[None] * 4, 0) == -7
    )
    for tick in range(200):
        assert library("query", memory, x) == 1 and x.tobytes() == solver.query.tobytes()
        parts = solver.form.split(plant(x, tick))
        assert library("step_track", memory, *(*parts, None)[:2]) == solver.step(*parts)
    noise, drift, told = np.zeros(outputs.size), np.zeros(x.size), np.zeros(4)
    library("result_track", memory, noise, drift, told)
    details = solver.result().details
    assert np.allclose(noise, details["noise"], atol=0) and (drift == details["drift"]).all()
    assert [told.view(np.int64)[0], *told[2:]] == [details["keeping_up"], 200, details["jumps"]]
    assert library("result", memory, x, None, None) == 1 and (x == solver.x).all()
    assert np.isnan(memory[solver.nbytes // 8 :]).all()


def test_the_size_of_a_tracker_is_that_of_its_macro(host):
    outputs, rows = nsocore.Outputs(3, [nsocore.Term("max_abs")]), ([[1, 1]], None, 9)
    solver = Solver([1, 1], outputs=outputs, constraints=rows, values=[[1, 2, 5], None], track=True)
    size = "NSOCORE_TRACK_DOUBLES(2, 1, 3, 6) + NSOCORE_TRACK_STEPS_DOUBLES(2, 3)"
    check = f'_Static_assert(8 * ({size}) == {solver.nbytes}, "");'
    (host / "size.c").write_text(f'#include "nsocore.h"\n{check}\n')
    run("cc", "-std=c11", "-fsyntax-only", "size.c", cwd=host)


def test_chip_tracks_within_its_memory_and_time(firmware):
    target, image = firmware[0], firmware[1] / "track.elf"
    with chip.running(target, image) as board:
        size, trace = chip.tracking_trace(board)
        assert board.process.wait(30) == 0
    loss, left_alone = trace[200:, 5:7].mean(axis=0)
    assert size <= 8192 and loss < 0.06 * left_alone and trace[200:, 7].mean() > 0.98
    if target == "cortex-m7":
        code, data = map(int, run("arm-none-eabi-size", image).stdout.splitlines()[1].split()[:2])
        assert code + data <= 48 * 1024
        assert chip.INSTRUCTIONS_PER_TICK * trace[:, 8].max() <= 200_000
        solver = Solver(np.zeros(4), lower=-4, upper=4, max_step=0.3, gradient=False, track=True)
        for row in trace:
            assert (solver.query == row[:4]).all()
            solver.step(row[4])
