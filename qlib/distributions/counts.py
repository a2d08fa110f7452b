"""The distribution of a number of customers, as results hold it."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qlib import checks
from qlib.checks import Array
from qlib.distributions.base import NOISE, Distribution
from qlib.errors import ConvergenceError
from qlib.markov.algebra import Powers, inverse

_MOST_LISTED = 20_000


class GeometricTail(NamedTuple):
    """Probabilities that go on for ever as ``start @ R**k @ closing``, k = 0, 1, ..."""

    start: Array
    R: Array
    closing: Array


class CountDistribution(Distribution):
    """A distribution on 0, 1, 2, ...: a list of probabilities, and perhaps a geometric tail.

    Parameters
    ----------
    head
        The probabilities of ``0 ... len(head) - 1``. They are not normalised, and an approximation
        may have negative ones.
    tail
        The probabilities from ``len(head)`` on, which are summed in closed form.
    noise
        A probability no further than this below 0 is reported as 0.

    Examples
    --------
    >>> number = CountDistribution([0.5, 0.3, 0.2])
    >>> round(number.mean(), 3), number.sf(1), number.ppf(0.75)
    (0.7, 0.2, 1.0)
    """

    _head: Array
    _tail: GeometricTail | None

    def __init__(
        self, head: ArrayLike, tail: GeometricTail | None = None, noise: float = NOISE
    ) -> None:
        chances = checks.vector("head", head, signed=True) if np.size(head) else np.empty(0)
        if tail is None and not chances.any():
            raise ValueError("head holds no probability, and there is no tail")
        self._set(_head=chances, _tail=tail, _noise=noise)

    def __repr__(self) -> str:
        return f"<distribution of a count: mean {self.mean():.6g}, variance {self.var():.6g}>"

    def pmf(self, k: ArrayLike) -> Any:
        """The probability ``P(X = k)``."""
        return self._probability(self._pmf, k, below=0.0, at_infinity=0.0)

    def jumps(self) -> Array:
        """The whole numbers up to a tail of 1e-13; of a long geometric tail, a selection."""
        size = len(self._head)
        last = size if self._tail is None else max(self.ppf(1 - 1e-13), size)
        if last - size < _MOST_LISTED:
            return np.arange(last + 1.0)
        beyond = size + (last - size) * np.linspace(0, 1, _MOST_LISTED) ** 3
        return np.concatenate([np.arange(size), np.unique(beyond.round())])

    @cached_property
    def _geometric(self) -> tuple[Powers, Array]:
        """The rows ``start @ R**k``, and ``(I - R)^(-1)``."""
        assert self._tail is not None
        start, R, _ = self._tail
        return Powers(start, R), inverse(np.eye(len(R)) - R)

    @cached_property
    def _from(self) -> Array:
        """``P(X >= k)`` for k up to the length of the head."""
        tail = self._tail
        beyond = 0.0 if tail is None else tail.start @ self._geometric[1] @ tail.closing
        return np.cumsum(np.append(self._head, beyond)[::-1])[::-1]

    def _lookup(self, k: Array, listed: Array, *, summed: bool) -> Array:
        """Read `listed` within the head, and the tail's terms or their sums beyond it."""
        size = len(self._head)
        values, inside = np.zeros(len(k)), k < size
        values[inside] = listed[k[inside].astype(int)]
        if self._tail is not None and not inside.all():
            powers, total = self._geometric
            column = total @ self._tail.closing if summed else self._tail.closing
            values[~inside] = powers.times(k[~inside] - size, column)
        return values

    def _pmf(self, k: Array) -> Array:
        return np.where(k == np.floor(k), self._lookup(np.floor(k), self._head, summed=False), 0.0)

    def _sf(self, t: Array) -> Array:
        return self._lookup(np.floor(t) + 1, self._from, summed=True)

    def _cdf(self, t: Array) -> Array:
        # Summed from the left within the head, so that a tiny lower tail keeps its digits.
        values, inside = 1 - self._sf(t), t < len(self._head)
        values[inside] = np.cumsum(self._head)[t[inside].astype(int)]
        return values

    def _moment(self, k: int) -> float:
        size = len(self._head)
        moment = float(np.arange(size, dtype=float) ** k @ self._head)
        if self._tail is not None:
            # By Newton's series (size + j)**k is a sum of binomials C(j, i), weighted by its
            # differences at 0, and the sum of C(j, i) R^j is R^i (I - R)^(-i-1).
            start, R, closing = self._tail
            total = self._geometric[1]
            column = total @ closing
            for i in range(k + 1):
                weight = sum(
                    (-1) ** (i - j) * math.comb(i, j) * (size + j) ** k for j in range(i + 1)
                )
                moment += float(weight) * (start @ column)
                column = R @ (total @ column)
        return moment

    def _ppf(self, q: Array) -> Array:
        reached = np.maximum.accumulate(np.cumsum(self._head))
        k = np.searchsorted(reached, q * (1 - 1e-14)).astype(float)
        if self._tail is None:
            last = np.flatnonzero(self._head)[-1]
            return np.where(q == 1, last, np.minimum(k, last))
        for i in np.flatnonzero((k == len(reached)) | (q == 1)):
            k[i] = self._tail_quantile(1 - q[i]) if q[i] < 1 else math.inf
        return k

    def _tail_quantile(self, beyond: float) -> float:
        def reached(k: int) -> bool:
            return bool(self._sf(np.array([float(k)]))[0] <= beyond * (1 + 1e-14))

        low, step = len(self._head) - 1, 1
        while not reached(low + step):
            low, step = low + step, 2 * step
            if step > 2**62:
                raise ConvergenceError(f"the tail never falls to {beyond:g}")
        while step > 1:
            step //= 2
            if not reached(low + step):
                low += step
        return float(low + 1)

    def _draw(self, ax: Any, **style: Any) -> None:
        low, high = self.ppf([1e-4, 0.999])
        k = np.unique(np.linspace(low, high + 1, int(min(high - low + 2, 2000))).round())
        ax.plot(k, self.pmf(k), **({"marker": "o" if len(k) <= 60 else ""} | style))
        ax.set(xlabel="number k", ylabel="P(X = k)")
        ax.xaxis.get_major_locator().set_params(integer=True)
