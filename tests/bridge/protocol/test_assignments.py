"""Signals as real programs print them."""

import numpy as np
import pytest

from bridge.protocol.assignments import read_assignments, read_outputs_by_name
from nsocore import OracleError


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
    assert read_assignments(text.encode(encoding), ["y"]) == {"y": numbers}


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
        ("gain = 1 2 3", "expected 2 numbers as in the first run, got 3"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    with pytest.raises(OracleError, match=cause):
        read_outputs_by_name(text.encode(), {"gain": 2})


def test_one_nan_stands_for_a_signal():
    found = read_outputs_by_name(b"b = nan\nv(out) = 1", {"v(out)": 1, "b": 2})
    np.testing.assert_array_equal(found, [1, np.nan, np.nan])
