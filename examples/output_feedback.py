"""Stabilize a plant by static output feedback u = K y, then minimize its H∞ norm.

Both are nonsmooth in K: the rightmost eigenvalue and the highest peak change places.
"""

import numpy as np
import scipy.linalg

import nsocore

# An unstable mass, coupled by a spring to a second one.
A = np.array([[0, 1, 0, 0], [0.5, -0.1, 1, 0], [0, 0, 0, 1], [1, 0, -2, -0.1]])
B = np.array([[0], [1], [0], [0]])  # the force on the first mass
C = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]])  # what is measured
B_W = np.array([[0], [0], [0], [1]])  # a disturbance on the second mass
C_Z = np.array([[0, 0, 1, 0], [0, 0, 0, 0]])  # what is to stay small: its position ...
D_Z = np.array([[0], [0.3]])  # ... and the force


def closed_loop(x):
    gain = x.reshape(B.shape[1], len(C))
    return A + B @ gain @ C, C_Z + D_Z @ gain @ C


def abscissa(x):
    """The largest real part of an eigenvalue, and its gradient from the two eigenvectors."""
    values, left, right = scipy.linalg.eig(closed_loop(x)[0], left=True)
    k = values.real.argmax()
    u, v = left[:, k].conj(), right[:, k]
    return values[k].real, (np.outer(u @ B, C @ v) / (u @ v)).real.ravel()


def gain_at(a, c, frequency):
    return np.linalg.norm(c @ np.linalg.solve(1j * frequency * np.eye(len(a)) - a, B_W), 2)


def peak_frequency(a, c):
    """By the level sets of Bruinsma and Steinbuch, "A fast algorithm to compute the H∞-norm of a
    transfer function matrix": a Hamiltonian's imaginary eigenvalues are where a level is crossed.
    """
    best = max([0, *abs(np.linalg.eigvals(a))], key=lambda w: gain_at(a, c, w))
    for _ in range(30):
        level = gain_at(a, c, best) * (1 + 1e-10)
        roots = np.linalg.eigvals(np.block([[a, B_W @ B_W.T / level], [-c.T @ c / level, -a.T]]))
        crossings = np.sort(roots.imag[abs(roots.real) < 1e-7 * abs(roots)])
        middles = abs(crossings[1:] + crossings[:-1]) / 2
        best = max([best, *middles], key=lambda w: gain_at(a, c, w))
        if gain_at(a, c, best) < level:
            break
    return best


def h_infinity(x):
    """The peak gain from w to z. An unstable loop has none, and the solver backs off from it."""
    if abscissa(x)[0] >= 0:
        return np.inf, None
    a, c = closed_loop(x)
    resolvent = np.linalg.inv(1j * peak_frequency(a, c) * np.eye(len(a)) - a)
    left, values, right = np.linalg.svd(c @ resolvent @ B_W)
    u, v = left[:, 0].conj(), right[0].conj()
    return values[0], np.outer(u @ (D_Z + c @ resolvent @ B), C @ resolvent @ B_W @ v).real.ravel()


def stop_when_stable(solver):
    if solver.fun < -0.05:
        raise StopIteration


stable = nsocore.minimize(abscissa, np.zeros(3), callback=stop_when_stable)
print(f"stable after {stable.nfev} calls, with a peak gain of {h_infinity(stable.x)[0]:.4f}")
tuned = nsocore.minimize(h_infinity, stable.x, lower=-50, upper=50)
print(f"{tuned.status} after {tuned.nfev} more: {tuned.fun:.4f} at K = {tuned.x.round(3)}")

swept = max(gain_at(*closed_loop(tuned.x), w) for w in np.linspace(0, 20, 4001))
assert tuned.success and abs(swept - tuned.fun) < 1e-3 and tuned.fun < h_infinity(stable.x)[0] / 2
