"""The simulator's speed: beside Ciw, as servers and orbits grow, and beside most-queue's network.

Run as ``python benchmarks/simulation.py``, with the ``benchmarks`` extra installed. qlib's times
include its warm-up, which is not counted as customers, and all its moments and distributions.
"""

import contextlib
import io
import warnings
from typing import Any

import ciw
import numpy as np
from most_queue.random.distributions import H2Params
from most_queue.sim.negative import NegativeServiceType
from most_queue.sim.networks.negative_network import NegativeNetwork
from timing import hardware, print_table, timed

from qlib import (
    ApproximationWarning,
    Exponential,
    HyperExponential,
    Network,
    Node,
    Poisson,
    Queue,
    RetrialQueue,
    simulate,
)

PROBS, RATES = [0.8, 0.2], [1.6, 0.4]
SERVICE = HyperExponential(PROBS, RATES)
# Five nodes: the mean service time and the servers of each, and the routes from the source and
# from each node, whose last column is the exit. Adapted from a network in most-queue's tests.
NODES = [(1.35, 3), (2.25, 2), (2.0, 3), (11.25, 4), (0.9, 2)]
ROUTES: list[list[float]] = [
    [1, 0, 0, 0, 0, 0],
    [0, 0.4, 0.6, 0, 0, 0],
    [0, 0, 0.2, 0.4, 0.4, 0],
    [0, 0, 0, 0, 1, 0],
    [0, 0, 0, 0, 1, 0],
    [0, 0, 0, 0, 0, 1],
]
NEGATIVE_RATE = 0.05


def ours(model: Any, customers: int) -> tuple[float, Any]:
    """Customers per second, and the run."""
    seconds, run = timed(
        lambda: simulate(model, customers, seed=1, progress=False), repeat=3, budget=60
    )
    return customers / seconds, run


def ciw_wait(customers: int) -> float:
    """The mean wait in M/H2/3 at load 0.8."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2.4)],
        service_distributions=[
            ciw.dists.MixtureDistribution([ciw.dists.Exponential(rate) for rate in RATES], PROBS)
        ],
        number_of_servers=[3],
    )
    ciw.seed(1)
    run = ciw.Simulation(network)
    run.simulate_until_max_customers(customers)
    return float(np.mean([record.waiting_time for record in run.get_all_records()]))


def most_queue_sojourn(customers: int) -> tuple[int, float]:
    """The number of arrivals to the five nodes, and the mean sojourn that is reported."""
    run = NegativeNetwork("per_node")
    laws = [H2Params(mu1=RATES[0] / mean, mu2=RATES[1] / mean, p1=PROBS[0]) for mean, _ in NODES]
    run.set_nodes(
        [{"type": "H", "params": law} for law in laws],
        [servers for _, servers in NODES],
        [NegativeServiceType.RCS] * len(NODES),
    )
    run.set_sources(1.0, np.array(ROUTES), negative_arrival_rates=[NEGATIVE_RATE] * len(NODES))
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        result = run.run(customers)
    return run.arrived, result.v[0]


def beside_peers() -> None:
    """Print the ratios to Ciw and to most-queue."""
    desk = Queue(Poisson(2.4), SERVICE, servers=3)
    speed, run = ours(desk, 4_000_000)
    seconds, wait = timed(lambda: ciw_wait(50_000), repeat=2)
    peer = 50_000 / seconds
    rows = [["M/H2/3, load 0.8", "Ciw", peer, speed, speed / peer, wait, f"{run.waiting.mean()}"]]
    nodes = [Node(HyperExponential(PROBS, np.divide(RATES, mean)), n) for mean, n in NODES]
    speed, run = ours(Network.from_matrix(Poisson(1), nodes, ROUTES, NEGATIVE_RATE), 2_000_000)
    seconds, (arrived, sojourn) = timed(lambda: most_queue_sojourn(15_000), repeat=2)
    peer, mean = arrived / seconds, f"{run.sojourn_served.mean()}"
    rows.append(["5 nodes, negatives", "most-queue", peer, speed, speed / peer, sojourn, mean])
    print(
        "Customers per second. The means are of the wait, and of the served customers' sojourn.\n"
    )
    print_table(["model", "peer", "peer's", "qlib's", "ratio", "peer's mean", "qlib's mean"], rows)


def growth() -> None:
    """Print the cost of a customer as the system grows."""
    rows = []
    for servers in (1, 10, 100, 1000, 10_000, 100_000):
        model = Queue(Poisson(0.8 * servers), SERVICE, servers)
        rows.append([f"M/H2/{servers:,}, load 0.8", *cost(model)])
    for rate in (1e9, 1, 1e-3):
        orbit = RetrialQueue(Poisson(1), Exponential(rate=1), rate, negative_rate=0.5)
        rows.append([f"retrial queue, retrial rate {rate:g}", *cost(orbit)])
    print_table(["model", "mean number present", "ns per customer"], rows)


def cost(model: Any, customers: int = 2_000_000) -> tuple[float, float]:
    """The mean number in the system, and the nanoseconds for each customer, warm-up included."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ApproximationWarning)  # only the time matters here
        speed, run = ours(model, customers)
    return run.number.mean().value, 1e9 * customers / speed / (customers + run.warmup)


if __name__ == "__main__":
    beside_peers()
    growth()
    print(hardware())
