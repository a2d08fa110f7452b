"""The simulated distributions of numbers and of times."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qlib import checks
from qlib.checks import Array
from qlib.distributions.counts import CountDistribution
from qlib.simulation.collectors import Sketch, Tally
from qlib.simulation.empirical import ObservedTime, recorded
from qlib.simulation.estimate import Estimate
from qlib.simulation.simulated import Simulated
from qlib.simulation.world import SAME


class SimulatedCount(Simulated):
    """The simulated distribution of a number of customers. Each function gives an `Estimate`.

    A number that the run never saw has the estimate 0 and a positive upper bound, unless the model
    rules it out.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, Queue, simulate
    >>> run = simulate(Queue(Poisson(0.5), Exponential(rate=1)), customers=100_000, seed=1)
    >>> run.number.pmf([0, 1, 40]).covers([1 / 2, 1 / 4, 1 / 2**41])
    array([ True,  True,  True])
    >>> round(run.number.empirical.mean(), 1)
    1.0
    """

    _tallies: tuple[Tally, ...]

    def __init__(
        self,
        name: str,
        tallies: Sequence[Tally],
        top: float = math.inf,
        independent: float = math.inf,
    ) -> None:
        self._set(_name=name, _tallies=tuple(tallies), _top=top, _independent=independent)
        self._set(observations=sum(tally.observations for tally in tallies), _scale=1.0)

    @cached_property
    def empirical(self) -> CountDistribution:
        """What was observed, as a plain distribution whose functions give plain numbers."""
        self._require_observations()
        weights = np.zeros(max(one.lowest + len(one.weights) for one in self._tallies))
        for one in self._tallies:
            weights[one.lowest : one.lowest + len(one.weights)] += one.weights
        return CountDistribution(weights / weights.sum())

    def pmf(self, k: ArrayLike) -> Estimate:
        """The probability ``P(X = k)``."""

        def weigh(k: Array) -> tuple[Array, Array]:
            whole = np.floor(k)
            others = self._split(whole - 1)[0] + self._split(whole)[1]
            there = np.array([tally.at(whole) for tally in self._tallies])
            return there * (k == whole), others + there * (k != whole)

        def in_doubt(k: Array) -> Array:
            possible = (k >= 0) & (k <= self._top) & (k == np.floor(k)) & np.isfinite(k)
            return np.asarray(possible & (self._top > 0))

        return self._probability(weigh, k, in_doubt)

    @cached_property
    def _totals(self) -> dict[int, Array]:
        return {}

    def _powers(self, k: int) -> Array:
        if k not in self._totals:
            with np.errstate(over="ignore", invalid="ignore"):
                sums = np.array([tally.numbers**k @ tally.weights for tally in self._tallies])
            self._totals[k] = np.where(np.isnan(sums), np.inf, sums)
        return self._totals[k]

    def _split(self, points: Array) -> tuple[Array, Array]:
        up_to, above = zip(*(tally.split(points) for tally in self._tallies), strict=True)
        return np.array(up_to), np.array(above)

    def _drawn(self, points: Array) -> Estimate:
        return self.pmf(points)


class SimulatedTime(Simulated):
    """The simulated distribution of a time, such as a wait. Each function gives an `Estimate`.

    Moments up to the sixth are exact sums over the run. Probabilities come from a sketch of the
    cdf that keeps its jumps and tells apart times that differ by a share of 1e-8. Between its
    knots it errs by less than 1e-3, and for a smooth law by far less than the intervals' width.

    Examples
    --------
    >>> from qlib import Deterministic, Poisson, Queue, simulate
    >>> run = simulate(Queue(Poisson(0.5), Deterministic(1)), customers=100_000, seed=1)
    >>> run.waiting.mean().covers(0.5), run.sojourn.cdf(1).covers(0.5)
    (True, True)
    >>> run.sojourn.ppf(0.25)
    1 [1, 1]
    """

    _batches: tuple[tuple[Sketch, ...], ...]

    def __init__(
        self,
        name: str,
        batches: Sequence[Sequence[Sketch]],
        scale: float,
        top: float = math.inf,
        independent: float = math.inf,
    ) -> None:
        self._set(_name=name, _batches=tuple(map(tuple, batches)), _scale=scale, _top=top)
        self._set(observations=int(self._powers(0).sum()), _independent=independent)

    @cached_property
    def empirical(self) -> ObservedTime:
        """What was observed, as a plain law whose functions give plain numbers."""
        self._require_observations()
        return ObservedTime([sketch for batch in self._batches for sketch in batch])

    def non_markov(self, k: int) -> Estimate:
        """The coefficient ``E[X**k] / E[X]**k - k!``, which is 0 for the exponential law."""
        k = checks.whole("the order k of a moment", k)
        return self._relative(lambda m: m[:, k] / m[:, 1] ** k - math.factorial(k), k, signed=True)

    @cached_property
    def _totals(self) -> Array:
        return np.array([sum(sketch.sums for sketch in batch) for batch in self._batches])

    def _powers(self, k: int) -> Array:
        return self._totals[:, recorded(k)]

    def _split(self, points: Array) -> tuple[Array, Array]:
        points = points.clip(-1, 1e308) * (1 + 2 * SAME)  # past the rounding of an atom
        up_to = np.array([sum(one.count(points) for one in batch) for batch in self._batches])
        return up_to, self._powers(0)[:, None] - up_to

    def _least(self, points: Array, place: Array, shares: Array) -> Array:
        # Unless the cdf jumps into the interval at that point, it enters somewhere before it.
        jumps = self.cdf(points[place] * (1 - 4 * SAME)).high < shares
        return np.where(jumps, points[place], points[(place - 1).clip(0)])

    def _drawn(self, points: Array) -> Estimate:
        return self.cdf(points)
