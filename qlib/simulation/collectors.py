"""What is kept of one batch of observations. Its size does not depend on the batch's length."""

import math

import numpy as np

from qlib.checks import Array

#: The highest moment of a time that is recorded.
MOMENTS = 6
#: Times this close, relatively, differ only by the rounding of the clock.
SAME = 1e-9


class Tally:
    """The weight that each whole number has had: the time spent there, or how often it was seen."""

    def __init__(self) -> None:
        self.lowest = 0
        self.weights: Array = np.zeros(0)
        self.observations = 0

    @property
    def numbers(self) -> Array:
        """The numbers to which the weights belong."""
        return np.arange(self.lowest, self.lowest + len(self.weights), dtype=float)

    def add(self, numbers: Array, weights: Array | None = None) -> None:
        """Take in more observations."""
        lowest = int(numbers.min())
        if self.observations:
            lowest = min(lowest, self.lowest)
        start = self.lowest - lowest if self.observations else 0
        end = start + len(self.weights)
        merged = np.bincount(numbers.astype(np.intp) - lowest, weights, end).astype(float)
        merged[start:end] += self.weights
        self.lowest, self.weights = lowest, merged
        self.observations += len(numbers)

    def split(self, points: Array) -> tuple[Array, Array]:
        """The weights up to each point, and above it. Each is summed from its own end."""
        place = np.clip(np.floor(points) + 1 - self.lowest, 0, len(self.weights)).astype(int)
        up_to = np.append(0, np.cumsum(self.weights))
        above = np.append(np.cumsum(self.weights[::-1])[::-1], 0)
        return up_to[place], above[place]

    def at(self, points: Array) -> Array:
        """The weight of each point."""
        place = points - self.lowest
        inside = (place >= 0) & (place < len(self.weights)) & (place == np.floor(place))
        return np.append(self.weights, 0)[np.where(inside, place, -1).astype(int)]


class Sketch:
    """A sample of times: the sums of its powers, and its cdf at some knots.

    The cdf is exact at the knots and linear between them. The first observations choose the knots,
    so no unit of time is assumed: their quantiles, the values that repeat (the atoms), and a
    geometric ladder, which grows when a longer time is seen.

    Attributes
    ----------
    sums
        The totals of the powers 0 to `MOMENTS`.
    below, up_to
        How many times were less than each knot, and how many were no greater.
    """

    def __init__(self, detail: int) -> None:
        self.detail = detail
        self.sums = np.zeros(MOMENTS + 1)
        self.knots: Array = np.zeros(0)
        self.below: Array = np.zeros(0)
        self.up_to: Array = np.zeros(0)

    def add(self, times: Array) -> None:
        """Take in more observations."""
        times = np.sort(times)
        fresh = self._more_knots(times) if len(self.knots) else self._first_knots(times)
        if len(fresh):
            earlier = np.full(len(fresh), self.sums[0])
            self.knots = np.append(self.knots, fresh)
            self.below, self.up_to = np.append(self.below, earlier), np.append(self.up_to, earlier)
        self.below += times.searchsorted(self.knots * (1 - SAME), "left")
        self.up_to += times.searchsorted(self.knots * (1 + SAME), "right")
        self.sums[0] += len(times)
        power = times = times[times.searchsorted(0, "right") :]
        with np.errstate(over="ignore"):  # a heavy tail's high moments may be infinite
            for k in range(1, MOMENTS + 1):
                self.sums[k] += power.sum()
                power = power * times

    def count(self, points: Array) -> Array:
        """How many times were no greater than each point."""
        if not len(self.knots):
            return np.zeros(len(points))
        counts = np.column_stack([self.below, self.up_to]).ravel()
        return np.asarray(np.interp(points, np.repeat(self.knots, 2), counts, left=0))

    def _first_knots(self, times: Array) -> Array:
        # Ranks are spaced as sqrt(p (1 - p)) is, in step with the statistical error of the cdf.
        shares = np.sin(np.linspace(0, np.pi / 2, self.detail)) ** 2
        quantiles = times[np.rint(shares * (len(times) - 1)).astype(int)]
        first_positive = times[min(times.searchsorted(0, "right"), len(times) - 1)]
        ladder = self._ladder(first_positive, times[-1])
        return _apart(np.concatenate([quantiles, ladder, self._atoms(times)]))

    def _more_knots(self, times: Array) -> Array:
        """Knots above the last one, where the counts so far are known."""
        beyond = times[times.searchsorted(self.knots[-1] * (1 + 3 * SAME), "right") :]
        if not len(beyond):
            return beyond
        knots = _apart(np.append(self._ladder(self.knots[-1], beyond[-1]), beyond[[0, -1]]))
        return knots[knots > self.knots[-1] * (1 + 3 * SAME)]

    def _ladder(self, low: float, high: float) -> Array:
        """Points in geometric progression, over at most twelve doublings up to `high`."""
        low = max(low, high / 2**12)
        if low == 0:
            return np.zeros(0)
        steps = self.detail / 8
        first, last = (math.ceil(steps * math.log2(end)) for end in (low, high))
        return np.asarray(np.exp2(np.arange(first, last) / steps))

    def _atoms(self, times: Array) -> Array:
        """The values that repeat most."""
        repeats = times[1:] <= times[:-1] * (1 + SAME)
        edges = np.flatnonzero(np.diff(repeats, prepend=False, append=False))
        starts, ends = edges[::2], edges[1::2]
        longest = np.argsort(starts - ends, kind="stable")[: 8 * self.detail]
        return times[(starts + ends)[longest] // 2]


def _apart(points: Array) -> Array:
    """The points in order, with the middle one for those that differ only by rounding."""
    points = np.sort(points)
    starts = np.flatnonzero(np.append(True, points[1:] > points[:-1] * (1 + 3 * SAME)))
    return points[(starts + np.append(starts[1:], len(points))) // 2]
