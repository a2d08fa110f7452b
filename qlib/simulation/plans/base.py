"""What the driver must know of a model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from qlib.checks import SATURATED
from qlib.distributions.arrivals import MAP, Arrivals, arrival_rate
from qlib.distributions.base import Law
from qlib.simulation.record import Record
from qlib.simulation.world import World

#: The most customers that a simulated system may hold at once. Each takes 72 bytes.
MAX_PRESENT = 2**23
#: Servers and places beyond this number can never be used.
UNLIMITED = 2**53


class Plan(ABC):
    """How to simulate one model. A new model needs a subclass of this and an event loop.

    A plan holds nothing of any one run, so that it can be sent to other processes.

    Attributes
    ----------
    arrivals, laws
        What the streams of gaps and of service times are drawn from.
    gauges, counts, times
        The numbers of channels, in this order: of numbers that are followed through time, of
        numbers that are seen at events, and of times.
    lines, marks
        The numbers of waiting lines and of marks in the `World`.
    memory
        Roughly how many customers arrive while the system forgets its state. It only sets the
        warm-up and a warning; no estimate is computed from it.
    congestion
        The part of `memory` that is due to heavy traffic in a queue without a limit.
    """

    title: str
    arrivals: Arrivals
    laws: Sequence[Law]
    gauges = counts = times = lines = marks = 0
    memory: float
    congestion = 0.0

    @property
    def detail(self) -> int:
        """How finely the cdf of each time is kept: less so if there are many."""
        return min(max(2**14 // max(self.times, 1), 32), 256)

    @abstractmethod
    def start(self) -> Callable[[World], None]:
        """The event loop, ready for one run."""

    @abstractmethod
    def read(self, record: Record) -> dict[str, Any]:
        """The fields of the result."""

    def watched(self) -> dict[int, str]:
        """The channels of the numbers that show whether a run is long enough, and their names."""
        return {0: "the number in the system"}

    def instability(self) -> str:
        """Why the model has no steady state, if that is known."""
        return ""

    def queueing_laws(self) -> Sequence[Law]:
        """The laws one of whose times, if it is very long, can build a queue as long."""
        return self.laws

    def check(self, customers: int) -> None:
        """Refuse at once what cannot be simulated."""
        for law in [*self.laws, *([] if isinstance(self.arrivals, MAP) else [self.arrivals])]:
            law.rvs(1, seed=0)

    def doubt(self) -> str:
        """Why the intervals cannot be trusted although the model is stable, if that is so."""
        for law in self.queueing_laws():
            if math.isinf(law.moment(4)):
                return (
                    f"{law!r} has an infinite fourth moment, so the averages of the queue and the "
                    "wait have no finite asymptotic variance: their intervals are too narrow, "
                    "however long the run"
                )
        shortest = min(law.mean() for law in self.laws) * arrival_rate(self.arrivals)
        if self.gauges and shortest < 1e-9:
            return (
                f"a mean service time is {shortest:.1g} of the mean gap between arrivals, too "
                "short for the clock to measure it well: time averages will be off"
            )
        return ""


def slack(arrivals: Arrivals, laws: Sequence[Law]) -> float:
    """How far rounding may part an arrival and a departure that fall at the same moment."""
    if isinstance(arrivals, MAP) or not arrivals.jumps().any():
        return 0.0
    return 1e-9 * min(law.mean() for law in [arrivals, *laws])


def typical(law: Law) -> float:
    """The mean of a law, or its median if the mean is infinite."""
    return law.mean() if law.mean() < math.inf else law.median()


def overload(load: float, name: str = "the load") -> str:
    """Say that a load is too high, if it is."""
    return f"{name} is {load:.6g} and must be below 1" if load >= SATURATED else ""


def ceiling(servers: float) -> int:
    """A number of servers or places that fits the loops' integers, and acts as the true one."""
    return int(min(servers, UNLIMITED))
