"""Low-pass filters of eight parts: the flattest pass band under a mask, from printed digits."""

import numpy as np

import nsocore
from nsocore import Outputs, Term

from .outside.disturbed import printed
from .report import geometric_mean, table

SEEDS = range(100, 112)  # the rules were chosen on others


def _stated(x0, spread: float, passed: int, gain: float, mask) -> dict:
    upper = np.append(np.full(passed, np.inf), mask)
    outputs = Outputs(upper.size, [Term("max_abs", stop=passed, target=gain)], upper=upper)
    return {"x0": x0, "lower": x0 / spread, "upper": x0 * spread, "outputs": outputs}


def active_filter(seed: int):
    """Two Sallen-Key sections, in dB. Four of the eight directions change nothing."""
    rng, gain = np.random.default_rng(seed), (0, 20, -6)[seed % 3]
    khz = np.append(np.linspace(0.02, 1, 30), np.geomspace(2.5, 10, 12))
    s = 2e3j * np.pi * khz

    def response(parts):
        poles = [
            1 + s * c2 * (r1 + r2 + s * r1 * r2 * c1) for r1, r2, c1, c2 in parts.reshape(2, 4)
        ]
        return gain - 20 * np.log10(abs(poles[0] * poles[1]))

    x0 = np.array([1e4, 1e4, 2.2e-8, 1.5e-8, 1e4, 1e4, 4.7e-8, 4.7e-9]) * rng.uniform(0.8, 1.25, 8)
    mask = gain - rng.uniform(36, 42) - 60 * np.log10(khz[30:] / 2.5)
    return response, _stated(x0, 10, 30, gain, mask)


def ladder(seed: int):
    """Capacitors and coils between equal resistors, in dB."""
    rng = np.random.default_rng(seed)
    edge, ohms = 10 ** rng.uniform(5, 7.5), rng.choice([50, 75, 600])
    s = 2j * np.pi * edge * np.append(np.linspace(0.05, 1, 35), np.linspace(1.6, 3, 8))

    def response(parts):
        volts, amps = 1, 1 / ohms
        for farads, henries in parts.reshape(4, 2):
            amps = amps + s * farads * volts
            volts = volts + s * henries * amps
        return 20 * np.log10(2 / abs(volts + ohms * amps))

    x0 = np.tile([1 / ohms, ohms], 4) * rng.uniform(1.2, 1.8, 8) / (2 * np.pi * edge)
    return response, _stated(x0, 6, 35, 0, np.full(8, -rng.uniform(46, 52)))


def _solved(family, seed: int, digits: int) -> nsocore.Result:
    response, given = family(seed)
    return nsocore.minimize(lambda x: printed(response(x), digits), gradient=False, **given)


def main() -> None:
    rows = []
    for family in (active_filter, ladder):
        runs = [[_solved(family, seed, digits) for seed in SEEDS] for digits in (17, 9, 6)]
        exact, *rounded = counts = np.array([[r.nfev for r in row] for row in runs])
        worst = [max(count / exact) for count in rounded]
        successes = sum(r.success for row in runs for r in row)
        rows.append([family.__name__, *map(geometric_mean, counts), *worst, successes])
    heads = ["17 digits", "nine", "six", "worst ratio: nine", "six"]
    table("Filters, to the stop", ["filter", *heads, f"successes, of {3 * len(SEEDS)}"], rows)
