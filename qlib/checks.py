"""Checks on arguments. Each returns a clean copy, or names the argument, its value and the rule."""

import contextlib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterator, ValuesView
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: A computed figure may miss its target by this share and still count as rounding.
ROUNDING = 1e-9
#: The same for a figure typed to six digits. Chances that miss a sum of 1 by no more are scaled.
TYPED = 5e-6
#: A load this close to 1 cannot be told from 1 after rounding.
SATURATED = 1 - 1e-13

_NO_NUMBERS = (bool, np.timedelta64)  # though both count as integers


def real(name: str, value: Any) -> float:
    """A finite real number."""
    if type(value) in (int, float) and abs(value) < 1e308:
        return float(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, _NO_NUMBERS) or not isinstance(value, float | numbers.Real | Decimal):
        raise TypeError(f"{name} must be a real number, not {reprlib.repr(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not abs(number) < 1e308:
        raise ValueError(f"{name} is {reprlib.repr(value)}, and must be finite")
    return number


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} is {number:g}, and must be positive")
    return number


def nonnegative(name: str, value: Any) -> float:
    """A finite number, zero or more."""
    number = real(name, value)
    if number < 0:
        raise ValueError(f"{name} is {number:g}, and must not be negative")
    return number


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number of at least `minimum`; ``3.0`` counts as 3."""
    number = real(name, value)
    if not number.is_integer() or number < minimum:
        raise ValueError(f"{name} is {value}, and must be a whole number of at least {minimum}")
    return int(value)


def is_unlimited(value: Any) -> bool:
    """Whether the value is None or infinity, either of which stands for no limit."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    return value is None or (isinstance(value, numbers.Real) and value == math.inf)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} is {value!r}, and must be one of {', '.join(map(repr, options))}")
    return value


def numbers_in(name: str, values: Any, *, allow_complex: bool = False) -> Array:
    """A fresh array of any shape, without NaN. Infinity is allowed."""
    found = _converted(name, values, "iufc" if allow_complex else "iuf")
    _refuse(name, found, np.isnan(found), "NaN is not allowed")
    return found


def _converted(name: str, values: Any, kinds: str) -> Array:
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries: drop or fill them first")
    try:
        found = np.array(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths: {reprlib.repr(values)}") from None
    if found.dtype.kind == "O":
        if isinstance(values, Iterator | ValuesView):
            return _converted(name, list(values), kinds)
        found = _from_objects(name, found)
    if found.dtype.kind in "mM":
        raise TypeError(f"{name} holds dates or durations: convert them to numbers, as seconds say")
    if found.dtype.kind not in kinds:
        raise TypeError(f"{name} must hold real numbers only, not {reprlib.repr(values)}")
    return found.astype(complex if found.dtype.kind == "c" else float, copy=False)


def _from_objects(name: str, found: Array) -> Array:
    """Convert fractions, decimals and the like. What cannot be converted is returned as it is."""
    for place, item in np.ndenumerate(found):
        if isinstance(item, np.timedelta64 | np.datetime64):
            return np.array(item)  # the caller refuses it; float() would drop its unit
        if place and (item is None or isinstance(item, str) or type(item).__name__ == "NAType"):
            raise TypeError(
                f"{name} must hold real numbers only, and {name}{list(place)} is {item!r}"
            )
    if found.ndim or found.item() is not None:
        try:
            with contextlib.suppress(TypeError, ValueError):
                return found.astype(float)
        except OverflowError:
            raise ValueError(f"{name} holds a number past the range of a float") from None
    return found


def array(name: str, values: Any, ndim: int, *, signed: bool = False) -> Array:
    """A fresh, finite, non-empty array with `ndim` axes; non-negative unless `signed`."""
    found = _converted(name, values, "iuf")
    if found.size == 0:
        raise ValueError(f"{name} is empty")
    if found.ndim != ndim:
        kind = {1: "a flat list of numbers", 2: "a matrix"}.get(ndim, f"an array with {ndim} axes")
        raise ValueError(f"{name} has shape {found.shape}, and must be {kind}")
    _refuse(name, found, ~np.isfinite(found), "it must be finite, and not NaN")
    if not signed:
        _refuse(name, found, found < 0, "it must not be negative")
    return found


def vector(name: str, values: Any, size: int | None = None, *, signed: bool = False) -> Array:
    """A vector, of the given size if there is one."""
    found = array(name, values, 1, signed=signed)
    if size is not None and len(found) != size:
        raise ValueError(f"{name} has length {len(found)}, and must have length {size}")
    return found


def square(name: str, values: Any, size: int | None = None, *, signed: bool = False) -> Array:
    """A square matrix, of the given size if there is one."""
    found = array(name, values, 2, signed=signed)
    size = len(found) if size is None else size
    if found.shape != (size, size):
        raise ValueError(f"{name} has shape {found.shape}, and must be {size} x {size}")
    if hasattr(values, "columns") and hasattr(values, "index"):
        rows, columns = list(values.index), list(values.columns)
        if rows != columns and set(rows) == set(columns):
            raise ValueError(
                f"{name} has the rows {reprlib.repr(rows)} and the columns "
                f"{reprlib.repr(columns)}, and must have both in one order: entries are taken by "
                "position, not by label"
            )
    return found


def probabilities(name: str, values: Any, size: int | None = None) -> Array:
    """A vector of probabilities that sum to 1, or nearly enough to be scaled: see `TYPED`."""
    found = vector(name, values, size)
    total = found.sum()
    if abs(total - 1) > TYPED:
        raise ValueError(f"{name} sums to {total:.12g}, and must sum to 1")
    return np.asarray(found / total)


def substochastic(name: str, values: Any, size: int | None = None) -> Array:
    """A square matrix of probabilities whose rows sum to at most 1."""
    found = square(name, values, size)
    sums = found.sum(axis=1)
    for row in np.flatnonzero(sums > 1 + TYPED):
        raise ValueError(f"row {row} of {name} sums to {sums[row]:.12g}, and must not exceed 1")
    return np.asarray(found / np.maximum(sums, 1)[:, None])


def rate_matrix(name: str, values: Any, size: int | None = None) -> Array:
    """A square matrix with no negative entry off its diagonal."""
    found = square(name, values, size, signed=True)
    off_diagonal = ~np.eye(len(found), dtype=bool)
    _refuse(name, found, off_diagonal & (found < 0), "rates off the diagonal must not be negative")
    return found


def generator(name: str, values: Any, size: int | None = None) -> Array:
    """The generator of a Markov chain: a rate matrix whose rows sum to zero."""
    found = rate_matrix(name, values, size)
    sums = found.sum(axis=1)
    for row in np.flatnonzero(abs(sums) > 2 * TYPED * abs(found).max(axis=1)):
        raise ValueError(f"row {row} of {name} sums to {sums[row]:.6g}, and must sum to 0")
    return np.asarray(found - np.diag(sums))


def _refuse(name: str, values: Array, bad: Array, rule: str) -> None:
    if np.count_nonzero(bad):
        place = tuple(int(i) for i in np.argwhere(np.atleast_1d(bad))[0])[: values.ndim]
        raise ValueError(f"{name}{list(place) if place else ''} is {values[place]:g}: {rule}")
