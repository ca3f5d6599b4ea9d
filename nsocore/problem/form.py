"""What an oracle's answer consists of, and the one reader of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Matrix, Vector, as_number, as_reals, as_vector, mask_of, read_answer
from .axes import Axis, ShortRunError
from .outputs import signal_of
from .region import is_sparse


@dataclass(frozen=True)
class Form:
    """What an answer consists of: f or `size` outputs, with or without a derivative in `n`."""

    n: int
    size: int | None = None
    gradient: bool = True
    names: Mapping[str, int] | None = field(default=None, compare=False)  # with their lengths
    unused: Any = field(default=False, compare=False, repr=False)  # outputs that may be masked
    variables: tuple[str, ...] = field(default=(), compare=False, repr=False)  # their names
    axes: Mapping[str, Axis] = field(default_factory=dict, compare=False, repr=False)

    def read(self, value: Any, slope: Any = None) -> tuple[Any, ...]:
        """The answer in float64. One with no value needs no derivative."""
        if self.size is None and self.gradient:
            return read_answer(value, self._in_order(slope), self.n)
        if _is_plain(value, self.size) and _is_plain(slope, self.size, self.n) and self.gradient:
            return value.copy(), slope.copy()  # a control loop pays for each further check
        if not self.gradient and slope is not None:
            raise ValueError("g: expected a value alone, as gradient is False")
        if self.size is None:
            return (as_number(value, "f"),)
        if self.axes and isinstance(value, Mapping):
            try:
                value, slope = self.sampled(value, value), self.sampled(slope, value)
            except ShortRunError:
                value, slope = np.nan, None
        y = _read_outputs(self._joined(value, 1), self.size)
        if not np.isfinite(y).all():
            y[self.masked(value) & self.unused] = 0.0
        if not self.gradient:
            return (y,)
        jacobian = _read_jacobian(self._joined(slope, self.n), y, self.n)
        if not np.isfinite(jacobian).all():
            jacobian[self.masked(value) & self.unused] = 0.0
        return y, jacobian

    def sampled(self, parts: Any, answer: Mapping[str, Any]) -> Any:
        """The signals of an answer, or their derivatives, at the points of their axes.

        Without its axis a signal has to be there already.
        """
        if not isinstance(parts, Mapping):
            return parts
        found = dict(parts)
        for name, axis in self.axes.items():
            rows = self._in_order(signal_of(parts, name))
            is_there = np.size(rows) in (len(axis.at), len(axis.at) * self.n)
            if axis.name in answer or not (is_there or np.isnan(as_reals(rows, name)).all()):
                found[name] = axis.sample(name, signal_of(answer, axis.name), rows)
        self.refuse_other_axes(answer)
        return found

    def refuse_other_axes(self, answer: Mapping[str, Any]) -> None:
        for name, axis in self.axes.items():
            if axis.name not in answer:
                known = {*(self.names or ()), *(other.name for other in self.axes.values())}
                axis.refuse_another(name, {k: v for k, v in answer.items() if k not in known})

    def shortfall(self, value: Any) -> str:
        """Why an answer has no value, if that is as an axis is too short."""
        try:
            self.sampled(value, value)
        except ShortRunError as error:
            return str(error)
        return ""

    def masked(self, value: Any) -> Any:
        """For each output of an answer that can be read, whether it is masked."""
        if not (self.names and isinstance(value, Mapping)):
            return np.broadcast_to(mask_of(value), self.size or 1)
        masks = (
            np.broadcast_to(name not in self.axes and mask_of(value[name]), size)
            for name, size in self.names.items()
        )
        return np.concatenate([*masks])

    def _in_order(self, slope: Any) -> Any:
        """A derivative may be a mapping of the variables' names."""
        if not (self.variables and isinstance(slope, Mapping)):
            return slope
        if missing := [name for name in self.variables if name not in slope]:
            raise ValueError(f"the gradient has no entry for {missing[0]!r}")
        parts = (as_reals(slope[name], name).ravel() for name in self.variables)
        return np.column_stack(np.broadcast_arrays(*parts))

    def _joined(self, answer: Any, width: int) -> Any:
        """The values or the rows of a mapping's signals. One NaN stands for a whole signal."""
        if not (self.names and isinstance(answer, Mapping)):
            return answer
        parts = []
        for name, length in self.names.items():
            part = as_reals(self._in_order(signal_of(answer, name)), name)
            if part.size == 1 and not np.isfinite(part).all():
                part = np.full((length, width), np.nan)
            if part.size != length * width or (width > 1 < length and part.shape[-1] != width):
                wanted = f"{length} numbers" if width == 1 else f"a Jacobian of {(length, width)}"
                hint = "; if their count varies, state its `axis`" * (width == 1 < length)
                raise ValueError(f"{name}: expected {wanted}, got shape {part.shape}{hint}")
            parts.append(part.reshape(length, width))
        return np.vstack(parts)

    def split(self, answer: Any) -> tuple[Any, ...]:
        """What an oracle has returned, as the arguments of `Solver.step`."""
        if not self.gradient:
            return (answer,)
        if isinstance(answer, tuple | list) and len(answer) in ((2,) if self.size else (2, 4)):
            return tuple(answer)
        wanted, alone = ("(y, J)", "y") if self.size else ("(f, g)", "f")
        raise TypeError(
            f"oracle: expected it to return {wanted}, got {type(answer).__name__}; "
            f"for {alone} alone say gradient=False"
        )


def _is_plain(array: Any, *shape: Any) -> bool:
    return type(array) is np.ndarray and array.shape == shape and array.dtype == float


def _read_outputs(y: Any, size: int) -> Vector:
    """One NaN or infinity stands for all."""
    if isinstance(y, Mapping):
        raise TypeError("y: a dict needs outputs by name, as in outputs=[Signal(name, ...), ...]")
    if np.ndim(as_reals(y, "y")) == 0 and not np.isfinite(as_reals(y, "y")):
        return np.full(size, np.nan)
    return as_vector(y, "y", size)


def _read_jacobian(jacobian: Any, y: Any, n: int) -> Matrix:
    shape = y.size, n
    if jacobian is None and not np.isfinite(y).all():
        return np.zeros(shape)
    if jacobian is None:
        raise TypeError("J: expected the derivatives; for values alone say gradient=False")
    array = as_reals(jacobian.toarray() if is_sparse(jacobian) else jacobian, "J")
    is_vector = array.ndim < 2 and 1 in shape and array.size == y.size * n
    if array.shape != shape and not is_vector:
        hint = ", its transpose" if array.shape == shape[::-1] else ""
        raise ValueError(
            f"J: expected shape {shape}, a row for each output, got {array.shape}{hint}"
        )
    return np.array(array, float).reshape(shape)
