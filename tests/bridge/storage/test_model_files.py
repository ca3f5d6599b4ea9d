"""MPS and LP files that HiGHS would read as another problem."""

import gzip

import pytest

import nsocore
from benchmarks.random_lps import distance
from bridge import read_linear_part


def mps(head="", columns=" x obj 1 r1 1\n y obj 2 r1 1\n", rhs=" rhs r1 4\n", tail=""):
    return f"NAME t\n{head}ROWS\n N obj\n G r1\nCOLUMNS\n{columns}RHS\n{rhs}{tail}ENDATA\n"


def lp(row, tail=""):
    return f"Minimize\n obj: x + 2 y\nSubject To\n r1: {row}\n{tail}End\n"


def fixed(*lines):
    return "".join(f" {a:2} {b:8}  {c:8}  {d:>12}\n" for a, b, c, d in lines)


REFUSED = {
    "comment_sense.mps": ("*SENSE:Maximize\n" + mps(), "to minimize"),
    "one_line_sense.mps": (mps(head="OBJSENSE MAXIMIZE\n"), "to minimize"),
    "rhs.mps": (mps(rhs=" rhs rl 4\n"), '"rl"'),
    "row.mps": (mps(columns=" x obj 1 r1 1\n y obj 0.5 rl 1\n"), '"rl"'),
    "twice.mps": (mps(columns=" x obj 1 r1 1\n y obj 2 r1 1\n y r1 5\n"), "duplicate"),
    "apart.mps": (mps(columns=" x obj 1\n y obj 2 r1 1\n x r1 1\n"), "same name"),
    "no_value.mps": (mps(columns=" x obj 1 r1\n y obj 2 r1 1\n"), "a value for each row"),
    "bound.mps": (mps(tail="BOUNDS\n UP b yy 3\n"), "'yy' has a bound"),
    "tiny.mps": (mps(columns=" x obj 1 r1 1e-14\n y obj 2 r1 1\n"), "1e-14"),
    "constant.lp": (lp("x + y + 3 >= 4"), "constant"),
    "bound.lp": (lp("x + y >= 4", "Bounds\n z <= 3\n"), "'z' has a bound"),
    "empty.lp": ("\n", "empty"),
    "plain.mps.gz": (mps(), "unpacked"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_their_cause(name, tmp_path):
    (tmp_path / name).write_text(REFUSED[name][0])
    with pytest.raises(ValueError, match=REFUSED[name][1]):
        read_linear_part(tmp_path / name, ["x"])


def test_a_packed_file_with_a_small_coefficient(tmp_path):
    text = mps(columns=" x obj 1 r1 1\n y obj 1e-10 r1 1e-10\n")
    (tmp_path / "m.mps.gz").write_bytes(gzip.compress(text.encode()))
    solver = nsocore.Solver(**read_linear_part(tmp_path / "m.mps.gz", ["x"]))
    result = nsocore.drive(nsocore.Solver.restore(solver.snapshot()), distance(1))
    assert result.fun == pytest.approx(4) and result.y_by_name == pytest.approx({"y": 3e10})


def test_numbers_that_are_no_constants(tmp_path):
    row = "1e+0 x + 10e-1 y\n - 0 z(1) + 0 z2 >= +4 \\ at least 3 + 1\n - x <= -1e-1\n 2: y >= -inf"
    (tmp_path / "m.lp").write_text(lp(row.replace(" 2:", " r2:")))
    assert nsocore.minimize(
        distance(4), **read_linear_part(tmp_path / "m.lp", ["x"])
    ).fun == pytest.approx(4)


def test_names_with_spaces(tmp_path):
    entries = [("", name, row, "1") for name in ("my x", "my y") for row in ("obj", "r1")]
    text = "NAME\nROWS\n N  obj\n G  r1\nCOLUMNS\n" + fixed(*entries)
    (tmp_path / "m.mps").write_text(text + "RHS\n" + fixed(("", "rhs", "r1", "4")) + "ENDATA\n")
    result = nsocore.minimize(distance(1), **read_linear_part(tmp_path / "m.mps", ["my x"]))
    assert result.y_by_name == pytest.approx({"my y": 3})
