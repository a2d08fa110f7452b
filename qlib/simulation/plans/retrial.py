"""The plan of a retrial queue."""

from collections.abc import Callable, Sequence
from typing import Any

from qlib.distributions.arrivals import arrival_rate
from qlib.distributions.base import Law
from qlib.models.retrial.model import RetrialQueue
from qlib.simulation.estimate import ratio
from qlib.simulation.plans import memory
from qlib.simulation.plans.base import Plan, overload, slack
from qlib.simulation.record import Record
from qlib.simulation.world import World


class RetrialPlan(Plan):
    """The plan of a `RetrialQueue`."""

    title = "Retrial queue"
    gauges, counts, marks = 3, 1, 1

    def __init__(self, model: RetrialQueue) -> None:
        self.model, self.arrivals, self.laws = model, model.arrivals, [model.service]
        self.memory = memory.of_arrivals(self.arrivals)
        if not self.instability():
            spread = memory.variability(self.arrivals, model.service)
            if model.negative_rate:  # negative calls cut the long services short
                spread = min(spread, 3)
            # Slow retrials act as more variability: each call stays away for many gaps.
            away = arrival_rate(self.arrivals) / model.retrial_rate
            self.memory += memory.of_queue(model.load, spread) + away / (1 - model.load) ** 2

    def start(self) -> Callable[[World], None]:
        """The event loop, ready for one run."""
        from qlib.simulation.loops.retrial import run

        model, tie = self.model, slack(self.arrivals, self.laws)
        return lambda world: run(world, model.retrial_rate, model.negative_rate, tie)

    def watched(self) -> dict[int, str]:
        """The orbit."""
        return {0: "the orbit"}

    def instability(self) -> str:
        """Why the model has no steady state, if it has none."""
        return overload(self.model.load, "the arrival rate over max_arrival_rate")

    def queueing_laws(self) -> Sequence[Law]:
        """The service law, unless negative calls cut its tail."""
        return [] if self.model.negative_rate else self.laws

    def read(self, record: Record) -> dict[str, Any]:
        """The fields of the result."""
        from qlib.simulation.loops.retrial import BUSY, NUMBER, ORBIT, SERVED

        record, safe = record.near(NUMBER), self.model.negative_rate == 0
        served, removed = record.total(SERVED), record.total(SERVED, lambda flag: 1 - flag)
        orbit = record.count("orbit", ORBIT)
        unseen = orbit.mean().high / arrival_rate(self.arrivals)
        return {
            "orbit": orbit,
            "number": record.count("number", NUMBER),
            # The calls' times in the orbit add up to the area under its size.
            "mean_waiting": ratio(record.total(ORBIT), served + removed, unseen),
            "utilization": record.utilization(BUSY, 1),
            "served_probability": record.chance(served, removed, certain=safe),
            "throughput": record.rate(served),
        }
