import csv
import io
import random
import resource
import shutil
import sys
import time

import pytest

from nsocore.storage.journal import FORMAT, Journal, JournalError, parse, read_journal
from nsocore.storage.records import frame
from nsocore.storage.summary import summary, write_csv
from tests.support.known import LOCAL, SHOR
from tests.support.processes import ROOT, oracle_thread, run, run_json, started, wait_until

SAMPLE = ROOT / "tests" / "data" / "v1.journal"  # the first 12 calls on the problem shor


@pytest.fixture
def calls(endpoint):
    made = []

    def oracle(x):
        made.append(x)
        time.sleep(0.003)
        return SHOR.oracle(x)

    with oracle_thread(oracle, endpoint, SHOR.x0):
        yield made


@pytest.mark.parametrize("flags", [[], ["--differences", 1e-8]])
def test_resumes_after_kills(endpoint, calls, tmp_path, flags):
    unbroken = run_json("nsocore", "solve", endpoint, *flags)
    command, total, chance = (
        ["nsocore", "solve", endpoint, *flags, "--journal", tmp_path / "j"],
        len(calls),
        random.Random(1),
    )
    calls.clear()
    for goal in (1, total // 4, total // 2, total - 3):
        with started(*command):
            wait_until(lambda goal=goal: len(calls) >= goal)
            time.sleep(0.004 * chance.random())
    result = run_json(*command)
    assert [result[key] for key in ("x", "fun", "nfev")] == [
        unbroken[key] for key in ("x", "fun", "nfev")
    ]
    assert total <= len(calls) <= total + 4 + 1  # the calls in flight, and a check of the best
    finished = (tmp_path / "j").read_bytes()
    assert run_json(*command)["oracle_calls"] == 1 and (tmp_path / "j").read_bytes() == finished


def test_every_cut_is_a_torn_record_and_every_flip_is_damage():
    data = SAMPLE.read_bytes()
    counts = [len(parse(data[:length]).answers) for length in range(len(data) + 1)]
    assert counts == sorted(counts) and set(counts) == set(range(13))
    assert len(parse(data[:-60] + bytes(500)).answers) == 12
    for place in range(len(data)):
        with pytest.raises(JournalError):
            parse(data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :])


@pytest.mark.parametrize(("sample", "n"), [(SAMPLE, 5), (SAMPLE.with_stem("v1-restated"), 2)])
def test_fuzzed_records_with_good_checksums(sample, n):
    chance, records = random.Random(0), FORMAT.read(sample.read_bytes())[0]
    odd = [
        None,
        True,
        -1,
        1e308,
        float("nan"),
        "=cmd()",
        b"",
        b"1234567",
        [],
        [[1]],
        [99],
        ["=a", 1],
        {},
        {"outcome": "=1+1", "seconds": 0, "best": 0},
    ]
    opened = 0
    for _ in range(1500):
        spoiled = list(records)
        place = chance.randrange(len(records))
        spoiled[place] = records[place] | {chance.choice(list(records[place])): chance.choice(odd)}
        try:
            contents = parse(FORMAT.prefix + b"".join(map(frame, spoiled)))
        except JournalError:
            continue
        write_csv(contents, text := io.StringIO())
        opened += summary(contents)["n"] == n
        assert ",=" not in text.getvalue()
    assert opened > 100


@pytest.mark.parametrize("flags", [[], ["-o", "first_step=0.01"], ["--method", "eps_subgradient"]])
def test_the_released_format_is_used_whatever_the_rules(endpoint, calls, tmp_path, flags):
    (tmp_path / "j").write_bytes(SAMPLE.read_bytes() + b"\x55\x00\x00")
    stored = read_journal(SAMPLE).answers
    result = run_json("nsocore", "solve", endpoint, "--journal", tmp_path / "j", *flags)
    assert result["success"] and SHOR.solved(result["fun"]) and result["nfev"] == 12 + len(calls)
    assert not any((x == answer.x).all() for x in calls for answer in stored)
    assert len(calls) < LOCAL.nfev or "--method" in flags
    assert len(read_journal(tmp_path / "j").answers) == result["nfev"]


def test_refusals_leave_the_file_intact(endpoint, calls, tmp_path):
    path, data = tmp_path / "j", SAMPLE.read_bytes()
    solve = ["nsocore", "solve", endpoint, "--journal", path]
    for content, flags, message in [
        (data + b"\x55", ["--x0", "1,1,1,1,1"], "different problem: x0"),
        (data[:300] + b"?" + data[301:], [], "damaged"),
        (b"my notes\n", [], "not an nsocore journal"),
        (data[:8] + b"\x07" + data[9:], [], "version 7"),
    ]:
        path.write_bytes(content)
        assert message in run(*solve, *flags, status=2).stderr and path.read_bytes() == content
    path.write_bytes(data)
    with Journal(path):
        assert "in use" in run(*solve, status=2).stderr
    assert path.read_bytes() == data and not calls


def test_a_full_disk(endpoint, calls, tmp_path):
    solve = ["nsocore", "solve", endpoint, "--journal", tmp_path / "j"]
    stopped = run(
        *solve, status=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))
    )
    contents = read_journal(tmp_path / "j")
    assert (
        "cannot append" in stopped.stderr
        and contents.torn_bytes == 0
        and len(contents.answers) == len(calls) - 1
    )
    assert run_json(*solve)["x"] == LOCAL.x.tolist()


def test_replay_and_plot(tmp_path):
    path = shutil.copy(SAMPLE, tmp_path)
    report = run_json("nsocore", "replay", path)
    rows = list(csv.DictReader(io.StringIO(run("nsocore", "replay", path, "--csv").stdout)))
    assert report["nfev"] == len(rows) == 12 and report["status"] == "max_evals"
    assert report["fun"] == min(float(row["f"]) for row in rows) == SHOR.oracle(report["x"])[0]
    assert {row["outcome"] for row in rows} == {"first", "serious", "null"}
    run("nsocore", "plot", path, "--out", tmp_path / "run.svg")
    assert "serious step" in (tmp_path / "run.svg").read_text()
    run("nsocore", "replay", path, "--csv", path, status=2)


def test_a_smaller_budget_or_a_dead_oracle_still_gives_the_stored_best(endpoint, tmp_path):
    solve = ["nsocore", "solve", endpoint, "--journal", shutil.copy(SAMPLE, tmp_path)]
    with oracle_thread(SHOR.oracle, endpoint, SHOR.x0):
        short = run_json(*solve, "--max-evals", 3, status=1)
    alone = run_json(*solve, "--timeout", 0.05, status=3)
    assert short["fun"] == alone["fun"] == summary(read_journal(SAMPLE))["fun"] and set(
        short
    ) <= set(alone)
    assert "12 of them from the journal" in run(*solve, "--timeout", 0.05, status=3).stdout


def test_a_run_with_a_linear_part_resumes(endpoint, tmp_path):
    linear = ["--linear", ROOT / "examples" / "plan.lp", "--nonlinear", "a,b,c"]
    solve = ["nsocore", "solve", endpoint, "--journal", tmp_path / "j"]
    with started(sys.executable, ROOT / "examples" / "oracle.py", endpoint):
        unbroken = run_json(*solve[:3], *linear)
        run(*solve, *linear, "--max-evals", 4, status=1)
        resumed = run_json(*solve, *linear)
        assert "different problem" in run(*solve, status=2).stderr
    assert resumed["resumed"] == 4 and all(
        resumed[key] == unbroken[key] for key in ("x", "y", "fun")
    )
    assert run_json("nsocore", "replay", tmp_path / "j")["fun"] == unbroken["fun"]
