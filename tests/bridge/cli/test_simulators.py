"""What real simulators print and write, and runs of theirs that fail."""

import json

import numpy as np
import pytest

from nsocore.storage.journal import read_journal
from tests.support.processes import need_tools, run, run_json

LOW_PASS = "rc\nV1 a 0 dc 0 ac 1 pulse(0 1 0 1n 1n 1 2)\nR1 a b 1k\nC1 b 0 1u\n"
RUNAWAY = "B1 0 c i=1m+v(c)*v(c)\nC2 c 0 1u\n"


def job(folder, command, signal, more=""):
    text = f'run = {json.dumps(command)}\n{more}\n[[signals]]\nname = "{signal}"\ncost = "square"\n'
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"


def spice(folder, control, signal, more="", parts=""):
    need_tools("ngspice")
    (folder / "rc.cir").write_text(f"{LOW_PASS}{parts}.control\n{control}\nquit\n.endc\n.end\n")
    path = job(folder, ["ngspice", "-b", "rc.cir"], signal, f"x0 = [1]\nmax_evals = 1\n{more}")
    return run_json("nsocore", "solve", path, status=1)


def decibels(frequency, resistance=1e3):
    return -10 * np.log10(1 + (2e-6 * np.pi * frequency * resistance) ** 2)


@pytest.mark.parametrize(
    ("control", "parts", "cause"),
    [
        (
            "tran 10u 1m\nmeas tran y trig v(b) val=0.1 rise=1 targ v(b) val=0.9 rise=1",
            "",
            "failed",
        ),
        ("let y = 0\ntran 10u 1m\nmeas tran t when v(b)=5\nlet y = 2*t\nprint y", "", "invalid"),
        ("tran 1u 5m uic\nmeas tran y max v(b)", RUNAWAY, "aborted"),
        ("ac lin 1 159 159\nlet y = v(b)\nprint y", "", "complex"),
        ("ac dec 2 10 1k\nlet y = v(b)\nprint y", "", "complex"),
        ("foreach k 1 2\nlet y = $k\nprint y\nend", "", "repeated"),
    ],
)
def test_ngspice_has_no_value_and_the_message_says_why(tmp_path, control, parts, cause):
    report = spice(tmp_path, control, "y", parts=parts)
    assert report["status"] == "no_value_at_start" and cause in report["message"]


def test_a_name_that_ngspice_prints_in_a_loop(tmp_path):
    loop = "foreach r 1k 2k 3k\nalter R1 $r\nac lin 1 159 159\nlet y = vdb(b)\nprint y\nend"
    report = spice(tmp_path, loop, "y", 'repeated = "all"')
    assert report["signals"]["y"] == pytest.approx(decibels(159, np.array([1e3, 2e3, 3e3])), 1e-5)


@pytest.mark.parametrize(
    ("command", "more"),
    [("print y", ""), ("set wr_vecnames\nwrdata out.txt y", 'read = ["out.txt"]')],
)
def test_a_vector_of_ngspice_over_several_pages_or_in_a_file(tmp_path, command, more):
    report = spice(tmp_path, f"ac dec 40 10 10k\nlet y = vdb(b)\n{command}", "y", more)
    assert report["signals"]["y"] == pytest.approx(decibels(np.geomspace(10, 1e4, 121)), 1e-5)


def test_a_file_that_an_earlier_run_has_left_is_not_read(tmp_path):
    (tmp_path / "out.csv").write_text("y\n1\n")
    path = job(tmp_path, ["true"], "y", 'x0 = [1]\nread = "out.csv"')
    assert "written no file out.csv" in run_json("nsocore", "solve", path, status=1)["message"]


@pytest.mark.parametrize("jobs", [(), ("--jobs", "2")])
def test_other_starts_go_on_where_the_first_has_no_measurement(tmp_path, jobs):
    model = '{OFMT = "%.17g"; if ($1 < 3) print "y =", $1 - 1, $1 - 2}'
    path = job(tmp_path, ["awk", model], "y", "x0 = [3.5]\nlower = 0\nupper = 4")
    command = "nsocore", "solve", path, "--journal", tmp_path / "j", *jobs
    alone = run_json(*command, status=1)
    assert alone["status"] == "no_value_at_start" and "no line `y = ...`" in alone["message"]
    (tmp_path / "j").unlink()
    report = run_json(*command, "--starts", "4")
    assert report["x"] == pytest.approx([1.5], 1e-3)
    assert len(read_journal(tmp_path / "j").answers) == report["nfev"]
    assert run_json(*command, "--starts", "4")["resumed"] == report["nfev"]


def test_a_signal_keeps_the_length_of_the_first_run(tmp_path):
    model = '{print "y =", $1, 1, ($1 == 1 ? "" : 2)}'
    done = run("nsocore", "solve", job(tmp_path, ["awk", model], "y", "x0 = [1]"), status=1)
    assert "expected 2 numbers as in the first run, got 3" in done.stderr
