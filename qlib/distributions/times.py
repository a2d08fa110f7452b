"""The distributions of waits, sojourns and gaps, as results hold them."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.base import SIGNED_NOISE, Law
from qlib.markov.inversion import invert
from qlib.markov.passage import Passage


class TimeDistribution(Law):
    """The distribution of a time in a result, such as a wait. It may be 0 with some chance.

    It has the methods of every law. Unless a subclass knows better, probabilities come from
    inverting the transform, and are right to about 1e-10.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, Queue
    >>> wait = Queue(Poisson(0.5), Exponential(rate=1)).solve().waiting
    >>> round(wait.cdf(0), 6), round(wait.mean(), 6), round(wait.ppf(0.95), 3)
    (0.5, 1.0, 4.605)
    """

    _warns = True
    _noise = SIGNED_NOISE

    @abstractmethod
    def _lst(self, s: Array) -> Array: ...

    @property
    def _above_zero(self) -> float:
        """The chance of a time above 0."""
        return 1.0

    def __repr__(self) -> str:
        return f"<distribution of a time: mean {self.mean():.6g}, variance {self.var():.6g}>"

    def _sf(self, t: Array) -> Array:
        def transform(s: Array) -> Array:
            return (1 - self._lst(s)) / s

        tiny, huge = 1e-100 * self.mean(), 1e100 * self.mean()
        return np.array(
            [self._above_zero if x <= tiny else invert(transform, min(x, huge)) for x in t]
        )

    def _pdf(self, t: Array) -> Array:
        def transform(s: Array) -> Array:
            return self._lst(s) - (1 - self._above_zero)

        def at(time: float) -> float:
            if time > 1e-7 * mean:
                return invert(transform, time, unit=10 / min(time, mean))
            s = np.array([1e8 / mean])  # the initial value theorem
            return float((s * transform(s))[0].real)

        mean = self.mean()
        return np.array([at(time) for time in t]) if mean else np.zeros(len(t))


class PassageTime(TimeDistribution):
    """The time of a `Passage`; 0 with the chance that the passage lacks of 1."""

    passage: Passage

    def __init__(self, passage: Passage) -> None:
        self._set(passage=passage)

    @classmethod
    def zero(cls) -> "PassageTime":
        """The time that is always 0."""
        return cls(Passage(np.zeros(1), -np.ones((1, 1)), np.ones(1)))

    @property
    def _above_zero(self) -> float:
        return self.passage.mass

    def _moment(self, k: int) -> float:
        return self.passage.moment(k)

    def _sf(self, t: Array) -> Array:
        return self.passage.survival(t) if t.any() else np.full(len(t), self._above_zero)

    def _pdf(self, t: Array) -> Array:
        return self.passage.density(t)

    def _lst(self, s: Array) -> Array:
        return np.asarray(1 - s * self.passage.survival_transform(s))


class SumOfTimes(PassageTime):
    """One passage, which may take no time, and then an independent one."""

    _parts: tuple[Passage, Passage]

    def __init__(self, first: Passage, second: Passage) -> None:
        self._set(_parts=(first, second))

    @cached_property
    def passage(self) -> Passage:  # type: ignore[override]
        """Both as one passage."""
        return self._parts[0].then(self._parts[1])

    @property
    def _above_zero(self) -> float:
        return 1.0

    def _sf(self, t: Array) -> Array:
        return super()._sf(t) if self._is_small else TimeDistribution._sf(self, t)

    def _pdf(self, t: Array) -> Array:
        return super()._pdf(t) if self._is_small else TimeDistribution._pdf(self, t)

    @property
    def _is_small(self) -> bool:
        """Whether to join the two passages; a long one is better left to its own transform."""
        return self._parts[0].is_dense and self._parts[1].is_dense

    def _moment(self, k: int) -> float:
        first, second = ([1.0, *map(part.moment, range(1, k + 1))] for part in self._parts)
        return moment_of_sum(first, second, k)

    def _lst(self, s: Array) -> Array:
        first, second = (1 - s * part.survival_transform(s) for part in self._parts)
        return np.asarray(first * second)


def moment_of_sum(first: Sequence[float], second: Sequence[float], k: int) -> float:
    """The k-th moment of a sum of two independent times, from their moments of order 0 to k."""
    return sum(math.comb(k, j) * first[j] * second[k - j] for j in range(k + 1))
