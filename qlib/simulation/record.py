"""The batches of a finished run, and the figures that are read from them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qlib.checks import Array
from qlib.simulation.collectors import Tally
from qlib.simulation.distributions import SimulatedCount, SimulatedTime
from qlib.simulation.estimate import UNSEEN, Estimate, known, ratio, share


class Batch(NamedTuple):
    """A `Tally` or a `Sketch` for each channel, and the time that the batch took."""

    channels: list[Any]
    duration: float


class Record:
    """The batches of all replications, as seen from one part of the model.

    Parameters
    ----------
    batches
        The batches, replication after replication.
    independent
        How many independent looks at that part the run amounts to. It bounds the probability of
        what was never seen.
    """

    def __init__(self, batches: Sequence[Batch], independent: float = math.inf) -> None:
        self.batches, self.independent = batches, independent
        self.durations = np.array([batch.duration for batch in batches])
        self._worth: dict[int, float] = {}

    def worth(self, channel: int) -> float:
        """How many independent observations the run's record of a number is worth."""
        if channel not in self._worth:
            self._worth[channel] = self.count("", channel).effective_size
        return self._worth[channel]

    def near(self, *gauges: int) -> "Record":
        """The same batches, for figures that change no faster than these gauges."""
        return Record(self.batches, min(map(self.worth, gauges)))

    def count(self, name: str, channel: int, top: float = math.inf) -> SimulatedCount:
        """The distribution of a number, which the model keeps within `top`."""
        return SimulatedCount(name, self._column(channel), top, self.independent)

    def excess(self, name: str, channel: int, over: float, top: float = math.inf) -> SimulatedCount:
        """The distribution of the amount by which a number, at most `top`, exceeds `over`."""
        tallies = [Tally() for _ in self.batches]
        for new, old in zip(tallies, self._column(channel), strict=True):
            new.add(np.maximum(old.numbers - over, 0), old.weights)
            new.observations = old.observations
        return SimulatedCount(name, tallies, max(top - over, 0), self.independent)

    def time(self, name: str, *channels: int, scale: float, top: float = math.inf) -> SimulatedTime:
        """The distribution of the times in some channels. One that was missed is about `scale`."""
        sketches = [[batch.channels[i] for i in channels] for batch in self.batches]
        return SimulatedTime(name, sketches, scale, top, self.independent)

    def total(self, channel: int, of: Callable[[Array], Array] = np.asarray) -> Array:
        """Each batch's weighted total of a number, or of a function of it."""
        return np.array([of(tally.numbers) @ tally.weights for tally in self._column(channel)])

    def events(self, *channels: int) -> Array:
        """How many times each batch has in some channels."""
        return np.array([sum(one.channels[i].sums[0] for i in channels) for one in self.batches])

    def rate(self, events: Array, *, possible: bool = True) -> Estimate:
        """The number of events in a unit of time."""
        if not possible:
            return known(0.0)
        return ratio(events, self.durations, UNSEEN / (self.durations.sum() or 1))

    def chance(self, hits: Array, misses: Array, *, certain: bool = False) -> Estimate:
        """The share of hits among events. If it is `certain`, the model allows only one kind."""
        if certain and (hits + misses).any():
            return known(float(hits.any()))
        return share(hits, misses, UNSEEN / max(min(self.independent, (hits + misses).sum()), 1))

    def share_positive(self, channel: int, *, certain: bool = False) -> Estimate:
        """The share of the times in a channel that are above 0."""
        zeros = np.array([sketch.count(np.zeros(1))[0] for sketch in self._column(channel)])
        return self.chance(self.events(channel) - zeros, zeros, certain=certain)

    def utilization(self, gauge: int, servers: float) -> Estimate:
        """The mean share of the servers that are busy."""
        busy = self.total(gauge, lambda number: np.minimum(number, servers))
        idle = self.total(gauge, lambda number: np.maximum(servers - number, 0))
        return share(busy, idle, UNSEEN / max(self.independent, 1))

    def _column(self, channel: int) -> list[Any]:
        return [batch.channels[channel] for batch in self.batches]
