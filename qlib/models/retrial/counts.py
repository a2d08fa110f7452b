"""Laws of a count that may lie too far out, or be too wide, to be listed from 0."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from qlib.checks import Array
from qlib.distributions.base import NOISE
from qlib.distributions.counts import CountDistribution

#: A law with a formula is listed value by value up to this width.
_MOST_LISTED = 200_000


class ShiftedCount(CountDistribution):
    """Probabilities that are listed from `first` on."""

    _first: int

    def __init__(self, first: int, probabilities: Array, noise: float = NOISE) -> None:
        super().__init__(probabilities, noise=noise)
        self._set(_first=first)

    def jumps(self) -> Array:
        """The whole numbers that are listed."""
        return np.arange(len(self._head), dtype=float) + self._first

    def var(self) -> float:
        """The variance."""
        return float((self.jumps() - self.mean()) ** 2 @ self._head)

    def _moment(self, k: int) -> float:
        return float(self.jumps() ** k @ self._head)

    def _pmf(self, k: Array) -> Array:
        return np.where(k < self._first, 0.0, super()._pmf(np.maximum(k - self._first, 0)))

    def _cdf(self, t: Array) -> Array:
        listed = np.cumsum(self._head)[self._place(t)]
        return np.where(t < self._first, 0.0, listed)

    def _sf(self, t: Array) -> Array:
        return np.where(t < self._first, 1.0, self._from[self._place(t) + 1])

    def _ppf(self, q: Array) -> Array:
        return np.where(q == 0, 0.0, np.where(q == 1, math.inf, super()._ppf(q) + self._first))

    def _place(self, t: Array) -> Array:
        return np.clip(t - self._first, 0, len(self._head) - 1).astype(int)


class FormulaCount(CountDistribution):
    """A count whose `_cdf` and `_sf` are formulas, so that its size costs nothing."""

    @abstractmethod
    def _cdf(self, t: Array) -> Array: ...

    @abstractmethod
    def _sf(self, t: Array) -> Array: ...

    def jumps(self) -> Array:
        """The whole numbers that hold all but 1e-15 of the mass; of very many, a selection."""
        low, high = self._bulk
        if high - low < _MOST_LISTED:
            return np.arange(low, high + 1)
        return np.unique((low + (high - low) * np.linspace(0, 1, _MOST_LISTED) ** 2).round())

    @cached_property
    def _bulk(self) -> Array:
        return self._ppf(np.array([1e-15, 1 - 1e-15]))

    def _pmf(self, k: Array) -> Array:
        # The difference is taken in the smaller tail, where it keeps its digits.
        before = np.maximum(k - 1, 0)
        up_to = self._cdf(k)
        found = np.where(up_to < 0.5, up_to - self._cdf(before), self._sf(before) - self._sf(k))
        return np.where(k == 0, up_to, np.where(k == np.floor(k), found, 0.0))

    def _ppf(self, q: Array) -> Array:
        def reached(k: Array) -> Array:
            return np.where(q < 0.5, self._cdf(k) >= q, self._sf(k) <= 1 - q + 1e-16) | (q == 1)

        low, high = np.full(len(q), -1.0), np.zeros(len(q))
        while not (done := reached(high)).all():
            low, high = np.where(done, low, high), np.where(done, high, 16 * high + 15)
        while True:
            middle = np.floor((low + high) / 2)
            middle = np.where(middle > low, middle, high)
            if (middle == high).all():
                return np.where(q == 1, math.inf, high)
            done = reached(middle)
            low, high = np.where(done, low, middle), np.where(done, middle, high)


class RoundedGamma(FormulaCount):
    """A gamma variable, rounded to the nearest whole number."""

    shape: float
    rate: float

    def __init__(self, shape: float, rate: float) -> None:
        self._set(shape=shape, rate=rate)

    def _cdf(self, t: Array) -> Array:
        return np.asarray(special.gammainc(self.shape, self.rate * (np.floor(t) + 0.5)))

    def _sf(self, t: Array) -> Array:
        return np.asarray(special.gammaincc(self.shape, self.rate * (np.floor(t) + 0.5)))

    @cached_property
    def _listed(self) -> ShiftedCount | None:
        """None for a law so wide that rounding makes no difference to its moments."""
        low, high = self._bulk[0], 2 * self._bulk[1] - self.shape / self.rate + 2
        if not high - low < _MOST_LISTED:
            return None
        return ShiftedCount(int(low), self._pmf(np.arange(low, high)))

    def _moment(self, k: int) -> float:
        if self._listed is not None:
            return self._listed.moment(k)
        return math.prod((self.shape + j) / self.rate for j in range(k))

    def var(self) -> float:
        """The variance."""
        return self.shape / self.rate**2 if self._listed is None else self._listed.var()


class NegativeBinomialMixture(FormulaCount):
    """``(1 - weight) NB(size) + weight NB(size + 1)``, where NB(a) has the mean ``a * odds``.

    The probability of k under NB(a) is proportional to ``Γ(a + k) η**k / k!``, with
    ``η = odds / (1 + odds)``.
    """

    size: float
    odds: float
    weight: float

    def __init__(self, size: float, odds: float, weight: float) -> None:
        self._set(size=max(size, 1e-300), odds=odds, weight=weight)

    def _tail_of(self, t: Array, *, upper: bool) -> Array:
        sizes, k = self.size + np.arange(2)[:, None], np.floor(t) + 1
        # The incomplete beta function gets the smaller of η and 1 - η, which is the exact one.
        if self.odds < 1:
            beta = special.betainc if upper else special.betaincc
            parts = beta(k, sizes, self.odds / (1 + self.odds))
        else:
            beta = special.betaincc if upper else special.betainc
            parts = beta(sizes, k, 1 / (1 + self.odds))
        return np.asarray((1 - self.weight) * parts[0] + self.weight * parts[1])

    def _cdf(self, t: Array) -> Array:
        return self._tail_of(t, upper=False)

    def _sf(self, t: Array) -> Array:
        return self._tail_of(t, upper=True)

    def _moment(self, k: int) -> float:
        def factorial_moment(j: int) -> float:
            rising = math.prod((self.size + n) * self.odds for n in range(1, j))
            return rising * self.odds * (self.size + self.weight * j)

        return sum(
            float(special.stirling2(k, j, exact=True)) * factorial_moment(j)
            for j in range(1, k + 1)
        )

    def var(self) -> float:
        """The variance."""
        return self.mean() * (1 + self.odds) + self.weight * (1 - self.weight) * self.odds**2
