"""The plan of a queue with branching priorities."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qlib.distributions.arrivals import Poisson
from qlib.distributions.base import Law
from qlib.errors import UnstableError
from qlib.markov.stationary import reachable
from qlib.models.branching.arguments import as_order
from qlib.models.branching.model import BranchingQueue
from qlib.simulation.estimate import UNSEEN, Estimate, ratio, stacked
from qlib.simulation.plans.base import Plan, overload, typical
from qlib.simulation.record import Record
from qlib.simulation.streams import ladder
from qlib.simulation.world import World


class BranchingPlan(Plan):
    """The plan of a `BranchingQueue` under a priority order, or under "fifo"."""

    title = "Branching queue"

    def __init__(self, model: BranchingQueue, order: Any = None) -> None:
        self.model, self.types = model, len(model.arrival_rates)
        self.arrivals, self.laws = Poisson(model.arrival_rates.sum()), model.service
        self.gauges = self.lines = self.types
        self.times = 2 * self.types
        self.appears = reachable(model.offspring.Q, model.arrival_rates)
        self.order = _chosen_order(model, order)
        self.memory = 0.0
        if not self.instability():
            # The work in the system is that of M/G/1, with whole families as its customers.
            busy = model.busy_period()
            self.memory = self.arrivals.rate * busy.moment(2) / busy.mean()

    def start(self) -> Callable[[World], None]:
        """The event loop, ready for one run."""
        from qlib.simulation.loops.branching import POISSON, ROUTING, TABLE, Rules, run

        offspring = self.model.offspring
        outcomes = offspring.outcomes or tuple((row[None], np.ones(1)) for row in offspring.Q)
        rules = Rules(
            entry=ladder(self.model.arrival_rates),
            lines=np.zeros(self.types, int) if self.order == "fifo" else np.argsort(self.order),
            kind={"poisson": POISSON, "routing": ROUTING}.get(offspring.kind, TABLE),
            rulers=np.vstack([counts for counts, _ in outcomes]).cumsum(axis=1, dtype=float),
            chances=np.concatenate([ladder(chances) for _, chances in outcomes]),
            first=np.cumsum([0, *(len(chances) for _, chances in outcomes)]),
        )
        return lambda world: run(world, rules)

    def watched(self) -> dict[int, str]:
        """The number of each type."""
        return {i: f"the number of type {i}" for i in range(self.types)}

    def instability(self) -> str:
        """Why the model has no steady state, if it has none."""
        return overload(self.model.load)

    def queueing_laws(self) -> Sequence[Law]:
        """The laws of the types that appear."""
        return [law for law, appears in zip(self.laws, self.appears, strict=True) if appears]

    def read(self, record: Record) -> dict[str, Any]:
        """The fields of the result. The mean times of a type that was not seen are 0 [0, inf]."""
        from qlib.simulation.loops.branching import NUMBER, SOJOURN, WAITING

        r, scale = self.types, max(map(typical, self.queueing_laws()))
        record = record.near(*np.flatnonzero(self.appears).tolist())
        numbers = tuple(
            record.count(f"number of type {i}", r * NUMBER + i, math.inf if self.appears[i] else 0)
            for i in range(r)
        )
        waits, sojourns = (
            tuple(record.time(f"{name} of type {i}", r * first + i, scale=scale) for i in range(r))
            for name, first in (("waiting", WAITING), ("sojourn", SOJOURN))
        )

        def means(laws: Sequence[Any]) -> Estimate:
            unknown = Estimate(0, 0, math.inf)
            return stacked([law.mean() if law.observations else unknown for law in laws])

        costs = self.model.costs * self.appears
        paid = costs @ [record.total(r * NUMBER + i) for i in range(r)]
        unseen = costs.max() * UNSEEN / max(record.independent, 1)
        return {
            "order": self.order,
            "mean_number": means(numbers),
            "mean_waiting": means(waits),
            "mean_sojourn": means(sojourns),
            "cost": ratio(paid, record.durations, unseen),
            "number_by_type": numbers,
            "waiting_by_type": waits,
            "sojourn_by_type": sojourns,
        }


def _chosen_order(model: BranchingQueue, order: Any) -> tuple[int, ...] | str:
    if isinstance(order, str) and order == "fifo":
        return order
    if order is not None:
        return as_order(order, len(model.arrival_rates))
    try:
        return tuple(model.index_algorithm().order)
    except UnstableError as error:
        raise UnstableError(
            f'{error}. No order is optimal then: to simulate it, give an order or order="fifo"'
        ) from None
