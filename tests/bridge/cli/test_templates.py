"""Programs by their own files: templates, signals, the report, and `check`."""

import json
import os
import re
from pathlib import Path

import pytest

from tests.support.processes import ROOT, need_tools, run, run_json

MODEL = """BEGIN {
    a = @a@; b = @b@; c = @c@
    if (a < LEAST) { print "diverged" > "trace.log"; exit 4 }
    print "model @@v2@@"; OFMT = "%.17g"
    print "total =", a + b + c; print "radius =", a * a + b * b
    print "pair =", a, b; print "supply = 5"
}
"""
PROBLEM = """run = ["awk", "-v", "LEAST=-99", "-f", "deck/model.awk"]
templates = ["deck"]
names = ["a", "b", "c"]
x0 = [1, 0.5, 3]
lower = [-9, -9, 1]

[[signals]]
name = "total"
cost = "sum"

[[signals]]
name = "radius"
upper = 2

[[signals]]
name = "pair"
lower = -4

[[signals]]
name = "supply"
upper = 6
"""


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Makes the files in one folder, and moves to another."""
    for name in ("job/deck", "temporary", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    monkeypatch.chdir(tmp_path / "elsewhere")

    def make(old="", new=""):
        (tmp_path / "job/deck/model.awk").write_text(MODEL.replace(old, new))
        (tmp_path / "job/p.toml").write_text(PROBLEM.replace(old, new))
        return "../job/p.toml"

    return make


def test_the_report_and_the_journal(job, tmp_path):
    report = run_json("nsocore", "solve", job(), "--jobs", "2", "--journal", "j")
    assert report["success"] and report["oracle_calls"] == report["nfev"]
    assert report["signals"]["pair"] == pytest.approx([-1, -1], abs=2e-3)
    assert report["signals"]["total"] == pytest.approx(-1) and report["binding"] == ["radius"]
    # The least sum is 1 - sqrt(2·limit).
    assert report["table"][1]["gain"] == pytest.approx(0.5, rel=0.02)
    assert len(report["warnings"]) == 1 and "affected supply" in report["warnings"][0]
    assert not list((tmp_path / "temporary").glob("nsocore-run*"))

    text = run("nsocore", "solve", "--problem", job(), "--jobs", "2", "--journal", "j").stdout
    assert f"{report['nfev']} of them from the journal" in text
    assert re.search(r"c +1 +on its lower bound", text) and re.search(r"total .*\(100%\)", text)
    assert re.search(r"radius +2 +<= 2 .* binds", text) and re.search(r"supply +5 +<= 6 +1\n", text)
    run("nsocore", "plot", "j", "--out", "j.svg")
    assert all(word in Path("j.svg").read_text() for word in ("radius", "first", "limit"))


def test_a_failed_run_is_kept(job):
    done = run("nsocore", "solve", job("LEAST=-99", "LEAST=3"), "--json", status=3)
    folder = Path(re.search(r"kept in (\S+):", json.loads(done.stdout)["message"])[1])
    assert (folder / "trace.log").exists() and "a = 1.0;" in (folder / "deck/model.awk").read_text()
    assert "model @v2@" in (folder / "deck/model.awk").read_text()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("@b@", "@B@", "deck/model.awk, line 2: @B@ is no variable"),
        ("@c@", "1", "none of them has @c@"),
        ('["deck"]', '["dock"]', "there is no dock"),
        ('["deck"]', '["../job/deck"]', "expected a relative path below"),
        ('names = ["a", "b", "c"]', "", "they need the `names`"),
        ("cost =", "kind =", "it is called 'cost'"),
        ("upper = 6", "upper = 6\ntol = 0.1", "above the first"),
        ("lower = [-9, -9, 1]", "tol = -1", "tol"),
    ],
)
def test_errors_come_before_the_first_run(job, tmp_path, old, new, cause):
    problem = Path(job(old, new))
    problem.write_text(problem.read_text().replace("LEAST=-99", "LEAST=3"))  # it would be kept
    assert cause in run("nsocore", "solve", problem, status=2).stderr
    assert not list((tmp_path / "temporary").glob("nsocore-run*"))


def test_check_takes_a_problem_file_or_a_program(job):
    findings = run_json("nsocore", "check", job("+ b + c", "+ b"))["findings"]
    assert [re.search("changed supply|moving c ", f["message"])[0] for f in findings] == [
        "changed supply",
        "moving c ",
    ]
    flat = run_json("nsocore", "check", "--run", "echo 1", "--x0", "1,2")
    assert [finding["code"] for finding in flat["findings"]] == ["flat"]
    missing = run("nsocore", "check", job('name = "pair"', 'name = "pairs"'), status=1)
    assert "did you mean 'pair'" in missing.stdout


def test_only_the_new_forms_run_beside_their_file(job):
    Path("../job/offset").write_text("1")
    Path("offset").write_text("2")
    program = 'run = ["awk", \'{ getline k < "offset"; print LABEL ($1 - k) ^ 2 }\']\nx0 = [5]\n'
    for label, more, least in [("", "", 2), ('"y = "', '[[signals]]\nname="y"\ncost="sum"', 1)]:
        Path("../job/q.toml").write_text(program.replace("LABEL", label) + more)
        found = run_json("nsocore", "solve", os.path.join("..", "job", "q.toml"))["x"]
        assert found == pytest.approx([least], abs=1e-2)


def test_the_filter_in_ngspice(job):
    need_tools("ngspice")
    report = run_json("nsocore", "solve", ROOT / "examples/ngspice/filter.toml")
    # Of all these parts, only some with the two stages swapped do better.
    assert report["success"] and report["fun"] < 0.98 and report["nfev"] < 100
    assert report["values"] == {"R1": 22e3, "C1": 1.5e-9, "R2": 12e3, "C2": 8.2e-9}


def test_the_filter_from_parts_of_any_value(job):
    need_tools("ngspice")
    stated = (ROOT / "examples/ngspice/filter.toml").read_text()
    Path("filter.cir").write_bytes((ROOT / "examples/ngspice/filter.cir").read_bytes())
    Path("filter.toml").write_text(re.sub(', values = "E.."', "", stated))
    report = run_json("nsocore", "solve", "filter.toml")
    # Chebyshev's response of order four, which is the best one, spans 0.584 dB for these edges.
    assert report["success"] and 0.58 / 2 < report["fun"] < 0.4 and report["nfev"] < 100
    assert report["binding"] == ["stop_band"] and len(report["signals"]["pass_band"]) == 21


def test_the_words_of_a_failed_program_stay(job):
    program = "sh -c 'echo x[0] x[7] >&2; exit 1'"
    report = run_json("nsocore", "solve", "--run", program, "--x0", "1", "--names", "a", status=3)
    assert report["message"].endswith("x[0] x[7]")
