"""An oracle in Python:  python oracle.py tcp://127.0.0.1:5555"""

import sys

import numpy as np

from bridge import serve_oracle


def cost(x):
    residual = x - [1.0, -2.0, 0.5]
    return abs(residual).sum() + x @ x / 2, np.sign(residual) + x


serve_oracle(cost, sys.argv[1], x0=[0, 0, 0], lower=-0.8, upper=2, convex=True)
