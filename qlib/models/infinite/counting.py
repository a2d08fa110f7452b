"""From generating functions and Poisson means to lists of probabilities."""

import math

import numpy as np
from scipy import fft

from qlib.checks import Array
from qlib.errors import TooLargeError

#: The longest list of probabilities that is found from differential equations.
MOST_SOLVED = 300_000
#: The longest list of probabilities that is found from a formula.
MOST_LISTED = 20_000_000


def reach(mean: float) -> float:
    """A count that a Poisson law exceeds with a chance below 1e-17, by Bernstein's inequality."""
    return mean + 9 * math.sqrt(mean) + 27


def listed(count: float, limit: int) -> int:
    """The length of a list of probabilities that goes up to `count`, if it is within the limit."""
    if count > limit:
        raise TooLargeError(
            f"the number of busy servers can reach {count:.3g}, and the limit is {limit:,}. At "
            "this size the count is nearly proportional to the rates: solve with lower arrival "
            "rates and scale the answer, or simulate"
        )
    return math.ceil(count)


def poisson(mean: float, size: int) -> Array:
    """The first `size` Poisson probabilities, by ratios from the mode, so a large mean is safe."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    above = np.cumprod(mean / np.arange(mode + 1, size))
    terms = np.concatenate([below, [1.0], above])
    return np.asarray(terms / terms.sum())


def even_length(size: int) -> int:
    """The next even length that the FFT is quick at."""
    return 2 * int(fft.next_fast_len((size + 1) // 2, real=True))


def roots(size: int) -> Array:
    """``z - 1`` at the roots of unity ``z = exp(-2 pi i j / size)``, for j = 1 ... size / 2."""
    return np.asarray(np.expm1(-2j * np.pi * np.arange(1, size // 2 + 1) / size))


def coefficients(values: Array) -> Array:
    """The coefficients of real power series that vanish at 1, from their values at `roots`."""
    return np.asarray(fft.irfft(np.insert(values, 0, 0, axis=-1)))
