"""Signals as real programs print them."""

import numpy as np
import pytest

from bridge.jobs.readings import SignalReader
from bridge.protocol.printed import plain_text
from nsocore import OracleError


def read(text, *names, repeated=None, **files):
    return SignalReader(names, dict.fromkeys(names, repeated))({"stdout": text} | files)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("Circuit: y = mx + b\ny                   =  3.500000e-01 at=  1.0e+03\nDone", [0.35]),
        ("y = 1\nyy = 5\nmy y = 7\ny = 2\r\ny == 3", [2]),
        ("Y=1.5D+02 dB", [150]),
        ("x = 1, y = 2, z = 3", [2]),
        ("y = 1\niter = 2, y = 5", [5]),
        ("y = 1, 2, 3 # three\n4", [1, 2, 3]),
        ("y = (  1.0e+00\t2.0e+00\n\t3.0e+00\t)\n", [1, 2, 3]),
        (f"y = {np.arange(60.0).reshape(2, 30)}\n7", list(range(60))),
        ("y =\n\n   1.0e+03 *\n\n    1.0000    2.0000\n\nz = 3", [1000, 2000]),
        ("\x1b[32my\x1b[0m = \N{MINUS SIGN}4", [-4]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_forms(text, numbers, encoding):
    assert read(plain_text(text.encode(encoding)), "y", repeated="last") == {"y": numbers}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gian = 1", "did you mean 'gian'"),
        ("a = 1\nb = 2", "it printed a, b"),
        ("gain = 0,35", "decimal comma"),
        ("gain = 4.7k", "'4.7k' is not a number"),
        ("gain = failed", "expected a number"),
        (f"gain = {np.arange(2000)}", "'...' is not a number"),
        ("gain = [1, 2", "never closed"),
        ("gain = 1\ngain = 2", "printed 2 times"),
        ("gain = 5.004870e-01,-4.999998e-01", "complex"),
        ("gain = (0.5,-0.25)", "complex"),
        ("gain = [(1.5,2.5) (3.5,4.5)]", "complex"),
        ("gain = 0.5 + 0.25i", "complex"),
        ("gain = (0.5-0.25j)", "complex"),
        ("gain: v(out)=(-3.01dB,-45°) at 159", "complex"),
        ("gain = 2 * 3", "formula"),
        ("gain = 1\n meas ac gain find vdb(b) at=1e9 failed!", "has failed"),
        ('Measurement "gain" FAIL\'ed', "has failed"),
        (".param gain=3", "no line"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    with pytest.raises(OracleError, match=cause):
        read(text, "gain")


def test_a_name_in_a_loop_counts_as_the_user_says():
    text = "y = 1\ny = 2 3\ny = 4"
    assert read(text, "y", repeated="all") == {"y": [1, 2, 3, 4]}
    assert read(text, "y", repeated="last") == {"y": [4]}
    assert read("y = 1.234567\ny = 1.23457", "y") == {"y": [1.23457]}


@pytest.mark.parametrize(
    "texts",
    [
        {"text": "", "cold": "t,y\n0,1\n1,2\n", "hot": "t,y\n0,5\n"},
        {"text": "y = 1 2", "out": "t,y\n0,5\n"},
        {"text": "t,y\n0,1\n1,2\n\nt,y\n0,5\n"},
        {"text": "Index   y\n0\t1\n1\t2\ny = 5\n"},
        {"text": "y = 1 2\nIndex   y\n0\t5\n"},
    ],
)
def test_a_name_in_several_places_counts_as_in_a_loop(texts):
    text, files = texts["text"], {key: value for key, value in texts.items() if key != "text"}
    assert read(text, "y", repeated="all", **files) == {"y": [1, 2, 5]}
    assert read(text, "y", repeated="last", **files) == {"y": [5]}
    with pytest.raises(OracleError, match="printed 2 times"):
        read(text, "y", **files)


def test_the_log_of_ltspice():
    log = (
        "Circuit: * amplifier.asc\n\n"
        "peak: MAX(v(out))=3.99 FROM 0 TO 0.01\n"
        "late: v(out)=1.5 at 0.004\n"
        "cross: v(out)=2.5 AT 0.00125\n"
        "Measurement: ripple\n  step\tPP(v(out))\tFROM\tTO\n"
        "     1\t0.25\t0\t0.01\n     2\t0.125\t0\t0.01\n"
    )
    wanted = {"peak": [3.99], "late": [1.5], "cross": [0.00125], "ripple": [0.25, 0.125]}
    assert read(log, *wanted) == wanted


@pytest.mark.parametrize(
    "table",
    [
        "time,vout\n0,1.5\n1,2.5\n",
        '"time";"vout"\n0;1,5\n1;2,5\n',
        "# written by a simulator\ntime\tvout [V]\n0\t1.5\n1\t2.5",
        " time  vout\n 0.0e+00  1.5e+00\n 1.0e+00  2.5e+00 \n",
    ],
)
def test_a_column_of_a_file_beside_a_line_of_stdout(table):
    assert read("power = 2", "power", "vout", out=table) == {"power": [2], "vout": [1.5, 2.5]}
