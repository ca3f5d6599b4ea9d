"""An oracle in Python:  python oracle.py tcp://127.0.0.1:5555"""

import sys

import numpy as np

from bridge import serve_oracle
from nsocore import Problem, Variable


def cost(values):
    x = np.array([values["a"], values["b"], values["c"]])
    residual = x - [1.0, -2.0, 0.5]
    return abs(residual).sum() + x @ x / 2, np.sign(residual) + x


problem = Problem([Variable(name, start=0, lower=-0.8, upper=2) for name in "abc"])
serve_oracle(cost, sys.argv[1], problem, convex=True)
