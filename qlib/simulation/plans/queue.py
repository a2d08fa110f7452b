"""The plans of an open and of a closed queue."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from qlib.distributions.arrivals import Poisson, arrival_rate
from qlib.distributions.base import Law
from qlib.errors import TooLargeError
from qlib.models.queue.model import ClosedQueue, Queue
from qlib.simulation.estimate import known
from qlib.simulation.plans import memory
from qlib.simulation.plans.base import UNLIMITED, Plan, ceiling, overload, slack, typical
from qlib.simulation.record import Record
from qlib.simulation.world import World


class QueuePlan(Plan):
    """The plan of a `Queue`."""

    title = "Queue"
    gauges, counts, times, lines, marks = 1, 1, 3, 1, 1
    #: The rate of each customer outside a closed queue.
    rate = 0.0

    def __init__(self, model: Queue) -> None:
        self.arrivals, self.laws = model.arrivals, [model.service]
        self.servers, self.load = float(model.servers), model.load
        self.room = math.inf if model.capacity is None else float(model.capacity)
        rate = arrival_rate(self.arrivals)
        spread = memory.variability(self.arrivals, model.service)
        self.memory = rate * memory.span(model.service) + memory.of_arrivals(self.arrivals)
        queueing = memory.of_queue(self.load, spread, self.room - self.servers)
        self.congestion = queueing if self.room == math.inf else 0.0
        self.memory += queueing

    def start(self) -> Callable[[World], None]:
        """The event loop, ready for one run."""
        from qlib.simulation.loops.queue import run

        room, tie = ceiling(self.room), slack(self.arrivals, self.laws)
        return lambda world: run(world, ceiling(self.servers), room, self.rate, tie)

    def instability(self) -> str:
        """Why the model has no steady state, if it has none."""
        return overload(self.load) if self.room == math.inf else ""

    def queueing_laws(self) -> Sequence[Law]:
        """The service law, unless the room bounds the queue or a server is to spare."""
        return self.laws if self.room == math.inf and self.servers * (1 - self.load) <= 1 else []

    def read(self, record: Record) -> dict[str, Any]:
        """The fields of the result."""
        from qlib.simulation.loops.queue import FOUND, INTERDEPARTURE, NUMBER, SOJOURN, WAITING

        record, scale = record.near(NUMBER), typical(self.laws[0])
        most_found = self.room - 1 if self.rate else self.room
        found = record.count("number_at_arrival", FOUND, most_found)
        longest = math.inf if self.room > self.servers else 0
        waiting = record.time("waiting", WAITING, scale=scale, top=longest)
        return {
            "number": record.count("number", NUMBER, self.room),
            "queue_length": record.excess("queue_length", NUMBER, self.servers, self.room),
            "number_at_arrival": found,
            "waiting": waiting,
            "sojourn": record.time("sojourn", SOJOURN, scale=scale),
            "interdeparture": record.time("interdeparture", INTERDEPARTURE, scale=scale),
            "wait_probability": record.share_positive(WAITING, certain=longest == 0),
            "loss_probability": known(0.0) if self.rate else found.pmf(self.room),
            "throughput": record.rate(record.events(INTERDEPARTURE)),
            "utilization": record.utilization(NUMBER, self.servers),
        }


class ClosedPlan(QueuePlan):
    """The plan of a `ClosedQueue`. Its `arrivals` give only the first gap."""

    title = "Closed queue"

    def __init__(self, model: ClosedQueue) -> None:
        self.arrivals, self.laws = Poisson(model.population * model.rate), [model.service]
        if model.population > UNLIMITED:
            raise TooLargeError(
                f"population is {model.population:.3g}, and the limit for a run is "
                f"{UNLIMITED:.3g}: use a Queue with Poisson arrivals"
            )
        self.servers, self.room = float(model.servers), float(model.population)
        self.rate, mean = model.rate, typical(model.service)
        # In a fluid picture, the customers inside are as many as the flow leaves there.
        flow = min(self.room / (1 / self.rate + mean), self.servers / mean)
        self.load = self.room / (1 / self.rate + mean) * mean / self.servers
        spread = memory.variability(self.arrivals, model.service)
        waiting = max(self.room - self.servers, 0)
        self.memory = flow * memory.span(model.service)
        if self.load < 1:
            self.memory += min(memory.of_queue(self.load, spread, waiting), waiting)
        else:
            self.memory += max(min(flow / self.rate, waiting), waiting / 2)
