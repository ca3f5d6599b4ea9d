"""The kernel's own logarithm, exponential and eigenvalues, against NumPy's."""

import numpy as np
import pytest

from nsocore.arrays import Vector
from nsocore.machine.eigen import diagonalize
from nsocore.machine.elementary import exp, log
from nsocore.machine.jit import entry
from nsocore.machine.layout import Block, reals
from nsocore.machine.loading import ready


class Eigenproblem(Block):
    n: int
    matrix: np.ndarray = reals("n", "n")
    vectors: np.ndarray = reals("n", "n")


@entry
def _diagonalize(memory: Vector) -> None:
    problem = Eigenproblem(memory)
    diagonalize(problem.matrix, problem.vectors, problem.n)


def test_log_and_exp(rng):
    for x in np.r_[1, 1 + 1e-12, 2 / 3, 4 / 3, 10 ** rng.uniform(-290, 290, 500)]:
        logarithm, again = ready(log)(x), ready(exp)(np.log(x))
        assert logarithm == pytest.approx(np.log(x), rel=2e-15, abs=0)
        assert again == pytest.approx(x, rel=1e-15 * (1 + abs(logarithm)), abs=0)


@pytest.mark.parametrize("n", [1, 2, 9])
def test_eigenvalues(n, rng):
    problem, half = Eigenproblem.new(n=n), rng.normal(size=(n, n))
    problem.matrix[:] = half + half.T
    ready(_diagonalize)(problem.memory)
    values, vectors = problem.matrix.diagonal(), problem.vectors
    assert np.sort(values) == pytest.approx(np.linalg.eigvalsh(half + half.T), abs=1e-12)
    assert vectors.T * values @ vectors == pytest.approx(half + half.T, abs=1e-6)
