"""Corners and waveforms in programs, by hand and over the wire."""

import csv
import json
import shutil
import threading

import numpy as np
import pytest
from click.testing import CliRunner

import bridge
import nsocore
from bridge.cli import main
from bridge.jobs.readings import SignalReader
from nsocore.problem.axes import Axis
from tests.support.client import Client
from tests.support.corners import BEST, CORNERS, amplifier, amplifier_problem
from tests.support.processes import ROOT, need_tools, run, run_json

STATED = """variables = [
    { name = "bias", start = 2, lower = 0.1, upper = 20 },
    { name = "size", start = 2, lower = 0.1, upper = 20 },
]
signals = [{ name = "power", cost = "sum" }, { name = "speed", lower = 10 }]
[corners]
volts = [3.3, 3.0, 3.6]
process = ["tt", "ss", "ff"]
"""
# It takes all words of its input: bias, size, volts and process.
AWK = """{ for (i = 1; i <= NF; i++) w[++n] = $i }
END {
    if (n != 4) exit 1
    drive = w[1] * w[3] * (w[4] == "ss" ? 0.8 : w[4] == "ff" ? 1.25 : 1)
    printf "power = %.17g\\nspeed = %.17g\\n", drive + w[2], drive * w[2]
}
"""
PROGRAMS = {
    "stdin": 'run = "awk -f model.awk"',
    "templates": 'run = "awk -f model.awk input"\ntemplates = ["input"]',
    "both": 'run = "awk -f model.awk - corner"\ntemplates = ["corner"]',
}


def job(folder, program=""):
    files = {"model.awk": AWK, "input": "@bias@ @size@ @volts@ @process@\n"}
    files |= {"corner": "@volts@ @process@\n", "job.toml": f"{program}\n{STATED}"}
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "job.toml"


def command(*words, status=0):
    result = CliRunner().invoke(main, [*map(str, words)])
    assert result.exit_code == status, result.output
    return result


@pytest.mark.parametrize(("way", "jobs"), [("stdin", 1), ("templates", 3), ("both", 1)])
def test_a_program(way, jobs, tmp_path):
    path, journal = job(tmp_path, PROGRAMS[way]), tmp_path / "job.journal"
    report = run_json("nsocore", "solve", path, "--jobs", jobs, "--journal", journal)
    assert report["success"] and report["fun"] == pytest.approx(BEST, rel=1e-6)
    assert report["worst"]["speed"] == {"volts": 3.0, "process": "ss"} and report["unchecked"] == []
    assert [row["corner"] for row in report["corners"]] == amplifier_problem().corners
    assert json.loads(command("report", path, "--json").stdout)["corners"] == report["corners"]
    summary = json.loads(
        command("replay", journal, "--json", "--csv", tmp_path / "runs.csv").stdout
    )
    assert (summary["fun"], summary["x"]) == (report["fun"], report["x"])
    rows = [*csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())]
    assert len({(row["volts"], row["process"]) for row in rows}) == 9


def test_the_other_commands(tmp_path):
    path = job(tmp_path, PROGRAMS["templates"])
    assert json.loads(command("check", path, "--json").stdout)["findings"] == []
    command("solve", path, "--journal", tmp_path / "journal")
    command("plot", tmp_path / "journal")
    assert "corners" in command("solve", path, "--differences", "1e-3", status=2).stderr


def test_a_corner_that_no_template_has(tmp_path):
    path = job(tmp_path, PROGRAMS["templates"])
    (tmp_path / "input").write_text("@bias@ @size@ @volts@ tt\n")
    assert "none of them has @process@" in command("solve", path, status=2).stderr


def test_a_failed_run_names_its_corner(tmp_path):
    path = job(tmp_path, PROGRAMS["stdin"])
    (tmp_path / "model.awk").write_text(AWK.replace("n != 4", 'w[3] w[4] == "3.6ss"'))
    done = run("nsocore", "solve", path, status=1)
    assert "at the corner volts=3.6 process=ss: awk: exit status 1" in done.stderr
    assert "at the corner volts=3.6 process=ss" in done.stdout.splitlines()[0]


@pytest.mark.parametrize("digits", [17, 3])
def test_by_hand(digits, tmp_path):
    """With three digits the dials cannot be set as asked."""
    path = job(tmp_path, "tol = 1e-3\nmax_evals = 60")
    assert "at the corner\n  volts     3.3\n  process   tt" in command("ask", path).stdout
    while not (asked := json.loads(command("ask", path, "--json").stdout))["done"]:
        values = {name: float(f"{value:.{digits}g}") for name, value in asked["values"].items()}
        told = values | amplifier(values, asked["corner"])
        said = command("tell", path, *(f"{name}={value!r}" for name, value in told.items())).stdout
        assert f"process={asked['corner']['process']} gave" in said
    assert asked["fun"] == pytest.approx(BEST, rel=0.01) and (asked["success"] or digits == 3)
    assert json.loads(command("replay", path.with_suffix(".journal"), "--json").stdout)["fun"] < 9


def test_a_run_by_hand_at_another_corner(tmp_path):
    command("ask", path := job(tmp_path))
    said = command("tell", path, "process=ss", "power=7.28", "speed=10.56").stdout
    assert "at volts=3.3 process=ss gave" in said
    assert json.loads(command("ask", path, "--json").stdout)["corner"]["process"] == "tt"
    assert (
        "volts: expected one of 3.3, 3.0, 3.6" in command("tell", path, "volts=5", status=2).stderr
    )


def test_a_program_has_to_print_the_axis_though_its_rows_would_fit():
    read = SignalReader(["y"], axes={"y": Axis("time", (0, 1, 2))})
    assert read({"out": "time = 0 2 4\ny = 0 4 8"}) == {"y": [0, 2, 4]}
    with pytest.raises(nsocore.OracleError, match="time"):
        read({"out": "t = 0 2 4\ny = 0 4 8"})


def test_a_waveform_by_hand(tmp_path):
    (path := tmp_path / "job.toml").write_text(
        'x0 = [1]\n[[signals]]\nname = "y"\ncost = "square"\naxis = "time"\nat = [0, 1, 2]'
    )
    for words in (["time=0,2", "y=[0,4]"], ["y=0,2,4"]):
        command("ask", path)
        command("tell", path, *words)
    assert json.loads(command("report", path, "--json").stdout)["fun"] == 20


@pytest.mark.parametrize("workers", [1, 4])
def test_the_client_drives(workers):
    client = Client()
    query = client("open", problem=amplifier_problem().to_dict(), workers=workers)
    while query["status"] == "running":
        query = client("restore", snapshot=client("snapshot", run=query["run"])["snapshot"])
        if workers > 1:
            asked = zip(query["queries"], query["corners"], strict=True)
        else:
            asked = [(query["x"], query["corner"])]
        answers = [
            {"y": amplifier({"bias": x[0], "size": x[1]}, corner), "corner": corner}
            for x, corner in asked
        ]
        step = {"answers": answers} if workers > 1 else answers[0]
        query = client("step", run=query["run"], id=query["id"], **step)
    result = client("result", run=query["run"])
    assert result["success"] and result["fun"] == pytest.approx(BEST, rel=1e-6)
    assert result["worst"]["power"] == {"volts": 3.6, "process": "ff"}


def test_bad_corners_on_the_wire():
    client, stated = Client(), {"x0": [1], "gradient": False}
    many = client("open", **stated, corners={"a": [*range(200)], "b": [*range(200)]})
    assert "at most 10,000" in many["error"]["message"]
    query = client("open", **stated, corners=CORNERS)
    wrong = client("step", run=query["run"], id=query["id"], f=1, corner={"volts": 9})
    assert wrong["error"]["code"] == "bad_field"
    assert client("step", run=query["run"], id=query["id"], f=1)["id"] == 2


def test_a_waveform_on_the_wire():
    client, signal = Client(), {"name": "y", "cost": "square", "axis": "t", "at": [0, 1, 2]}
    query = client("open", x0=[1], gradient=False, signals=[signal])
    client("step", run=query["run"], id=query["id"], y={"t": [0, 2], "y": [0, 4]})
    assert client("result", run=query["run"])["signals"] == {"y": [0, 2, 4]}


@pytest.mark.parametrize("who", ["the oracle", "the solver"])
def test_the_solver_drives(who, endpoint):
    """Either may state the corners."""
    own = amplifier_problem(corners=CORNERS if who == "the oracle" else None)
    done = threading.Event()
    server = threading.Thread(
        target=bridge.serve_oracle, args=(amplifier, endpoint, own), kwargs={"stopped": done.is_set}
    )
    server.start()
    try:
        with bridge.RemoteOracle(endpoint) as oracle:
            result = nsocore.minimize(oracle, corners=None if own.corners else CORNERS)
            assert result.success and result.fun == pytest.approx(BEST, rel=1e-6)
            if own.corners:
                other = nsocore.minimize(oracle, corners=CORNERS | {"volts": [3.3, 50]})
                assert "corner: expected one of the problem's" in other.message
    finally:
        done.set()
        server.join()


def test_each_signal_takes_the_time_of_its_own_table():
    tables = (
        f"Index time {name}\n" + "".join(f"{k}\t{t}\t{t}\n" for k, t in enumerate(times))
        for name, times in (("a", (0, 1, 4)), ("b", (0, 3, 4)))
    )
    reader = SignalReader(["a", "b"], {}, dict.fromkeys("ab", Axis("time", (1, 2))))
    assert reader({"stdout": "\n".join(tables)}) == dict.fromkeys("ab", pytest.approx([1, 2]))


@pytest.mark.parametrize(
    "printing",
    [
        ".tran 1u 5m\n.print tran v(out)",
        ".control\ntran 1u 5m\nprint v(in) v(out)\nquit $sim_status\n.endc",
        ".control\ntran 1u 5m\nset wr_vecnames\nwrdata out.txt v(in) v(out)\nquit 0\n.endc",
    ],
)
def test_a_transient_as_ngspice_prints_it(printing, tmp_path):
    need_tools("ngspice")
    (tmp_path / "rc.cir").write_text(
        f"RC\nV1 in 0 pulse(0 1 0 1n)\nR1 in out @R@\nC1 out 0 1u\n{printing}\n.end\n"
    )
    (path := tmp_path / "rc.toml").write_text(
        'run = "ngspice -b rc.cir"\ntemplates = ["rc.cir"]\ntol = 1e-4\n'
        + 'read = ["out.txt"]\n' * ("wrdata" in printing)
        + 'variables = [{ name = "R", start = 300, lower = 10, upper = 1e4 }]\n'
        '[[signals]]\nname = "v(out)"\naxis = "time"\ncost = "square"\nat = [1e-3, 2e-3]\n'
        f"target = {(1 - np.exp([-1.0, -2.0])).tolist()}"
    )
    report = json.loads(CliRunner().invoke(main, ["solve", str(path), "--json"]).stdout)
    assert report["values"]["R"] == pytest.approx(1000, rel=1e-3)


def test_the_buffer_meets_its_mask_at_every_corner(tmp_path):
    """The result is simulated again, and judged without the product."""
    need_tools("ngspice")
    folder = shutil.copytree(ROOT / "examples/ngspice", tmp_path / "example")
    report = run_json("nsocore", "solve", folder / "buffer.toml", "--jobs", 2)
    assert report["success"] and report["fun"] < 0.33 and len(report["corners"]) == 27
    for row in report["corners"]:
        netlist = (folder / "buffer.cir").read_text()
        for name, value in (report["values"] | row["corner"]).items():
            netlist = netlist.replace(f"@{name}@", str(value))
        (folder / "run.cir").write_text(netlist)
        lines = run("ngspice", "-b", "run.cir", cwd=folder).stdout.splitlines()
        _, t, v = np.array([w for w in map(str.split, lines) if w and w[0].isdigit()], float).T
        assert (
            v.max() < 1.621
            and v[t >= 60e-9].min() > 1.58
            and abs(v[t >= 120e-9] - 1.6).max() < 0.0041
        )


def test_an_edit_that_shows_only_at_an_idle_corner_is_noticed(tmp_path):
    path, journal = job(tmp_path, PROGRAMS["stdin"]), tmp_path / "journal"
    command("solve", path, "--journal", journal)
    edited = AWK.replace("    printf", '    if (w[3] w[4] == "3.6tt") drive /= 2\n    printf')
    (tmp_path / "model.awk").write_text(edited)
    said = command("solve", path, "--journal", journal, status=2).stderr
    assert "has changed" in said and "at the corner volts=3.6 process=tt" in said


def test_listed_corners_by_hand(tmp_path):
    listed = "".join(f'[[corners]]\nname = "{k}"\nvolts = {v}\n' for k, v in ("a3", "b4", "c4"))
    (path := tmp_path / "job.toml").write_text(STATED.partition("[corners]")[0] + listed)
    command("ask", path)
    assert "name=b volts=4; name=c" in command("tell", path, "volts=4", "--failed", status=2).stderr
    assert "name=c volts=4 gave" in command("tell", path, "name=c", "power=1", "speed=11").stdout
    assert "not been checked at 2 of 3 corners" in command("report", path).stdout


def test_an_option_that_stands_among_the_corners(tmp_path):
    (path := tmp_path / "job.toml").write_text(STATED + "max_evals = 50\n")
    assert "line 9: corners.max_evals: it has to stand" in command("ask", path, status=2).stderr
