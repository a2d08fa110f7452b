"""What is kept of one batch of observations. Its size does not depend on the batch's length."""

import numpy as np

from qlib.checks import Array

#: The highest moment of a time that is recorded.
MOMENTS = 6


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
        places = numbers.astype(np.intp)
        merged = np.bincount(places - lowest if lowest else places, weights, end).astype(float)
        merged[start:end] += self.weights
        self.lowest, self.weights = lowest, merged
        self.observations += len(numbers)

    def split(self, points: Array) -> tuple[Array, Array]:
        """The weights up to each point, and above it. Each is summed from its own end."""
        place = (np.floor(points) + 1 - self.lowest).clip(0, len(self.weights)).astype(int)
        up_to, above = np.zeros((2, len(self.weights) + 1))
        up_to[1:], above[-2::-1] = self.weights.cumsum(), self.weights[::-1].cumsum()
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
    counts
        For each knot, how many times were less than it, and how many were no greater.
    """

    def __init__(self, detail: int) -> None:
        self.detail = detail
        self.sums = np.zeros(MOMENTS + 1)
        self.knots: Array = np.zeros(0)
        self.counts: Array = np.zeros((0, 2))

    def add(self, times: Array) -> None:
        """Take in more observations."""
        from qlib.simulation.loops.sketch import choose_knots, count_times

        times, fresh = np.sort(times), np.empty(11 * self.detail + 8)
        last = self.knots[-1] if len(self.knots) else -1.0
        if found := choose_knots(times, last, self.detail, fresh):
            # All the earlier times lie below the new knots, so their counts are known.
            self.knots = np.concatenate([self.knots, fresh[:found]])
            self.counts = np.concatenate([self.counts, np.full((found, 2), self.sums[0])])
        count_times(times, self.knots, self.counts, self.sums)

    def count(self, points: Array) -> Array:
        """How many times were no greater than each point."""
        if not len(self.knots):
            return np.zeros(len(points))
        return np.interp(points, self.knots.repeat(2), self.counts.ravel(), left=0)
