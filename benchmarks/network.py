"""Accuracy and speed of `Network`: against the simulator, and beside most-queue.

Run it as ``python benchmarks/network.py``, with the ``benchmarks`` extra. It takes about four
minutes, most of them in the simulator.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from timing import duration, hardware, print_table, timed

from qlib import (
    MMPP,
    ApproximationWarning,
    Deterministic,
    Erlang,
    HyperExponential,
    Law,
    Network,
    Node,
    Poisson,
    simulate,
)

SHAPES = ("line", "split and merge", "five nodes", "random loops", "central server", "signals")
#: A node's negative rate, as a share of the flow that it would have if no one were removed.
NEGATIVE_SHARES = (0, 0.01, 0.05, 0.25)
TOP_LOADS = (0.7, 0.85)
SCVS = (0.25, 0.5, 1, 2, 4)
#: Visits simulated for each network.
VISITS = 10**7

#: The routes are adapted from a network in most-queue's tests.
FIVE_NODES = np.array(
    [
        [0, 0.4, 0.6, 0, 0],
        [0, 0, 0.2, 0.4, 0.4],
        [0, 0, 0, 0, 1],
        [0, 0, 0, 0, 1],
        [0.1, 0, 0, 0, 0],
    ]
)


def service(mean: float, scv: float) -> Law:
    """An Erlang law, or two exponentials with balanced means: both are solved without a fit."""
    if scv <= 1:
        return Erlang(round(1 / scv), mean=mean)
    p = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
    return HyperExponential([p, 1 - p], [2 * p / mean, 2 * (1 - p) / mean])


def visits(routing: np.ndarray) -> np.ndarray:
    """The mean number of visits to each node, from node 0, if no one is removed."""
    return np.linalg.solve(np.eye(len(routing)) - routing.T, np.eye(len(routing))[0])


def routes(shape: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The routing and the signals of a network of three to six nodes."""
    m = 5 if shape == "five nodes" else int(rng.integers(3, 7))
    routing, signals = np.zeros((m, m)), np.zeros((m, m))
    if shape == "line":
        routing = np.eye(m, k=1)
    elif shape == "split and merge":
        for i in range(m - 1):
            routing[i, i + 1 :] = rng.dirichlet(np.full(m - 1 - i, 2.0))
    elif shape == "five nodes":
        routing = FIVE_NODES
    elif shape == "central server":
        routing[0, 1:] = rng.uniform(0.4, 0.8) * rng.dirichlet(np.full(m - 1, 2.0))
        routing[1:, 0] = 1
    else:
        routing = rng.dirichlet(np.ones(m), m) * rng.uniform(0.4, 0.9, (m, 1))
        if shape == "signals":
            signals = 0.1 * rng.dirichlet(np.ones(m), m)
    return routing, signals


def family() -> Iterator[tuple[str, float, float, Network]]:
    """One random network for each shape, negative share and load of the busiest node.

    Those with the lower load use only the two kinds of removal that the published method covers.
    """
    rng = np.random.default_rng(2)
    for shape, share, top in itertools.product(SHAPES, NEGATIVE_SHARES, TOP_LOADS):
        routing, signals = routes(shape, rng)
        loads = rng.uniform(0.4, top, len(routing))
        loads[rng.integers(len(routing))] = top
        kinds = ["in_service", "disaster"] + (["head", "tail"] if top > TOP_LOADS[0] else [])
        nodes = []
        for flow, load in zip(visits(routing), loads, strict=True):
            n = int(rng.integers(1, 5))
            law = service(n * load / flow, rng.choice(SCVS))
            nodes.append(Node(law, n, share * flow, str(rng.choice(kinds))))
        yield shape, share, top, Network(Poisson(1), nodes, routing=routing, signals=signals)


def hard_cases() -> Iterator[tuple[str, Network]]:
    """Networks that were chosen because decomposition does badly on them."""

    def line(*laws: Law, arrivals: Any = None) -> Network:
        nodes = [Node(law) for law in laws]
        return Network(arrivals or Poisson(1), nodes, routing=np.eye(len(laws), k=1))

    yield "six in a row, scv 0.25, load 0.8", line(*[service(0.8, 0.25)] * 6)
    yield "six in a row, scv 4, load 0.7", line(*[service(0.7, 4)] * 6)
    yield "scv 4 at load 0.6, then scv 0.25 at 0.85", line(service(0.6, 4), service(0.85, 0.25))
    yield "two constant services, load 0.8", line(Deterministic(0.8), Deterministic(0.8))
    loop = [Node(service(0.21, 4)), Node(service(0.3, 4))]
    yield "a loop of two, scv 4, load 0.7", Network(Poisson(1), loop, routing=[[0, 0.7], [1.0, 0]])
    bursts = MMPP([[-0.02, 0.02], [0.02, -0.02]], [0.5, 1.5])
    yield "slow bursts, two in a row", line(service(0.2, 1), service(0.75, 1), arrivals=bursts)


def errors(network: Network, seed: int) -> dict[str, float]:
    """Relative errors against one simulation, in per cent. NaN where a method does not apply."""
    result = network.solve()
    customers = int(VISITS / result.arrival_rates.sum())
    run = simulate(network, customers=customers, seed=seed)
    mean, second = run.sojourn.mean(), run.sojourn.moment(2).value
    found = {
        "noise": mean.high / mean.value,
        "mean": result.sojourn.mean() / mean.value,
        "second moment": result.sojourn.moment(2) / second,
        "95 % quantile": result.sojourn.ppf(0.95) / run.sojourn.ppf(0.95).value,
        "mean of the served": result.sojourn_served.mean() / run.sojourn_served.mean().value,
        "served probability": result.served_probability / run.served_probability.value,
    }
    try:
        published = network.solve(method="published").sojourn
        found["published mean"] = published.mean() / mean.value
        found["published second moment"] = published.moment(2) / second
    except ValueError:  # signals, or removal from the queue
        found["published mean"] = found["published second moment"] = math.nan
    return {name: 100 * (ratio - 1) for name, ratio in found.items()}


def signed(found: dict[str, float]) -> list[str]:
    """The cells of one network's row."""
    names = ("mean", "second moment", "published mean", "published second moment")
    cells = ["" if math.isnan(found[name]) else f"{found[name]:+.1f}" for name in names]
    return [f"{found['noise']:.1f}", *cells]


def accuracy() -> None:
    """Every network of the family, a summary, and the hard cases."""
    columns = ["simulation ±", "mean", "2nd moment", "published mean", "published 2nd moment"]
    cases = [(case[:3], errors(case[3], seed)) for seed, case in enumerate(family())]
    print("Errors of the sojourn against simulation, in per cent; ± is the 95 % half-width.\n")
    print_table(
        ["shape", "negative share", "top load", *columns],
        [[*labels, *signed(found)] for labels, found in cases],
    )
    rows = []
    for name in cases[0][1]:
        sizes = np.array([abs(found[name]) for _, found in cases])
        shape, share, top = cases[int(np.nanargmax(sizes))][0]
        quantiles = np.nanquantile(sizes, [0.5, 0.9, 1]).tolist()
        title = "simulation ±" if name == "noise" else name
        rows.append([title, np.isfinite(sizes).sum(), *quantiles, f"{shape}, {share}, {top}"])
    print_table(["size of the error, %", "networks", "median", "90 %", "worst", "worst case"], rows)
    print_table(
        ["hard case", *columns],
        [[name, *signed(errors(network, 0))] for name, network in hard_cases()],
    )


def three_moments(network: Network) -> list[float]:
    """The work that is timed: what the peer's one call gives."""
    sojourn = network.solve().sojourn
    return [sojourn.moment(k) for k in (1, 2, 3)]


def by_peer(network: Network) -> list[float]:
    """The same moments from most-queue."""
    from most_queue.sim.negative import NegativeServiceType
    from most_queue.theory.networks.negative_network import NegativeNetworkCalc

    kinds = {"disaster": NegativeServiceType.DISASTER, "in_service": NegativeServiceType.RCS}
    matrix = np.vstack([network.entry, network.routing])
    matrix = np.column_stack([matrix, 1 - matrix.sum(axis=1)])
    peer = NegativeNetworkCalc()
    peer.set_sources(1.0, np.matrix(matrix), network.negative_rate)
    peer.set_nodes(
        [[node.service.moment(k) for k in (1, 2, 3, 4)] for node in network.nodes],
        [node.servers for node in network.nodes],
        [kinds[node.removal] for node in network.nodes],
    )
    return list(peer.run().v)


def speed() -> None:
    """Five nodes beside the peer, and 200 nodes."""
    rows = []
    for removal, load, scv, gamma in [
        ("in_service", 0.5, 4, 0.2),
        ("in_service", 0.8, 1.44, 0.05),
        ("disaster", 0.8, 1.44, 0.05),
        ("disaster", 0.8, 4, 0.01),
    ]:
        nodes = [
            Node(service(n * load / flow, scv), n, removal=removal)
            for n, flow in zip((3, 2, 3, 4, 2), visits(FIVE_NODES), strict=True)
        ]
        network = Network(Poisson(1), nodes, routing=FIVE_NODES, negative_rate=gamma)
        ours, _ = timed(partial(three_moments, network))
        row: list[object] = [
            f"{removal}, load {load}, scv {scv}, negatives {gamma}",
            duration(ours),
        ]
        if find_spec("most_queue"):
            theirs, _ = timed(partial(by_peer, network), 2)
            rows.append([*row, duration(theirs), theirs / ours])
        else:
            rows.append([*row, "not installed", ""])
    print_table(["five nodes, three moments", "qlib", "most-queue", "times faster"], rows)

    rng = np.random.default_rng(3)
    routing = 0.8 * rng.dirichlet(np.full(200, 0.02), 200) + 0.1 * np.eye(200, k=1)
    routing[0] = 0.9 / 200  # so that every node has a fair share of the flow
    rows = []
    for name, n, scv in [("Gelenbe's, M/M/1", 1, 1), ("M/H2/3, scv 4", 3, 4)]:
        nodes = [Node(service(n * 0.8 / flow, scv), n, 0.02 * flow) for flow in visits(routing)]
        network = Network(Poisson(1), nodes, routing=routing)
        seconds, _ = timed(partial(three_moments, network), 1)
        rows.append([name, duration(seconds), errors_of_mean(network)])
    print_table(["200 nodes, three moments", "qlib", "error of the mean, %"], rows)


def errors_of_mean(network: Network) -> str:
    """The error of the mean sojourn against a simulation, with that simulation's half-width."""
    mean = simulate(network, customers=10**6, seed=0).sojourn.mean()
    error = network.solve().sojourn.mean() / mean.value - 1
    return f"{100 * error:+.1f} ± {100 * (mean.high / mean.value - 1):.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ApproximationWarning)
    speed()
    accuracy()
    print(hardware())
