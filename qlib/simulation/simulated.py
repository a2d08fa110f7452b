"""The vocabulary of scipy.stats, with an interval on every answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qlib import checks
from qlib.checks import Array
from qlib.distributions.base import Distribution
from qlib.frozen import Frozen
from qlib.simulation.estimate import RARE, UNSEEN, Estimate, jackknife, known, ratio, share


class Simulated(Frozen, ABC):
    """A distribution that was observed in batches. Each of its functions gives an `Estimate`."""

    #: How many values were observed.
    observations: int
    _name: str
    #: The largest value that the model allows, and the size of a value that the run has missed.
    _top: float
    _scale: float
    #: A bound on `effective_size`, from how slowly the system as a whole changes.
    _independent: float

    @property
    @abstractmethod
    def empirical(self) -> Distribution:
        """What was observed, as a plain distribution whose functions give plain numbers."""

    @abstractmethod
    def _powers(self, k: int) -> Array:
        """Each batch's total of the k-th powers."""

    @abstractmethod
    def _split(self, points: Array) -> tuple[Array, Array]:
        """Each batch's weight up to each point, and above it."""

    @abstractmethod
    def _drawn(self, points: Array) -> Estimate:
        """The function that `plot` shows."""

    def __repr__(self) -> str:
        if not self.observations:
            return f"<simulated {self._name}: never observed>"
        return f"<simulated {self._name}: mean {self.mean()}, std {self.std()}>"

    @cached_property
    def effective_size(self) -> float:
        """How many independent observations would give the mean as precisely as this run."""
        most = min(self.observations, self._independent)
        weights, sums = self._powers(0), self._powers(1)
        batches = np.count_nonzero(weights)
        if batches < 2:
            return min(most, 1.0)
        mean, second = (self._powers(k).sum() / weights.sum() for k in (1, 2))
        variance = second - mean**2
        error = (((sums - mean * weights) / weights.sum()) ** 2).sum() * batches / (batches - 1)
        return float(min(most, variance / error) if error and variance > 1e-14 * second else most)

    def moment(self, k: int) -> Estimate:
        """The k-th moment about zero."""
        k = checks.whole("the order k of a moment", k, minimum=0)
        self._require_observations()
        if k == 0 or self._top == 0:
            return known(float(k == 0))
        return ratio(self._finite(k), self._powers(0), self._unseen * self._scale**k)

    def mean(self) -> Estimate:
        """The mean."""
        return self.moment(1)

    def var(self) -> Estimate:
        """The variance."""
        spread = jackknife(_variance, self._sums(2))
        if self._top == 0:
            return known(0.0)
        if spread.high == 0:
            return Estimate(0, 0, self._unseen * self._scale**2)
        if np.count_nonzero(self._powers(1)) <= RARE:  # then it is nearly the second moment
            second = self.moment(2)
            low = min(spread.low, second.low * spread.value / second.value)
            return Estimate(spread.value, low, max(spread.high, second.high))
        return spread

    def std(self) -> Estimate:
        """The standard deviation."""
        variance = self.var()
        return Estimate(*np.sqrt([variance.value, variance.low, variance.high]))

    def scv(self) -> Estimate:
        """The squared coefficient of variation."""
        return self._relative(lambda m: _variance(m) / m[:, 1] ** 2, 2, signed=False)

    def cdf(self, t: ArrayLike) -> Estimate:
        """The probability ``P(X <= t)``."""
        return self._probability(self._split, t, lambda t: (t >= 0) & (t < self._top))

    def sf(self, t: ArrayLike) -> Estimate:
        """The probability ``P(X > t)``."""
        return self._probability(
            lambda t: self._split(t)[::-1], t, lambda t: (t >= 0) & (t < self._top)
        )

    def ppf(self, q: ArrayLike) -> Estimate:
        """The quantile. Its interval holds the points at which that of `cdf` holds q."""
        value, shares = self.empirical.ppf(q), np.asarray(q, dtype=float).ravel()
        points = np.concatenate([[0], self.empirical.jumps(), [self._top]])
        start = points[:-1].searchsorted(np.ravel(value)).clip(max=len(points) - 2)

        def first(end: str, low: Array, high: Array) -> Array:
            """By bisection, the first point after `low` at which that end of cdf reaches q."""
            while (high - low > 1).any():
                middle = (low + high + 1) // 2
                reached = getattr(self.cdf(points[middle]), end) >= shares
                reached |= middle == high
                low, high = np.where(reached, low, middle), np.where(reached, middle, high)
            return high

        low = first("high", np.full_like(start, -1), start)
        high = first("low", start - 1, np.full_like(start, len(points) - 1))
        lowest = np.minimum(self._least(points, low, shares).reshape(np.shape(value)), value)
        return Estimate(value, lowest, np.maximum(points[high].reshape(np.shape(value)), value))

    def median(self) -> Estimate:
        """The median."""
        return self.ppf(0.5)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the distribution and its intervals on `ax` or the current axes; return the axes."""
        ax = self.empirical.plot(ax, **style)
        points, colour = ax.lines[-1].get_xdata(), ax.lines[-1].get_color()
        band = self._drawn(points)
        ax.fill_between(points, band.low, band.high, color=colour, alpha=0.25, linewidth=0)
        return ax

    @property
    def _unseen(self) -> float:
        """The upper bound on the probability of something that never happened."""
        return min(UNSEEN / max(self.effective_size, 1), 1)

    def _least(self, points: Array, place: Array, shares: Array) -> Array:
        """The lower end of a quantile's interval, given the first point that is within it."""
        return points[place]

    def _sums(self, k: int) -> Array:
        """Each batch's totals of the powers 0 to k, as a row."""
        highest = self._finite(k)
        return np.column_stack([*map(self._powers, range(k)), highest])

    def _finite(self, k: int) -> Array:
        """Each batch's total of the k-th powers, if their sum is within the range of a float."""
        self._require_observations()
        totals = self._powers(k)
        with np.errstate(over="ignore"):
            if np.isinf(totals.sum()):
                raise ValueError(f"the moment of order {k} of the simulated {self._name} overflows")
        return totals

    def _relative(self, function: Callable[[Array], Array], k: int, *, signed: bool) -> Estimate:
        """A function of the first k moments that divides by the mean."""
        sums = self._sums(k)
        if np.count_nonzero(sums[:, 1]) < 2:
            raise ValueError(f"the simulated {self._name} was too seldom above 0 to divide by it")
        return jackknife(function, sums, signed=signed)

    def _probability(
        self,
        weigh: Callable[[Array], tuple[Array, Array]],
        t: ArrayLike,
        in_doubt: Callable[[Array], Array],
    ) -> Estimate:
        points = checks.numbers_in("the argument", t)
        self._require_observations()
        flat = points.ravel()
        found = share(*weigh(flat), self._unseen * in_doubt(flat))
        return Estimate(*(end.reshape(points.shape) for end in found._arguments().values()))

    def _require_observations(self) -> None:
        if not self.observations:
            raise ValueError(
                f"{self._name} was never observed: it cannot happen in this model, or it needs a "
                "run with more customers"
            )


def _variance(moments: Array) -> Array:
    variance = moments[:, 2] - moments[:, 1] ** 2
    return np.where(variance > 1e-13 * moments[:, 2], variance, 0)
