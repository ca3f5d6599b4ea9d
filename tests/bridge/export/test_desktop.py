"""The library for Windows and macOS, CMake, and Octave."""

import re

import pytest

from bridge.export.objects import PARTS, symbols
from bridge.export.package import export, render
from bridge.export.targets import TARGETS
from nsocore import Solver
from tests.support.processes import ENVIRONMENT, ROOT, need_tools, run

QUERIES = r"""
#include <math.h>
#include <stdio.h>
#include "nsocore.h"
static double workspace[NSOCORE_WORKSPACE_DOUBLES(2, 0, 4)];
int main(void) {
    double x[] = {3, 5};
    int status = nsocore_init(workspace, sizeof workspace, 2, 0, x, 0, 0, 0, 0, 0, 0);
    while (status == NSOCORE_RUNNING) {
        nsocore_query(workspace, x);
        printf("%.17g %.17g\n", x[0], x[1]);
        double g[] = {x[0] >= 1 ? 1 : -1, 2 * (x[1] - 2)};
        status = nsocore_step(workspace, fabs(x[0] - 1) + (x[1] - 2) * (x[1] - 2), g);
    }
    return status;
}
"""
PROJECT = """
cmake_minimum_required(VERSION 3.15)
project(app C)
add_subdirectory(library)
add_executable(app app.c)
target_link_libraries(app nsocore::nsocore)
"""


def build(folder, *more, status=0):
    run("cmake", "-S", folder, "-B", folder / "build", *more)
    return run("cmake", "--build", folder / "build", status=status)


def app_on(target, folder, parts=("plain",)):
    """A user's project, with the export in a folder of it."""
    export(TARGETS[target], folder / "library", parts)
    (folder / "CMakeLists.txt").write_text(PROJECT)
    (folder / "app.c").write_text(QUERIES)
    return folder


def assert_as_python(printed):
    solver = Solver([3, 5])
    for line in printed.splitlines():
        a, b = map(float, line.split())
        assert [a, b] == solver.query.tolist()
        solver.step(abs(a - 1) + (b - 2) * (b - 2), [1 if a >= 1 else -1, 2 * (b - 2)])
    assert solver.status.success


@pytest.fixture(scope="module")
def portable(tmp_path_factory):
    need_tools("cmake", "cc", "objdump")
    return app_on("x86_64", tmp_path_factory.mktemp("portable"), PARTS)


def test_any_x86_64_through_cmake(portable):
    build(portable)
    assert_as_python(run(portable / "build" / "app").stdout)
    code = run("objdump", "-d", portable / "library" / "libnsocore.a").stdout
    assert "mulpd" in code and not re.search(r"%[yz]mm|\tv[a-z]+[ps]d", code)


def test_windows_under_wine(tmp_path, monkeypatch):
    need_tools("cmake", "x86_64-w64-mingw32-gcc", "wine", "llvm-nm", "lld-link")
    library = app_on("windows-x86_64", tmp_path) / "library"
    build(tmp_path, "--toolchain", library / "toolchain.cmake")
    for name, value in (("WINEPREFIX", str(tmp_path / "wine")), ("WINEDEBUG", "-all")):
        monkeypatch.setitem(ENVIRONMENT, name, value)
    assert_as_python(run("wine", tmp_path / "build" / "app.exe").stdout)
    wanted = re.findall(r" U (\S+)", run("llvm-nm", library / "nsocore.lib").stdout)
    foreign = {name for name in wanted if not name.startswith("nsocore_")}
    assert foreign <= {"sqrt", "memset", "memcpy", "memmove"}  # which MSVC has too
    linker = "lld-link", "/dll", "/noentry", "/export:nsocore_step", "/force:unresolved"
    run(*linker, f"/out:{tmp_path / 'a.dll'}", library / "nsocore.lib")


@pytest.mark.parametrize("processor", ["x86_64", "arm64"])
def test_macos_as_far_as_llvm_can_tell(processor, tmp_path):
    need_tools("llvm-nm", "lld")
    export(TARGETS[f"macos-{processor}"], tmp_path, ["plain"])
    index = run("llvm-nm", "--print-armap", tmp_path / "libnsocore.a").stdout
    assert all(f"_{name} in nsocore_" in index for name in symbols("plain"))
    linker = (
        "lld",
        "-flavor",
        "darwin",
        "-arch",
        processor,
        "-platform_version",
        "macos",
        "11",
        "11",
    )
    wanted = "-dylib", "-undefined", "dynamic_lookup", "-u", "_nsocore_step"
    run(*linker, *wanted, "-o", tmp_path / "a.dylib", tmp_path / "libnsocore.a")
    linked = run("llvm-nm", tmp_path / "a.dylib").stdout
    assert " T _nsocore_step" in linked and " U _nsocore" not in linked


def test_a_cortex_m7_library_stays_out_of_an_m4_program(tmp_path):
    need_tools("cmake", "arm-none-eabi-gcc")
    export(TARGETS["cortex-m7"], tmp_path, ["plain"])
    build(tmp_path, "--toolchain", tmp_path / "toolchain.cmake")
    (tmp_path / "m4.cmake").write_text(render("toolchain.cmake", TARGETS["cortex-m4"]))
    failed = build(tmp_path, "--fresh", "--toolchain", tmp_path / "m4.cmake", status=2)
    assert "double-precision FPU" in failed.stderr


OCTAVE = r"""
1;
function [f, g] = kinked(x)
  f = abs(x(1) - 1) + (x(2) - 2) ^ 2;
  g = [sign(x(1) - 1), 2 * (x(2) - 2)];
end
function [y, J] = disc(x)
  y = [sum(x); x' * x; x(1)];
  J = [1, 1; 2 * x'; 1, 0];
end
function refused(call, cause)
  try
    call();
  catch problem
    assert(~isempty(strfind(problem.message, cause)), problem.message);
    return
  end
  error('not refused: %s', cause);
end
nsocore_build();
r = nsocore_minimize(@kinked, [3, 5], 'lower', [1.5, -Inf], ...
  'A', [1, 2], 'row_lower', 7.5, 'scale', 2);
assert(r.success && abs(r.fun - 1.5) < 1e-5 && isrow(r.x));
r = nsocore_minimize(@(x) single(kinked(x)), [3; 5], 'gradient', false);
assert(r.success && r.fun < 1e-4);
outputs = struct('size', 3, 'terms', struct('kind', 'sum', 'range', 1), 'upper', [Inf, 1, Inf]);
for gradient = [true, false]
  r = nsocore_minimize(@disc, [2; 0.5], 'outputs', outputs, 'gradient', gradient);
  assert(r.success && abs(r.fun + sqrt(2)) < 1e-5);
  assert(abs(r.output_multipliers(2) - sqrt(0.5)) < 1e-2);
end
outputs.keep_feasible = true;
r = nsocore_minimize(@disc, [0; 0], 'outputs', outputs, 'max_step', 0.1, 'f_target', -1);
assert(r.success && strcmp(r.status, 'reached') && r.nfev >= 6 && r.fun >= -1.2);
for gradient = [true, false]
  r = nsocore_minimize(@kinked, [3, 5], 'step', [0.75, 0], 'values', {[], [5, 1.5, 2.25]}, ...
    'gradient', gradient);
  assert(r.success && isequal(r.x, [0.75, 2.25]));
end
refused(@() nsocore_solver([1, 1], 'step', 1, 'values', [1, 2]), 'not both');
refused(@() nsocore_solver([1, 1], 'max_step', 0), 'max_step');
s = nsocore_solver([3, 5], 'max_evals', 3);
s.step(11, [1, 6]);
s.step(NaN);
refused(@() s.step(1, [1, 2, 3]), 'expected 2');
refused(@() s.step('a', [1, 2]), 'real numbers');
refused(@() s.step(1i, [1, 2]), 'real numbers');
assert(strcmp(s.step(20, sparse([1, 2])), 'max_evals') && s.result().fun == 11);
s.reset([0, 0]);
assert(~s.done());
s.close();
refused(@() s.query(), 'closed');
refused(@() nsocore_solver([]), 'x0');
refused(@() nsocore_solver([NaN, 1]), 'finite');
refused(@() nsocore_solver([1, 1], 'lowr', 0), 'unknown name lowr');
refused(@() nsocore_solver([1, 1], 'A', [1, 2, 3]), '2 columns');
refused(@() nsocore_solver([1, 1], 'scale', -1), 'scale');
with_term = @(varargin) struct('size', 2, 'terms', struct('kind', 'abs', varargin{:}));
refused(@() nsocore_solver(1, 'outputs', with_term('range', 2:3)), 'range');
refused(@() nsocore_solver(1, 'outputs', with_term('weight', -1)), 'negative');
refused(@() nsocore_mex('open', 1, 1, 1, [], [], [], [zeros(1, 10), 1], [], [9; 9; 9], 1, 1, ...
    []), 'terms');
refused(@() nsocore_mex('step', {}), 'id');
refused(@() nsocore_minimize('kinked', 1), 'function handle');
s = nsocore_solver([0, 0], 'track', true, 'gradient', false, 'max_step', [0.3, 2], ...
    'values', {[], [0, 1, 2, 4]});
for tick = 1:600
    s.step(sum((s.query() - [tick / 300, 3.8]) .^ 2));
end
r = s.result();
assert(~s.done() && r.keeping_up && r.nfev == 600 && norm(r.x - [2, 4]) < 0.1 && r.drift(1) > 0);
s.reset([0, 0]);
assert(strcmp(s.result().cause, 'opening'));
r = nsocore_minimize(@(x) deal((x - 1)^2, 2 * (x - 1)), 0, 'track', true, 'max_evals', 200);
assert(strcmp(r.status, 'max_evals') && r.nfev == 200 && abs(r.x - 1) < 0.01);
refused(@() nsocore_solver(zeros(1, 41), 'track', true), 'at most 40');
disp('all is well');
"""


def test_octave(portable):
    need_tools("octave", "mkoctfile")
    folder = portable / "library" / "matlab"
    (manual,) = re.findall(r"```matlab\n(.*?)```", (ROOT / "docs/firmware.md").read_text(), re.S)
    (folder / "trial.m").write_text(OCTAVE.replace("disp(", manual + "disp("))
    assert "all is well" in run("octave", "--no-gui", "--norc", "trial.m", cwd=folder).stdout
