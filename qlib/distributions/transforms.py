"""Distributions of times that are known through a transform which is costly to evaluate."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import optimize, special

from qlib.checks import Array
from qlib.distributions.times import TimeDistribution
from qlib.errors import ConvergenceError, TooLargeError, check_error, warn
from qlib.markov.inversion import invert
from qlib.markov.series import Series, Transform, values

MOST_MOMENTS = 32
#: Limits on the sum of the cubed sizes of the matrices: each is up to a minute of arithmetic.
MOST_WORK_FOR_MOMENTS, MOST_WORK_FOR_POINTS = 1e10, 2e9


class Transforms:
    """A row of transforms that are found together, with the values found so far.

    Parameters
    ----------
    function
        Takes s, as a `Series` or a stack of 1 x 1 matrices, and gives the row.
    scale
        A typical length of the times.
    sizes
        The size of each matrix that `function` inverts.
    """

    def __init__(
        self, function: Callable[[Transform], Transform], scale: float, sizes: list[int]
    ) -> None:
        self.function, self.scale = function, scale
        self._states, self._work = max(sizes), sum(float(size) ** 3 for size in sizes)
        self._batch = max(1, 2**16 // self._states**2)
        self._moments = np.empty((0, 0))
        self._known: dict[complex, Array] = {}

    def moments(self, k: int) -> Array:
        """The row of k-th moments, each restricted to its own event."""
        if k > MOST_MOMENTS:
            raise TooLargeError(f"k is {k}, and moments are given up to order {MOST_MOMENTS}")
        if k >= len(self._moments):
            self._refuse_past(MOST_WORK_FOR_MOMENTS, "moments")
            order = 2 if k <= 2 else 2 ** math.ceil(math.log2(k))
            terms = self.function(Series.variable(order, -1 / self.scale)).terms[:, 0]
            self._moments = special.factorial(np.arange(order + 1))[:, None] * terms
        return np.asarray(self._moments[k] * self.scale**k)

    def at(self, s: Array) -> Array:
        """The rows at the points s."""
        self._refuse_past(MOST_WORK_FOR_POINTS, "probabilities")
        if len(self._known) > 100_000:
            self._known.clear()
        new = np.array([point for point in dict.fromkeys(s.tolist()) if point not in self._known])
        for first in range(0, len(new), self._batch):
            points = new[first : first + self._batch]
            rows = values(self.function(points[:, None, None]))[:, 0]
            self._known.update(zip(points.tolist(), rows, strict=True))
        found = np.array([self._known[point] for point in s.tolist()])
        return found if np.iscomplexobj(s) else found.real

    def _refuse_past(self, limit: float, what: str) -> None:
        if self._work > limit:
            raise TooLargeError(
                f"the {what} of this time need levels of up to {self._states:,} states, and levels "
                f"× states³ is {self._work:.1e} against a limit of {limit:.0e}. Use fewer phases, "
                "with fit_cox2(law) or Moments(m1, m2), or simulate"
            )


class TransformTime(TimeDistribution):
    """The time whose transform is a row of `Transforms` times `weights`.

    Probabilities come from Abate and Whitt's Fourier series. Its points s are the same for all
    times between two powers of 2, so a quantile or a plot needs few values of the transform.

    Parameters
    ----------
    mean
        The mean, where a conservation law gives it. It then costs nothing, and checks the rest.
    above_zero
        The chance of a time above 0.
    """

    _transforms: Transforms
    _weights: Array
    _mean: float | None
    _positive: float

    def __init__(
        self,
        transforms: Transforms,
        weights: list[float],
        mean: float | None = None,
        above_zero: float = 1.0,
    ) -> None:
        self._set(_transforms=transforms, _weights=np.array(weights))
        self._set(_mean=mean, _positive=above_zero)

    @cached_property
    def error(self) -> float:
        """How far the transform is from giving a total mass of 1, and the mean if that is known."""
        mass, mean = (float(self._transforms.moments(k) @ self._weights) for k in (0, 1))
        if self._mean is None:
            return abs(mass - 1)
        return max(abs(mass - 1), abs(mean - self._mean) / self._transforms.scale)

    @property
    def _above_zero(self) -> float:
        return self._positive

    def _moment(self, k: int) -> float:
        if k == 1 and self._mean is not None:
            return self._mean
        moment = float(self._transforms.moments(k) @ self._weights)
        check_error(
            self.error, "this time", "the rates are too far apart, or the event is too rare"
        )
        if k == 2 and moment < (1 - 1e-9) * self.mean() ** 2:
            warn(
                "the variance of this time came out negative, because a fitted law is not a true "
                "distribution: use fit_phase_type, or simulate"
            )
        return moment

    def _lst(self, s: Array) -> Array:
        return np.asarray(self._transforms.at(s) @ self._weights)

    @cached_property
    def _typical(self) -> float:
        """The mean of the times that are above 0."""
        return abs(self.mean() / self._above_zero)

    def _sf(self, t: Array) -> Array:
        # The transform's own value at 0 stands for 1, so that their rounding errors cancel.
        whole = self._moment(0)

        def at(time: float) -> float:
            if time <= 1e-30 * self._typical:
                return self._above_zero
            return self._invert(lambda s: (whole - self._lst(s)) / s, time, unit=1.0)

        return np.array([at(time) for time in t])

    def _pdf(self, t: Array) -> Array:
        def transform(s: Array) -> Array:
            return self._lst(s) - (1 - self._above_zero)

        # The density is smooth at 0, where an atom would drown it in the transform's rounding.
        least = (1e-12 if self._above_zero == 1 else 1e-6) * self._transforms.scale
        times = np.maximum(t, least)
        return np.array([self._invert(transform, x, 10 / min(x, self._typical)) for x in times])

    def _invert(self, transform: Callable[[Array], Array], t: float, unit: float) -> float:
        return 0.0 if t > 1e30 * self._typical else invert(transform, t, unit, shared_points=True)

    def _root(self, beyond: float, at_zero: float) -> float:
        """Search from the quantile of the gamma law with two moments, one window at a time."""
        if at_zero <= beyond or beyond in (0, 1):
            return super()._root(beyond, at_zero)
        if beyond < 1e-9:
            raise ConvergenceError(
                f"the tail is known to about 1e-10, too roughly to find where it is {beyond:.0e}"
            )

        def excess(t: float) -> float:
            return float(self._sf(np.array([t]))[0]) - beyond

        scv = min(max(self.moment(2) / at_zero / self._typical**2 - 1, 0.01), 4)
        guess = self._typical * scv * special.gammainccinv(1 / scv, beyond / at_zero)
        high = 2.0 ** math.ceil(math.log2(max(guess, 1e-9 * self._typical)))
        while excess(high) > 0:
            high *= 2
        while excess(low := high / 2 * (1 + 1e-12)) <= 0:
            high /= 2
            if excess(high) > 0:
                return high
        return float(optimize.brentq(excess, low, high, xtol=1e-13 * high))
