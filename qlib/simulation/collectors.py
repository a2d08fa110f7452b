"""What is kept of one batch of observations. Its size does not depend on the batch's length."""

import numpy as np

from qlib.checks import Array
from qlib.simulation.world import SAME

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
    geometric ladder, which grows when a time outside it is seen.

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
        from qlib.simulation.loops.sketch import count_times

        times = np.sort(times)
        if not len(self.knots):
            self.knots = self._choose(times, -1.0)
            self.counts = np.zeros((len(self.knots), 2))
        else:  # knots can be added outside the old ones, where the counts so far are known
            least, greatest = self.knots[0] * (1 - 4 * SAME), self.knots[-1] * (1 + 4 * SAME)
            under = self._choose(times[: times.searchsorted(least)], -1.0)
            over = self._choose(times[times.searchsorted(greatest, "right") :], self.knots[-1])
            if len(under) or len(over):
                none, every = np.zeros((len(under), 2)), np.full((len(over), 2), self.sums[0])
                self.knots = np.concatenate([under, self.knots, over])
                self.counts = np.concatenate([none, self.counts, every])
        count_times(times, self.knots, self.counts, self.sums)

    def count(self, points: Array) -> Array:
        """How many times were no greater than each point. An atom is spread over its rounding."""
        if not len(self.knots):
            return np.zeros(len(points))
        sides = (self.knots[:, None] * (1 - SAME, 1 + SAME)).ravel()
        return np.interp(points, sides, self.counts.ravel(), left=0)

    def _choose(self, times: Array, last: float) -> Array:
        from qlib.simulation.loops.sketch import choose_knots

        if not len(times):
            return times
        room = np.empty(13 * self.detail + 16)  # quantiles, atoms and rungs: see `choose_knots`
        return room[: choose_knots(times, last, self.detail, not len(self.knots), room)].copy()
