"""The survival function G(x) = P(S > x) of the service time, in a form that integrates exactly.

A customer who arrived x ago is still in service with chance G(x), so x is called the age. The
solvers need only integrals of G against polynomials, over panels of ages that they choose.
"""

import math
from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from qlib.checks import Array
from qlib.distributions.adapter import ScipyLaw
from qlib.distributions.base import Law
from qlib.distributions.laws import Atoms

#: The degree of the polynomial pieces, and the number of Gauss nodes on each.
DEGREE = 24
MOST_PIECES = 20_000

_gauss = cache(legendre.leggauss)
_NODES, _WEIGHTS = _gauss(DEGREE)
_LEGENDRE = legendre.legvander(_NODES, DEGREE - 1)
# These points include both ends, so no fall of a monotone function can hide between two pieces.
_POINTS = chebyshev.chebpts2(DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, DEGREE)).T


class Survival(ABC):
    """G on the ages from 0 to `time`, or to infinity.

    Attributes
    ----------
    ages, levels
        A ladder of ages that double, from 0 to where G or the time ends, and G at each.
    area
        The integral of G over all the ages: ``E[min(S, time)]``.
    complete
        False if the ladder ends while G is still positive, lost to underflow or to rounding.
    error
        An estimate of the error in `area`.
    """

    ages: Array
    levels: Array
    area: float
    complete: bool
    error: float
    _edges: Array

    @abstractmethod
    def _sample(self, low: float, high: float) -> tuple[Array, Array, Array]:
        """Rising nodes in [-1, 1] that follow every piece of a panel, their weights, and G."""

    @abstractmethod
    def __call__(self, age: float) -> float:
        """G at one age."""

    @abstractmethod
    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        """Nodes in [-1, 1] and weights that give the mean of G times a polynomial over a panel.

        The nodes -1 and 1 stand for `low` and `high`, and the degree must be below `DEGREE`.
        """

    @abstractmethod
    def area_to(self, age: float) -> float:
        """The integral of G from 0 to an age on the ladder."""

    def cuts(self, low: float, high: float) -> list[float]:
        """Where to cut a panel that is too long, in rising order."""
        return [(low + high) / 2]

    def ripple(self, low: float, high: float) -> tuple[float, float]:
        """The integrated squares of what no polynomial of a panel sees in G, and of its integral.

        Evenly spaced jumps or kinks hide from a panel and from its halves alike.
        """
        first, last = _inside(self._edges, low, high)
        if last - first < 4:
            return 0.0, 0.0
        nodes, weights = self.rule(low, high)
        series = (weights @ legendre.legvander(nodes, DEGREE - 1)) * (2 * np.arange(DEGREE) + 1)
        nodes, weights, values = self._sample(low, high)
        rest, widths = values - legendre.legval(nodes, series), weights * (high - low)
        integral = np.cumsum(rest * widths) - rest * widths / 2
        return float(widths @ rest**2), float(widths @ integral**2)

    def _spread(self, low: float, high: float, count: int) -> tuple[Array, Array, Array]:
        """The pieces in a panel and, a row for each, Gauss's places in [0, 1] and weights."""
        first, last = _inside(self._edges, low, high)
        edges = (np.concatenate([[low], self._edges[first:last], [high]]) - low) / (high - low)
        shares, (nodes, weights) = np.diff(edges)[:, None], _gauss(count)
        places = edges[:-1, None] + shares * (nodes + 1) / 2
        return np.arange(first - 1, last), places, shares * weights / 2


class Staircase(Survival):
    """The survival function of a law that lives on separate points."""

    def __init__(self, law: Law, time: float) -> None:
        jumps = np.union1d(law.jumps(), [0.0])
        end = min(time, jumps[-1])
        self._edges = np.append(jumps[jumps < end], end)
        self._heights = _heights(law, self._edges)
        self._areas = np.append(0, np.cumsum(np.diff(self._edges) * self._heights[:-1]))
        scale = min(law.mean(), end)
        rungs = scale * 2.0 ** np.arange(math.ceil(math.log2(end / scale)))
        self.ages = np.concatenate([[0], rungs[rungs < end], [end]])
        self.levels = np.array([self(age) for age in self.ages])
        self.complete = end == time or self.levels[-1] == 0
        self.area, self.error = float(self._areas[-1]), 0.0
        if not self.complete:  # a law on all the whole numbers lists only the first of its jumps
            missing = max(law.mean() - self.area, 0.0)
            if math.isinf(time):
                self.area += missing
            else:
                self.error = min(missing, self.levels[-1] * (time - end))

    def __call__(self, age: float) -> float:
        """G at one age."""
        return float(self._heights[np.searchsorted(self._edges, age, side="right") - 1])

    def area_to(self, age: float) -> float:
        """The integral of G from 0 to an age on the ladder."""
        step = np.searchsorted(self._edges, age, side="right") - 1
        return float(self._areas[step] + (age - self._edges[step]) * self._heights[step])

    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        """Gauss's rule for the polynomial that has the same Legendre moments as the steps."""
        first, last = _inside(self._edges, low, high)
        places = 2 * (self._edges[first:last] - low) / (high - low) - 1
        falls = -np.diff(self._heights[first - 1 : last])
        # A fall at p adds a step on [-1, p]. There (2n + 1) P_n integrates to P_(n+1) - P_(n-1).
        sums = falls @ legendre.legvander(places, DEGREE)
        series = (sums[1:] - np.append(-sums[0], sums[:-2])) / 2
        series[0] += self._heights[last - 1]
        return _NODES, _WEIGHTS / 2 * (_LEGENDRE @ series)

    def _sample(self, low: float, high: float) -> tuple[Array, Array, Array]:
        first, last = _inside(self._edges, low, high)
        count = 4 if last - first > 200 else DEGREE
        steps, places, weights = self._spread(low, high, count)
        return 2 * places.ravel() - 1, weights.ravel(), np.repeat(self._heights[steps], count)

    def cuts(self, low: float, high: float) -> list[float]:
        """The jump nearest to the middle, and the middle too if that jump is far from it."""
        first, last = _inside(self._edges, low, high)
        middle, jumps = (low + high) / 2, self._edges[first:last]
        if first == last:
            return [middle]
        nearest = float(jumps[abs(jumps - middle).argmin()])
        return [nearest] if abs(nearest - middle) < (high - low) / 4 else sorted([nearest, middle])


class Curve(Survival):
    """Any other survival function, as Chebyshev series on pieces that shrink towards its kinks."""

    def __init__(self, law: Law, time: float) -> None:
        start, end = law.ppf([0, 1])
        self.ages, self.levels = _ladder(law, start, min(time, end))
        # A tail that drops to 0 from well above the rounding error has truly ended.
        self.complete = self.ages[-1] == min(time, end) or self.levels[-2] > 1e-12
        self._edges, self._series, errors = _pieces(law, self.ages, self.levels)
        widths = np.diff(self._edges)
        means = self._series @ (_WEIGHTS / 2 @ chebyshev.chebvander(_NODES, DEGREE))
        self._areas = np.append(0, np.cumsum(widths * means))
        self.area = float(self._areas[-1])
        if self.area > law.mean() * (1 + 1e-6):
            raise ValueError(
                f"the survival function of {law!r} has an area of {self.area:.7g}, above its mean "
                f"{law.mean():.7g}: one of the two is computed wrongly. Simulate instead"
            )
        unseen = 0.0 if self.complete else self.ages[-2] * self.levels[-2]
        if math.isinf(time) and unseen > 1e-13 * self.area:
            # The mean accounts for the rest of a heavy tail, and for the noise far out in it.
            self.area, unseen, widths = law.mean(), 0.0, np.minimum(widths, self.area)
        self.error = float(errors @ widths + unseen)
        if math.isinf(time) and not isinstance(law, ScipyLaw):  # scipy's mean may be the rougher
            self.error += abs(self.area - law.mean())

    def _values(self, pieces: Array, ages: Array) -> Array:
        low, high = self._edges[pieces, None], self._edges[pieces + 1, None]
        angles = np.arccos(np.clip(2 * (ages - low) / (high - low) - 1, -1, 1))
        waves = np.cos(angles[..., None] * np.arange(DEGREE + 1))
        return np.asarray(np.einsum("pnd,pd->pn", waves, self._series[pieces]))

    def __call__(self, age: float) -> float:
        """G at one age."""
        piece = np.searchsorted(self._edges[:-1], [age], side="right") - 1
        return float(self._values(piece, np.array([[age]])).item())

    def area_to(self, age: float) -> float:
        """The integral of G from 0 to an age on the ladder."""
        return float(self._areas[np.searchsorted(self._edges, age)])

    def rule(self, low: float, high: float) -> tuple[Array, Array]:
        """Gauss's rule on each piece that the panel meets."""
        nodes, weights, values = self._sample(low, high)
        return nodes, weights * values

    def _sample(self, low: float, high: float) -> tuple[Array, Array, Array]:
        pieces, places, weights = self._spread(low, high, DEGREE)
        values = self._values(pieces, low + (high - low) * places)
        return 2 * places.ravel() - 1, weights.ravel(), values.ravel()


def survival_of(law: Law, time: float) -> Survival:
    """The survival function of `law` up to the age `time`, which may be infinite."""
    discrete = isinstance(law, Atoms) or (isinstance(law, ScipyLaw) and law.is_discrete)
    return Staircase(law, time) if discrete else Curve(law, time)


def _heights(law: Law, edges: Array) -> Array:
    """G at rising points, which include all its jumps up to the last."""
    if isinstance(law, ScipyLaw) and len(edges) > 1000:
        # Some scipy laws sum their pmf afresh for every point, which would take hours.
        masses = law.distribution.pmf(edges)
        heights = law.sf(edges[-1]) + np.append(np.cumsum(masses[:0:-1])[::-1], 0)
        if abs(heights[0] - law.sf(0.0)) < 1e-13:
            return np.asarray(heights)
    return np.asarray(law.sf(edges))


def _inside(edges: Array, low: float, high: float) -> tuple[int, int]:
    """The range of the edges that lie strictly between `low` and `high`."""
    return int(np.searchsorted(edges, low, side="right")), int(np.searchsorted(edges, high))


def _ladder(law: Law, start: float, end: float) -> tuple[Array, Array]:
    """Ages that double from the mean until `end`, or until G vanishes or turns into noise."""
    mean = law.mean()
    ages = [0.0, start] if 0 < start < end else [0.0]
    levels = [float(law.sf(0.0))] * len(ages)
    rung = end if end <= 2 * mean else mean
    while ages[-1] < end and levels[-1] > 1e-280 and ages[-1] < min(1e280 * mean, 1e295):
        batch = np.unique(np.minimum(rung * 2.0 ** np.arange(min(len(ages) + 2, 32)), end))
        for age, level in zip(batch, law.sf(batch), strict=True):
            if age > ages[-1] and levels[-1] > 1e-280:
                noise = not level <= levels[-1] and levels[-1] < 1e-6
                ages.append(float(age))
                levels.append(0.0 if noise else float(level))
        rung = 2 * ages[-1]
    return np.array(ages), np.array(levels)


def _pieces(law: Law, ages: Array, levels: Array) -> tuple[Array, Array, Array]:
    """Halve the rungs of the ladder until a polynomial fits G on each piece.

    Returns the edges of the pieces, their Chebyshev series, and the error of each.
    """
    low, high = ages[:-1], ages[1:]
    allowed = 4e-15 * (high - low) * levels[:-1]
    before = np.full(len(low), np.inf)
    done: list[tuple[Array, Array, Array]] = []
    tried = 0
    while len(low):
        values = law.sf(low[:, None] + (high - low)[:, None] * (_POINTS + 1) / 2)
        if not np.isfinite(values).all():
            age = low[~np.isfinite(values).all(axis=1)].min()
            raise ValueError(f"the survival function of {law!r} is not a number beyond {age:g}")
        series = values @ _TO_SERIES
        errors = abs(series[:, -4:]).max(axis=1)
        tried += len(low)
        # Halving a piece leaves a kink in one half only, and the law's own noise in both.
        stuck = (errors > before / 8) & (errors < 1e-9)
        noisy = stuck & np.roll(stuck, len(low) // 2)
        blurred = 1e-15 * high * (values[:, 0] - values[:, -1])  # by the rounding of the ages
        good = (errors * (high - low) <= allowed + blurred) | noisy | (high - low < 1e-14 * high)
        good |= tried > MOST_PIECES
        done.append((low[good], series[good], errors[good]))
        low, high, allowed, before = low[~good], high[~good], allowed[~good], errors[~good]
        middle = (low + high) / 2
        low, high = np.append(low, middle), np.append(middle, high)
        allowed, before = np.tile(allowed, 2), np.tile(before, 2)
    starts, series, errors = (np.concatenate(part) for part in zip(*done, strict=True))
    order = np.argsort(starts)
    return np.append(starts[order], ages[-1]), series[order], errors[order]
