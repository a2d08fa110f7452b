"""A discrete scipy.stats distribution as a law."""

import math
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from scipy import optimize

from qlib.checks import Array
from qlib.distributions.base import checked_transform
from qlib.distributions.quadrature import integral
from qlib.distributions.wrapped import ScipyLaw

#: The most points that are listed. Beyond them the chances change so slowly that sums over them
#: are taken as integrals.
MOST_POINTS = 2**20


class DiscreteScipyLaw(ScipyLaw):
    """A law on the whole numbers, perhaps shifted, or on the points of ``rv_discrete(values=)``.

    scipy is asked only about whole numbers, before the shift: between them some of its laws
    interpolate, and a shifted point can be rounded down to the one before it.
    """

    is_discrete = True
    _shift: float
    _unshifted: Any

    def __init__(self, distribution: Any) -> None:
        super().__init__(distribution)
        shift, unshifted = 0.0, distribution
        if hasattr(distribution, "dist"):
            shapes, named = distribution.dist.numargs, dict(distribution.kwds)
            shift = named.pop("loc", sum(distribution.args[shapes:]))
            if shift:
                unshifted = distribution.dist(*distribution.args[:shapes], **named)
        self._set(_shift=float(shift), _unshifted=unshifted)

    def _ask(self, classic: str, new: str, points: Array) -> Array:
        """Call a method of the law before its shift."""
        with np.errstate(all="ignore"):
            method = getattr(self._unshifted, classic if self._classic else new)
            return np.asarray(method(points), dtype=float)

    @cached_property
    def _has_cdf(self) -> bool:
        """Whether scipy has a formula. Without one it lists every point below the argument."""
        return self._has_formula("_cdf")

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The first points, and their chances."""
        if hasattr(self._generator, "xk"):
            return self._generator.xk + self._shift, np.asarray(self._generator.pk, dtype=float)
        first, last = map(float, self._unshifted.support())
        if self._has_cdf:
            first = float(np.fmax(first, self._ask("ppf", "icdf", np.array(1e-16))))
        most, chances = min(last - first + 1, MOST_POINTS), np.empty(0)
        while len(chances) < most and not (chances.sum() > 1 - 1e-7 and chances[-1] < 1e-30):
            more = np.arange(len(chances), min(2 * len(chances) + 256, most))
            chances = np.append(chances, self._ask("pmf", "pmf", first + more))
        return first + np.arange(len(chances)) + self._shift, chances

    @cached_property
    def _from(self) -> Array:
        """The chance of each listed point or a later one, and last that of all the unlisted."""
        points, chances = self._table
        return np.cumsum(np.append(chances, self._beyond(points[-1], 0)[0])[::-1])[::-1]

    def _beyond(self, point: float, k: int) -> tuple[float, float]:
        """What the points after an unlisted or last listed one add to a moment, and its error."""
        if point >= self._support[1]:
            return 0.0, 0.0
        with np.errstate(all="ignore"):
            return self._integrated_from(point + 0.5, k)

    def jumps(self) -> Array:
        """The points with a probability of their own, down to a tail of 1e-15; at most 2**20."""
        return np.array(self._table[0][self._from[:-1] > 1e-15])

    def _pdf(self, t: Array) -> NoReturn:
        raise ValueError(f"{self!r} has no density: use cdf or sf")

    def _whole(self, t: Array) -> Array:
        """The last whole number that the shift takes to t or below."""
        nearest = np.round(t - self._shift)
        return np.asarray(nearest - (nearest + self._shift > t))

    def _cdf(self, t: Array) -> Array:
        return self._ask("cdf", "cdf", self._whole(t)) if self._has_cdf else 1 - self._sf(t)

    def _sf(self, t: Array) -> Array:
        if self._has_cdf:
            return self._ask("sf", "ccdf", self._whole(t))
        points = self._table[0]
        values = self._from[np.searchsorted(points, t, side="right")] / self._from[0]
        for i in np.flatnonzero((t >= points[-1] + 1) & (values > 0)):
            values[i] = self._beyond(float(self._whole(t[i])) + self._shift, 0)[0]
        return np.asarray(values)

    def _ppf(self, q: Array) -> Array:
        if self._has_cdf:
            return np.maximum(self._ask("ppf", "icdf", q) + self._shift, self._support[0])
        points = self._table[0]
        place = np.searchsorted(1 - self._from[1:] / self._from[0], q * (1 - 1e-15))
        values = np.where(q == 1, self._support[1], points[np.minimum(place, len(points) - 1)])
        for i in np.flatnonzero((place == len(points)) & (q < 1)):
            values[i] = self._far_quantile(1 - q[i])
        return values

    def _far_quantile(self, beyond: float) -> float:
        """The first point with no more than `beyond` after it, which lies past the table."""

        def excess(u: float) -> float:
            return self._beyond(math.exp(u), 0)[0] - beyond

        if excess(700) > 0:
            return math.inf
        root = optimize.brentq(excess, math.log(self._table[0][-1] - 1), 700, xtol=1e-14)
        return math.ceil(math.exp(root) - self._shift) + self._shift

    def _lst(self, s: Array) -> Array:
        points, chances = self._table
        low, start = self._support[0], points[-1] + 0.5

        def at(one: complex) -> Any:
            def integrand(u: Array) -> Array:
                t = low + np.exp(u)
                return np.asarray(np.exp(u - one * t + self._log_density(t)))

            listed = chances @ np.exp(-one * points)
            if one == 0 or self._from[-1] * math.exp(-one.real * start) < 1e-15:
                return listed if one else 1.0
            end = self._support[1] + 0.5
            end = min(end, start + 40 / one.real if one.real else math.inf, 1e200)
            return listed + checked_transform(one, *integral(integrand, self._panels(start, end)))

        with np.errstate(all="ignore"):
            return np.array([at(one) for one in s], dtype=s.dtype)

    def _log_density(self, t: Array) -> Array:
        """The logarithm of the chances, joined by straight lines between the points."""
        below, share = np.divmod(np.minimum(t, self._support[1]) - self._shift, 1)
        left, right = self._ask("logpmf", "logpmf", np.array([below, below + (share > 0)]))
        return np.where(np.isfinite(left + right), left + share * (right - left), -np.inf)

    @cached_property
    def _deciles(self) -> Array:
        return self._ppf(np.array([0.1, 0.5, 0.9])) if self._has_cdf else self._table[0][[-1] * 3]

    def _far_times(self) -> Array:
        # Further out, the logarithms of factorials in a formula would cancel to nothing.
        return np.asarray(max(self._deciles[2] * 1e2, 1e8) * 10.0 ** np.arange(3))

    @cached_property
    def _tail(self) -> tuple[float, float]:
        end, index = super()._tail
        return end + 0.5, index

    def _integrated(self, k: int) -> tuple[float, float]:
        points, chances = self._table
        value, error = self._beyond(points[-1], k)
        return float(chances @ points**k) + value, error
