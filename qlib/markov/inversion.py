"""Numerical inversion of Laplace transforms."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from qlib.checks import Array
from qlib.errors import warn

#: Aliasing costs exp(-A) and rounding about exp(A / 2) machine epsilons: both near 1e-11.
_A = 24.0
_AVERAGED = 14
_WEIGHTS = special.binom(_AVERAGED, np.arange(_AVERAGED + 1)) / 2**_AVERAGED
_MOST_TERMS = 4096


def invert(transform: Callable[[Array], Array], t: float, unit: float = 1.0) -> float:
    """The value at ``t > 0`` of a real function, from its Laplace transform.

    This is the Fourier series of Abate and Whitt with Euler summation. Terms are added until the
    sum is steady to 1e-10 times `unit`, the size of the function's values.

    Examples
    --------
    >>> round(invert(lambda s: 1 / (s + 1), 2.0), 9) == round(math.exp(-2), 9)
    True
    """
    terms = np.empty(0)
    count = 36
    while True:
        k = np.arange(len(terms), count)
        values = transform((_A / 2 + 1j * math.pi * k) / t).real
        terms = np.append(terms, np.where(k == 0, 0.5, (-1.0) ** k) * values)
        sums = math.exp(_A / 2) / t * np.cumsum(terms)
        smoothed = np.convolve(sums, _WEIGHTS, mode="valid")
        change = np.ptp(smoothed[-4:]) / unit
        if change <= 1e-10 or count >= _MOST_TERMS:
            break
        count *= 2
    if not change <= 1e-6:
        warn(f"the transform could not be inverted at {t:g} to better than {change:.0e}")
    return float(smoothed[-1])
