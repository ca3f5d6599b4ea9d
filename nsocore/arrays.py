"""Array types, and the one place where a user's numbers become arrays."""

import math
import numbers
import reprlib
import sys
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = Annotated[NDArray[np.float64], "rows"]  # which a kernel tells from a vector
Indices = NDArray[np.int64]
Oracle = Callable[[Vector], Any]  # returns (f, g)

LARGEST = 1e140  # beyond this squares overflow: no input is larger, and such an answer is no value


def is_gap(value: Any) -> bool:
    """Whether it is `np.ma.masked`."""
    return "numpy.ma" in sys.modules and value is np.ma.masked


def _has_mask(value: Any) -> bool:
    if "numpy.ma" not in sys.modules:  # which takes a tenth as long to import as NumPy
        return False
    if not isinstance(value, (list, tuple)):  # which is quicker than with `|`
        return isinstance(value, np.ma.MaskedArray)
    return any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, value)))


def unmasked(value: Any, filler: float) -> Any:
    """The same, with `filler` for each masked element."""
    if not _has_mask(value):
        return value
    if isinstance(value, list | tuple):
        return [unmasked(item, filler) for item in value]
    return np.where(np.ma.getmaskarray(value), filler, value.data)


def mask_of(value: Any) -> Any:
    """A flat array that says which elements are masked, or False if there is no mask."""
    if not _has_mask(value):
        return False
    return (np.asarray(unmasked(value, 0.0)) == 0).ravel() & (as_reals(value, "y") != 0).ravel()


def as_reals(value: Any, name: str) -> NDArray[Any]:
    """A real array of any shape, not copied if it is one already. What is masked is NaN."""
    try:
        array = np.asarray(unmasked(value, np.nan))
        if array.dtype.kind == "O" and all(isinstance(v, numbers.Real) for v in array.flat):
            array = array.astype(float)
    except (ValueError, OverflowError):
        raise ValueError(f"{name}: expected a regular array, got {reprlib.repr(value)}") from None
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{name}: expected real numbers, got {reprlib.repr(value)}")
    return array


def as_vector(value: Any, name: str, size: int, broadcast: bool = False) -> Vector:
    """A new float64 vector, from a sequence, a row or a column."""
    array = as_reals(value, name)
    if broadcast and array.size == 1:
        return np.full(size, array.item(), dtype=float)
    if array.size != size or array.shape not in ((size,), (size, 1), (1, size), ()):
        raise ValueError(f"{name}: expected {size} numbers, got shape {array.shape}")
    return np.array(array, dtype=float).reshape(size)


def as_number(value: Any, name: str) -> float:
    array = as_reals(value, name)
    if array.size != 1:
        raise ValueError(f"{name}: expected one number, got shape {array.shape}")
    return float(array.item())


def as_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}: expected True or False, got {reprlib.repr(value)}")
    return bool(value)


def as_count(value: Any, name: str, least: int, most: int = 2**53) -> int:
    """A whole number in a range. 1e4 is one, and True is not."""
    number = as_number(value, name)
    if not (least <= number <= most and number.is_integer()):
        limits = f"at least {least}" if not number > most else f"at most {most}"
        raise ValueError(f"{name}: expected a whole number, {limits}, got {value!r}")
    return int(number)


def as_size(value: Any, name: str, zero: bool = False) -> float:
    """A finite number above zero, or from zero."""
    number = as_number(value, name)
    if not (0.0 < number < np.inf or (zero and number == 0.0)):
        kind = "non-negative" if zero else "positive"
        raise ValueError(f"{name}: expected a finite {kind} number, got {value!r}")
    return number


def require_finite(array: NDArray[Any], name: str) -> None:
    bad = ~(abs(array) < np.float64(LARGEST))
    if bad.any():
        index = ", ".join(map(str, np.argwhere(bad)[0]))
        raise ValueError(
            f"{name}[{index}]: expected a finite number below {LARGEST:g}, got {array[bad][0]}"
        )


def read_answer(f: Any, g: Any, n: int) -> tuple[float, Vector]:
    """An answer in float64. One with no value needs no subgradient."""
    value = as_number(f, "f")
    if g is None and not math.isfinite(value):
        return value, np.zeros(n)
    return value, as_vector(g, "g", n)


def ask(oracle: Oracle, x: Vector) -> tuple[float, Vector]:
    """The oracle's answer, for a copy of x that it may write to."""
    f, g = oracle(np.array(x, float))
    return read_answer(f, g, len(x))
