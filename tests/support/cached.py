"""A function in a file of its own, as Numba's cache needs."""


def twice(x):
    return 2 * x
