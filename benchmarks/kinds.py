"""One small solve of each kind that has compiled code of its own.

    python kinds.py [--shipped] [KIND...]

prints for each its status, its calls and a digest of its queries. With --shipped it fails if that
has loaded Numba. The oracles only add and multiply, so every processor gives them the same bits.
"""

import hashlib
import json
import math
import sys

import numpy as np

import nsocore

BOX = {"lower": -4.0, "upper": 4.0}


def _aim(x):
    return np.arange(1.0, len(x) + 1) / len(x) * 2.1


def residuals(x):
    offset = x - _aim(x)
    return offset * (1 + x * x / 8), np.diag(1 + x * x / 8 + offset * x / 4)


def kinked(x):
    aim = _aim(x)
    return math.fsum(abs(x - aim) * aim), np.sign(x - aim) * aim


def cost(x):
    return (math.fsum(np.square(residuals(x)[0])),)


def _stepped(n):
    variables = [nsocore.Variable(f"x{i}", start=0, step=0.25, **BOX) for i in range(n)]
    return {"x0": nsocore.Problem(variables, gradient=False)}


_OTHERS = "kiwiel84 kiwiel85 subgradient cutting_plane centroid eps_subgradient aggregation".split()
KINDS = {  # the oracle, and the solver's keywords for n variables
    "subgradients": (kinked, lambda n: {}),
    "Jacobian": (residuals, lambda n: {"outputs": nsocore.Outputs(n, [nsocore.Term("abs")])}),
    "values": (cost, lambda n: {"gradient": False}),
    "workers": (cost, lambda n: {"gradient": False, "workers": 3}),
    "grid": (cost, _stepped),
    "tracking": (cost, lambda n: {"gradient": False, "track": True, "max_step": 0.2}),
    **{name: (kinked, lambda n, name=name: {"method": name, **BOX}) for name in _OTHERS},
}


def new_solver(kind: str, n: int = 6) -> nsocore.Solver:
    return nsocore.Solver(**{"x0": np.zeros(n), "max_evals": 150} | KINDS[kind][1](n))


def run(kind: str, solver: nsocore.Solver, calls: int = 1000) -> list:
    """The queries that it has answered."""
    queries = []
    while not solver.done and len(queries) < calls:
        queries.append(solver.query.tolist())
        solver.step(*KINDS[kind][0](solver.query))
    return queries


def main(words: list[str]) -> str | None:
    found = {}
    for kind in [word for word in words if word != "--shipped"] or KINDS:
        queries = run(kind, solver := new_solver(kind))
        digest = hashlib.sha256(np.array(queries).tobytes()).hexdigest()[:16]
        found[kind] = str(solver.result().status), len(queries), digest
    print(json.dumps(found))
    return "Numba was loaded" if "--shipped" in words and "numba" in sys.modules else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
