"""The plans of a network and of a single queue with negative customers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qlib.checks import Array
from qlib.distributions.arrivals import arrival_rate
from qlib.distributions.base import Law
from qlib.errors import TooLargeError
from qlib.markov.stationary import reachable
from qlib.models.negative.model import NegativeQueue
from qlib.models.network.model import Network
from qlib.models.network.node import Node
from qlib.simulation.estimate import Estimate, known, ratio, stacked
from qlib.simulation.plans import memory
from qlib.simulation.plans.base import MAX_PRESENT, Plan, ceiling, overload, slack, typical
from qlib.simulation.record import Record
from qlib.simulation.streams import ladder
from qlib.simulation.world import SAME, World

#: The most servers of all nodes together, without those past `MAX_PRESENT`. Each takes 4 bytes.
MAX_SEATS = 2**28


class NetworkPlan(Plan):
    """The plan of a `Network`."""

    title = "Network"

    def __init__(self, model: Network) -> None:
        self.model, self.arrivals = model, model.arrivals
        self.laws, m = [node.service for node in model.nodes], len(model.nodes)
        self.gauges = self.marks = m
        self.lines = m + 2
        self.times = 4 * m + 2
        self.servers = np.array([ceiling(node.servers) for node in model.nodes])
        self.seats = np.minimum(self.servers, MAX_PRESENT)
        self.visited = reachable(model.routing, model.entry)
        self.removes = (model.negative_rates > 0) | model.signals[self.visited].any(axis=0)
        self.removes &= self.visited
        # The flow into a node is known beforehand only if no one is removed on the way there.
        self.plain = self.visited & ~reachable(model.routing, self.removes)
        rate, visits = arrival_rate(self.arrivals), self._visits()
        means = np.array([law.mean() for law in self.laws])
        self.loads = rate * visits * np.where(self.plain, means, 0) / self.servers
        self.memory = memory.of_arrivals(self.arrivals) + max(
            memory.of_queue(self.loads[i], memory.variability(self.arrivals, self.laws[i]))
            / (visits[i] or 1)
            for i in range(m)
        )
        self.memory += rate * self._longest_stay(visits)

    def _visits(self) -> Array:
        """The mean visits to each node: exact at the plain nodes, and a guess at the others."""
        model = self.model
        pressure = model.negative_rates * [typical(law) for law in self.laws] / self.servers
        kept = np.where(self.removes, np.minimum(1 / (1 + pressure), 0.99), self.visited)
        onward = kept[:, None] * model.routing
        return np.linalg.solve(np.eye(len(kept)) - onward.T, model.entry).clip(0)

    def _longest_stay(self, visits: Array) -> float:
        """Roughly the time in service of a customer who goes all the way through the network."""
        stays = np.array([memory.span(law) for law in self.laws])
        for i in np.flatnonzero(self.model.negative_rates):
            shared_by = 1 if self.model.nodes[i].removal == "disaster" else self.servers[i]
            stays[i] = min(stays[i], shared_by / self.model.negative_rates[i])
        stays = np.where(self.visited, stays, 0)
        return float(max(visits @ stays / 2, stays[visits > 1e-3].max(initial=0)))

    def check(self, customers: int) -> None:
        """Refuse at once what cannot be simulated."""
        super().check(customers)
        if self.seats.sum() > MAX_SEATS:
            raise TooLargeError(
                f"the nodes have {self.seats.sum():,} servers or more in all, and the limit for a "
                f"run is {MAX_SEATS:,}: give each node no more servers than can be busy there"
            )

    def start(self) -> Callable[[World], None]:
        """The event loop, ready for one run."""
        from qlib.simulation.loops.network import NODE, REMOVALS, Layout, run

        model, seats = self.model, self.seats
        nodes = np.zeros(len(seats), NODE)
        nodes["servers"], nodes["first_seat"] = self.servers, seats.cumsum() - seats
        nodes["removal"] = [REMOVALS.index(node.removal) for node in model.nodes]
        nodes["negative_rate"] = model.negative_rates
        layout = Layout(
            nodes=nodes,
            seats=np.zeros(seats.sum(), np.int32),
            entry=ladder(model.entry),
            routes=np.hstack([model.routing, model.signals]).cumsum(axis=1),
            slack=slack(self.arrivals, self.laws),
            tie=self._tie(),
        )
        return lambda world: run(world, layout)

    def _tie(self) -> float:
        """How far rounding may part two services that end together; negative if none can."""
        laws = [self.laws[i] for i in np.flatnonzero(self.visited).tolist()]
        if not any(law.jumps().any() for law in laws):
            return -1.0
        return SAME * min(map(typical, laws))

    def watched(self) -> dict[int, str]:
        """The number at each node."""
        return {i: f"the number at node {i}" for i in range(len(self.laws))}

    def instability(self) -> str:
        """Why the model has no steady state, if that can be told without solving it."""
        worst = int(self.loads.argmax())
        return overload(self.loads[worst], f"the load of node {worst}")

    def queueing_laws(self) -> Sequence[Law]:
        """The laws of the nodes that remove no one and have no server to spare."""
        tight = self.visited & ~self.removes & (self.servers * (1 - self.loads) <= 1)
        return [self.laws[i] for i in np.flatnonzero(tight).tolist()]

    def read(self, record: Record) -> dict[str, Any]:
        """The fields of the result."""
        from qlib.simulation.loops.network import NUMBER, REMOVED, SERVED, WHOLE

        m, scale = len(self.laws), max(map(typical, self.laws))
        rates = [
            record.rate(record.events(m * SERVED + i, m * REMOVED + i), possible=self.visited[i])
            for i in range(m)
        ]
        negative = self._negative_rates(record)
        nodes: list[dict[str, Any]] = [
            self._node(record.near(i), i) | {"arrival_rate": rates[i], "negative_rate": negative[i]}
            for i in range(m)
        ]
        busy = [i for i in range(m) if nodes[i]["sojourn"].observations]
        whole = record.near(*busy or [0])
        fates = _fates(whole, m * WHOLE, m * WHOLE + 1, scale, removes=any(self.removes))
        present = sum(record.total(m * NUMBER + i) for i in range(m))
        number = ratio(np.asarray(present), record.durations)
        flows = {"arrival_rates": stacked(rates), "negative_rates": stacked(negative)}
        return {**flows, "nodes": nodes, "mean_number": number, **fates}

    def _negative_rates(self, record: Record) -> list[Estimate]:
        """The known rates from outside, plus the signals' share of the observed services."""
        from qlib.simulation.loops.network import SERVED

        m, signals = len(self.laws), self.model.signals
        sent = signals.T @ [record.events(m * SERVED + i) for i in range(m)]
        signalled = signals[self.visited].sum(axis=0) > 0
        found = [record.rate(sent[i], possible=signalled[i]) for i in range(m)]
        return [
            Estimate(rate + one.value, rate + one.low, rate + one.high)
            for rate, one in zip(self.model.negative_rates, found, strict=True)
        ]

    def _node(self, record: Record, i: int) -> dict[str, Any]:
        from qlib.simulation.loops.network import INTERDEPARTURE, NUMBER, REMOVED, SERVED, WAITING

        m, scale, servers = (
            len(self.laws),
            typical(self.laws[i]),
            float(self.model.nodes[i].servers),
        )
        number, waiting, gaps = (m * first + i for first in (NUMBER, WAITING, INTERDEPARTURE))
        top = math.inf if self.visited[i] else 0
        fates = _fates(record, m * SERVED + i, m * REMOVED + i, scale, removes=self.removes[i])
        return {
            "number": record.count("number", number, top),
            "queue_length": record.excess("queue_length", number, servers, top),
            "waiting": record.time("waiting", waiting, scale=scale),
            **fates,
            "throughput": fates["throughput"] if top else known(0.0),
            "interdeparture": record.time("interdeparture", gaps, scale=scale),
            "wait_probability": record.share_positive(waiting),
            "utilization": record.utilization(number, servers) if top else known(0.0),
        }


class NegativePlan(NetworkPlan):
    """The plan of a `NegativeQueue`."""

    title = "Queue with negative customers"

    def __init__(self, model: NegativeQueue) -> None:
        node = Node(model.service, model.servers, model.negative_rate, model.removal)
        super().__init__(Network(model.arrivals, [node]))
        rate = arrival_rate(model.arrivals)
        self.loads = np.array([rate / limit if (limit := model.max_arrival_rate) else math.inf])
        if model.negative_rate and not self.instability():
            spread = min(memory.variability(model.arrivals, model.service), 3)
            self.memory += memory.of_queue(self.loads[0], spread)

    def watched(self) -> dict[int, str]:
        """The number in the system."""
        return {0: "the number in the system"}

    def instability(self) -> str:
        """Why the model has no steady state, if it has none."""
        return overload(self.loads[0], "the arrival rate over max_arrival_rate")

    def read(self, record: Record) -> dict[str, Any]:
        """The fields of the result."""
        return self._node(record.near(0), 0)


def _fates(
    record: Record, served: int, removed: int, scale: float, *, removes: bool
) -> dict[str, Any]:
    """The figures of those who leave, from the channels of the served and of the removed."""
    done = record.events(served)
    lost = record.chance(record.events(removed), done) if removes else known(0.0)
    return {
        "sojourn": record.time("sojourn", served, removed, scale=scale),
        "sojourn_served": record.time("sojourn_served", served, scale=scale),
        "sojourn_removed": record.time("sojourn_removed", removed, scale=scale),
        "served_probability": Estimate(1 - lost.value, 1 - lost.high, 1 - lost.low),
        "removed_probability": lost,
        "throughput": record.rate(done),
    }
