"""One problem with all that can be stated, for each door."""

import math

from nsocore import Problem, Signal, Variable

PROBLEM = Problem(
    [Variable("gain", 2, 0.1, 20, log=True), Variable("R", 1e4, 1e2, 1e5, unit="ohm")],
    [Signal("bandwidth", maximize=True), Signal("margin", lower=60, tolerance=0.01)],
    constraints=[{"sum": {"gain": 1e3, "R": 1}, "upper": 3e4}],
    gradient=False,
)
FILE = """\
run = ["awk", "-v", "g=@gain@", "-v", "r=@R@", "-f", "model.awk"]
max_evals = 500

[[variables]]
name = "gain"
start = 2
lower = 0.1
upper = 20
log = true

[[variables]]
name = "R"
start = 1e4
lower = 1e2
upper = 1e5
unit = "ohm"

[[signals]]
name = "bandwidth"
maximize = true

[[signals]]
name = "margin"
lower = 60
tolerance = 0.01

[[constraints]]
sum = { gain = 1e3, R = 1 }
upper = 3e4
"""
AWK = r"""BEGIN { printf "bandwidth = %.17g\n", g * sqrt(r)
        printf "margin = %.17g\n", 100 - 3 * g - r / 1e3 }"""

# On the limit R = 1e3·(40 - 3·gain), and the slope of gain·√R vanishes there.
_GAIN = 40 / 4.5
BEST = {"gain": _GAIN, "R": 1e3 * (40 - 3 * _GAIN)}


def simulate(v):
    return {
        "bandwidth": v["gain"] * math.sqrt(v["R"]),
        "margin": 100 - 3 * v["gain"] - v["R"] / 1e3,
    }


def job(folder, text=FILE):
    (folder / "model.awk").write_text(AWK)
    (folder / "job.toml").write_text(text)
    return folder / "job.toml"
