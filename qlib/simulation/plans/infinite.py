"""The plan of a queue with infinitely many servers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qlib import checks
from qlib.distributions.arrivals import arrival_rate
from qlib.distributions.base import Law
from qlib.errors import TooLargeError
from qlib.models.infinite.model import InfiniteServerQueue
from qlib.simulation.plans import memory
from qlib.simulation.plans.base import MAX_PRESENT, Plan
from qlib.simulation.record import Record
from qlib.simulation.world import World

#: The fewest observations of an empty start that a run may expect to make.
FEWEST_STARTS = 32


class InfinitePlan(Plan):
    """The plan of an `InfiniteServerQueue`: in the steady state, or `time` after an empty start."""

    title = "Infinite-server queue"

    def __init__(self, model: InfiniteServerQueue, time: float = math.inf) -> None:
        self.arrivals, self.laws = model.arrivals, [model.service]
        self.rate, self.memory = arrival_rate(model.arrivals), memory.of_arrivals(model.arrivals)
        steady = checks.is_unlimited(time)
        self.time = math.inf if steady else checks.nonnegative("time", time)
        if steady:
            self.gauges = 1
            self.memory += self.rate * memory.span(model.service)
        else:
            self.counts, self.marks = 1, 2
            self.title += f" at time {self.time:g}, started empty"
            self.memory += self.rate * self.time / 3

    def check(self, customers: int) -> None:
        """Refuse at once what cannot be simulated."""
        super().check(customers)
        busy, each = self.rate * self.laws[0].mean(), self.rate * self.time
        if self.gauges and busy > MAX_PRESENT:
            raise TooLargeError(
                f"about {busy:.3g} servers are busy, and the limit for a run is {MAX_PRESENT:,}: "
                "lower the arrival rate, or use solve()"
            )
        if self.counts and customers < (needed := FEWEST_STARTS * each):
            raise ValueError(
                f"customers is {customers:,}, and must be at least {np.ceil(needed):,.13g}: "
                f"each observation at time {self.time:g} takes about {each:.3g} arrivals"
            )

    def start(self) -> Callable[[World], None]:
        """The event loop, ready for one run."""
        from qlib.simulation.loops.infinite import run, run_from_empty

        if self.gauges:
            return run
        return lambda world: run_from_empty(world, self.time, 1 / self.rate)

    def queueing_laws(self) -> Sequence[Law]:
        """None, as no one waits."""
        return []

    def doubt(self) -> str:
        """Why the intervals cannot be trusted, if there is a reason."""
        if self.gauges and math.isinf(self.laws[0].moment(2)):
            return (
                f"{self.laws[0]!r} has an infinite variance, so the number in the system never "
                "quite forgets its past: the estimates are low and their intervals too narrow. "
                "Runs with time= are free of this"
            )
        return super().doubt()

    def read(self, record: Record) -> dict[str, Any]:
        """The fields of the result."""
        from qlib.simulation.loops.infinite import NUMBER

        number = record.count("number", NUMBER, math.inf if self.time else 0)
        return {"number": number, "time": None if self.gauges else self.time}
