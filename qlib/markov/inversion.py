"""Numerical inversion of Laplace transforms."""

import math
from collections.abc import Callable

import numpy as np

from qlib.checks import Array
from qlib.errors import TRUSTED, warn

_AVERAGED = 14
_TERMS = (40, 56, 80, 120, 240, 480, 960, 1920, 3840)


def invert(
    transform: Callable[[Array], Array], t: float, unit: float = 1.0, *, shared_points: bool = False
) -> float:
    """The value at ``t > 0`` of a real function, from its Laplace transform.

    This is the Fourier series of Abate and Whitt with Euler summation. Terms are added until the
    sum is steady to about 1e-10 times `unit`, the size of the function's values.

    With `shared_points`, all times between two powers of 2 use the same points s. That costs a
    digit, and pays where the transform is costly and remembers its values.

    Examples
    --------
    >>> round(invert(lambda s: 1 / (s + 1), 2.0), 9) == round(math.exp(-2), 9)
    True
    """
    # Aliasing costs exp(-A), and rounding errors grow by up to exp(A / 2) at the window's end.
    A, window = (21.0, 1.25 * 2.0 ** math.ceil(math.log2(t))) if shared_points else (24.0, t)
    turn = np.exp(1j * math.pi * t / window) if shared_points else -1.0
    terms = np.empty(0)
    for count in _TERMS:
        k = np.arange(len(terms), count)
        terms = np.append(terms, transform((A / 2 + 1j * math.pi * k) / window) * turn**k)
        sums = math.exp(A * t / (2 * window)) / window * (np.cumsum(terms) - terms[0] / 2)
        for _ in range(_AVERAGED):  # each pass removes one more power from the remainder
            sums = (sums[1:] - turn * sums[:-1]) / (1 - turn)
        change = np.ptp(sums[-4:].real) / unit
        if change <= (1e-9 * (count / _TERMS[0]) ** 2 if shared_points else 1e-10):
            break
    if not change <= TRUSTED:
        warn(f"the transform could not be inverted at {t:g} to better than {change:.0e}")
    # Aliasing adds exp(-A) times a later value, for which the value at t stands in.
    return float(sums[-1].real) / (1 + math.exp(-A))
