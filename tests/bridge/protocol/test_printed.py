"""Answers as programs print them."""

import math
import random

import numpy as np
import pytest

from bridge.protocol import printed
from bridge.protocol.printed import AnswerReader, MisreadError, plain_text
from nsocore import OracleError
from tests.support.processes import need_tools, run


def read_answer_text(data, count):
    return AnswerReader(count).read(plain_text(data))


NAN = math.nan
ANSWERS = {
    "Fortran's exponent": ("1.0D+03\r\n", [1000]),
    "between logs": ("mesh 3 of 4\n  1.5, -2.\t.25e1\nbye\n", [1.5, -2, 2.5]),
    "brackets": ("[1;2]\n3\n", [1, 2, 3]),
    "run together": (" 0.1000-100 0.1E+01-0.2E+01", [1e-101, 1, -2]),
    "an overflow for all": ("*******", [NAN] * 2),
    "an overflow on its own line": ("1\n*****\n2\n", [1, NAN, 2]),
    "an overflow after a table": ("1 0.5\n2 0.4\ncost\n********\n", [NAN]),
    "Windows' NaN": ("-nan(ind) 1", [NAN, 1]),
    "a footer": ("1 2\nsimulation done\n**********\n", [1, 2]),
    "a frame": ("*****\n7\n*****\n", [7]),
    "a scale": ("y =\n\n   1.0e+03 *\n\n   1.2340   0.0020\n\n", [1234, 2]),
    "an older scale": ("Common scale factor is 1e-03\n\n  1.5\n  2.5\n", [1.5e-3, 2.5e-3]),
    "a scale ends with its array": (
        "5\n 1.0e+03 *\n\n 1.5\n -2.5\n\n 3.5\n",
        [5, 1500, -2500, 3.5],
    ),
    "Octave's scalar": ("  1.0e+03 *\n\n   1.5\n   2.5\n-7.5\n", [1500, 2500, -7.5]),
    "an overflow that touches": ("9\nlog\n1.5********-2.5", [1.5, NAN, -2.5]),
    "colours": ("9\nlog\n\x1b[33m1.5\x1b[39m", [1.5]),
    "two scales": ("1.0e+03 *\n 1.5 2\n1.0e-03 *\n 1.5 2\n", [1500, 2000, 1.5e-3, 2e-3]),
    "a scale of a log": ("1.0e+03 *\n\n 1.5\n\ncost =\n\n 2\n", [2]),
    "columns": (
        "1.0e+01 *\n\n Columns 1 through 2\n\n 1 2\n 4 5\n\n Column 3\n\n 3\n 6\n\n 7\n",
        [10, 20, 30, 40, 50, 60, 7],
    ),
    "R's vector": (" [1] 0.25 0.5\n[13] NA\n", [0.25, 0.5, NAN]),
    "R's matrix": ("  [,1] [,2]\n[1,] 1 2\n[2,] 4 5\n  [,3]\n[1,] 3\n[2,] 6\n", [1, 2, 3, 4, 5, 6]),
    "R's list": ('[1] "done"\n[[1]]\n[1] 5\n\n[[2]]\n[1] 6\n\n', [5, 6]),
    "JSON is no label": ("[1]\n[2] [3]\n[[4]]\n", [1, 2, 3, 4]),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_numbers_as_they_are_printed(name):
    text, numbers = ANSWERS[name]
    assert read_answer_text(text.encode(), len(numbers)) == pytest.approx(numbers, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "nothing"),
        ("3,14", "decimal comma"),
        ("f = 3", "of their own"),
        ("1.0e+03 *\n", "got 0"),
    ],
)
def test_what_is_not_a_number(text, cause):
    with pytest.raises(OracleError, match=cause):
        read_answer_text(text.encode(), 1)


@pytest.mark.parametrize("unreadable", ["*********", "None", "(1+2j)", ""])
def test_a_number_of_the_log_does_not_stand_in_for_the_answer(unreadable):
    good, bad = (f"residual\n0.001\ncost at run 7\n{f}\ndone" for f in (50, unreadable))
    reader = AnswerReader(1)
    assert reader.read(good) == reader.read(good + "\nwarning: slow") == reader.read("50") == [50]
    with pytest.raises(OracleError, match="no numbers follow 'cost at run'"):
        reader.read(bad)
    reader = AnswerReader(1)
    reader.read(bad)
    with pytest.raises(MisreadError):
        reader.read(good)


@pytest.mark.parametrize("scaled", ["true", "false"])
def test_what_octave_displays(scaled):
    need_tools("octave-cli")
    script = "disp(reshape(1:40, 20, 2)' * 1000.5); disp([1; -2] / 4000); disp(3.5); disp([7 8])"
    text = run("octave-cli", "--eval", f"fixed_point_format({scaled}); {script}").stdout
    right = [*np.arange(1, 41) * 1000.5, 1 / 4000, -2 / 4000, 3.5, 7, 8]
    assert read_answer_text(text.encode(), len(right)) == pytest.approx(right, rel=1e-3)


def test_the_work_on_too_many_numbers_is_bounded(monkeypatch):
    assert read_answer_text(b"1.5\n" * 300_000, 300_000) == [1.5] * 300_000
    read = []
    monkeypatch.setattr(printed, "read_number", lambda word: read.append(word) or 1.0)
    for text in (b"1\n" * 10**6, b"1 " * 10**6):
        with pytest.raises(OracleError, match="at least"):
            read_answer_text(text, 2)
    assert len(read) < 5000


@pytest.mark.parametrize("piece", ["1", " ", "[1", "1e+11-", "[,1] ", "* ", "1.0", "\n"])
def test_a_long_run_does_not_backtrack(piece):
    """In quadratic time it would outlast the test's own limit by hours."""
    with pytest.raises(OracleError, match="expected 1 number"):
        read_answer_text(f"{piece * 10**6}x\n".encode(), 1)


def test_fuzzed_answers_are_read_right():
    chance = random.Random(0)
    logs = ["step 3 of 4", "*" * 30, "=====", "t = 0.5 s", '[1] "ok"', "", "\x1b[0m done"]
    for _ in range(1000):
        numbers = [chance.gauss(0, 1) * 10.0 ** chance.randint(-30, 30) for _ in range(9)]
        numbers = numbers[: chance.randint(1, 9)]
        words = [chance.choice(["{!r}", "{:.17e}", "{:+.17G}"]).format(x) for x in numbers]
        width, between = chance.randint(1, 4), chance.choice([" ", ", ", ";", "\t"])
        label = chance.choice(["", "  ", "[{}] "])
        rows = [
            label.format(i + 1) + between.join(words[i : i + width]) for i in range(0, 9, width)
        ]
        rows = rows[: math.ceil(len(words) / width)]
        lines = ["12 13", "log", *chance.sample(logs, 3), *rows, *chance.sample(logs, 3)]
        data = chance.choice(["\n", "\r\n"]).join(lines).encode(chance.choice(["utf-8", "utf-16"]))
        assert read_answer_text(data, len(numbers)) == numbers


def test_fuzzed_bytes_give_numbers_or_a_clean_error():
    chance, read = random.Random(1), 0
    pieces = [piece for text, _ in ANSWERS.values() for piece in text.encode().splitlines(True)]
    for _ in range(5000):
        data = bytearray(b"".join(chance.choices(pieces, k=chance.randint(1, 5))))
        data[chance.randrange(len(data))] = chance.choice(b"\xff\x1b\x00 *[]1e-\n")
        count = chance.randint(1, 4)
        try:
            assert len(read_answer_text(bytes(data), count)) == count
            read += 1
        except OracleError as error:
            assert str(error).isprintable()
    assert read > 500


def test_a_warning_may_come_before_the_answer_or_after_it():
    reader = AnswerReader(1)
    assert [reader.read(text) for text in ("1\nwarning", "warning\n2", "3")] == [[1], [2], [3]]
