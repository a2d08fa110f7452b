"""The loop of networks and of queues with negative customers."""

import math

import numpy as np
import pytest
from simulated import assert_agrees

from qlib import (
    Cox2,
    Deterministic,
    Estimate,
    Exponential,
    Gamma,
    NegativeQueue,
    Network,
    Node,
    Poisson,
    Queue,
    simulate,
)

# From enumerated chains with one tagged customer: P(N = 0), the chance of service, and the mean
# sojourns of all, of the served and of the removed.
CHAINS = [
    ("disaster", (1.219, 0.5, 0.24), 1, 0.6, [0.509806, 0.410218, 0.982969, 0.928391, 1.020931]),
    ("disaster", (0.915, 0.153, 0.43), 3, 0.6, [0.450813, 0.370608, 1.048986, 0.883965, 1.146157]),
    ("in_service", (1.11, 0.668, 0.5), 3, 0.35, [0.300172, 0.75506, 1.409216, 1.445535, 1.297258]),
    ("head", (3.295, 1.42, 0.35), 1, 0.35, [0.542214, 0.839775, 0.886375, 0.918237, 0.719376]),
    ("head", (1.923, 0.363, 0.41), 3, 0.35, [0.342428, 0.76985, 1.302994, 1.265669, 1.427843]),
    ("tail", (5.803, 1.695, 0.64), 1, 0.35, [0.540479, 0.839168, 0.868227, 0.9371, 0.508872]),
    ("tail", (1.987, 0.689, 0.79), 3, 0.35, [0.29599, 0.753597, 1.415843, 1.519838, 1.097786]),
]


@pytest.mark.parametrize(("removal", "cox", "servers", "rate", "exact"), CHAINS)
def test_each_kind_of_removal(removal, cox, servers, rate, exact):
    run = simulate(NegativeQueue(Poisson(1), Cox2(*cox), servers, rate, removal), 300_000, seed=1)
    found = [run.number.pmf(0), run.served_probability]
    found += [law.mean() for law in (run.sojourn, run.sojourn_served, run.sojourn_removed)]
    for estimate, value in zip(found, exact, strict=True):
        assert_agrees(estimate, value, 0.025)
    assert_agrees(run.interdeparture.mean(), 1 / exact[1], 0.025)
    # Little's law, which holds only if the removed customers' waits count too.
    assert run.queue_length.mean().value == pytest.approx(run.waiting.mean().value, rel=0.01)


def test_without_negatives_the_two_loops_follow_the_same_path():
    parts = Gamma(mean=0.4, scv=2), Gamma(mean=1, scv=0.5), 4
    plain, negative = (simulate(kind(*parts), 50_000, seed=2) for kind in (Queue, NegativeQueue))
    for name in ("number", "waiting", "interdeparture"):
        found, expected = (getattr(run, name).moment(2).value for run in (negative, plain))
        assert found == pytest.approx(expected, rel=1e-9)
    assert negative.served_probability == Estimate(1, 1, 1)
    with pytest.raises(ValueError, match="sojourn_removed was never observed"):
        negative.sojourn_removed.mean()


def test_disasters_that_remove_thousands():
    model = NegativeQueue(Poisson(1), Deterministic(1e9), 2, 1 / 1500, "disaster")
    run = simulate(model, 1_000_000, seed=3)
    assert_agrees(run.number.mean(), 1500, 0.2)
    assert 0 == run.served_probability.value < run.served_probability.high


def test_a_flood_of_negative_customers_costs_no_time():
    run = simulate(NegativeQueue(Poisson(1), Exponential(rate=1), 2, 1e7), 50_000, seed=4)
    assert_agrees(run.sojourn.mean(), 1e-7)


def test_jacksons_network_with_feedback():
    nodes = [Node(Exponential(mean=mean)) for mean in (0.04, 0.03, 0.06, 0.05)]
    routing = [[0, 0.5, 0.5, 0], [1, 0, 0, 0], [0.6, 0, 0, 0], [1, 0, 0, 0]]
    run = simulate(Network(Poisson(4), nodes, [0, 0, 0, 1], routing), 100_000, seed=5)
    assert_agrees(run.arrival_rates, [20, 10, 10, 4])
    for node, number in zip(run.nodes, [4, 3 / 7, 1.5, 0.25], strict=True):
        assert_agrees(node.number.mean(), number, 0.08)
    assert_agrees(run.sojourn.mean(), (4 + 3 / 7 + 1.5 + 0.25) / 4, 0.06)


def test_gelenbes_network_with_signals():
    rates, entry = np.array([1.5, 1, 1.2]), np.array([0.7, 0.3, 0])
    routing = np.array([[0, 0.5, 0.2], [0, 0.1, 0.4], [0.1, 0, 0]])
    signals = np.array([[0, 0, 0.2], [0.3, 0.1, 0], [0, 0.25, 0]])
    loads = np.zeros(3)
    for _ in range(200):
        loads = (entry + loads * rates @ routing) / (rates + 0.1 + loads * rates @ signals)
    nodes = [Node(Exponential(rate=rate)) for rate in rates]
    run = simulate(Network(Poisson(1), nodes, entry, routing, signals, 0.1), 300_000, seed=6)
    for node, load in zip(run.nodes, loads, strict=True):
        assert_agrees(node.number.pmf([0, 1]), [1 - load, (1 - load) * load])
    assert_agrees(run.served_probability, loads * rates @ (1 - routing.sum(axis=1)), 0.01)
    assert_agrees(run.sojourn.mean(), (loads / (1 - loads)).sum())
    assert_agrees(run.mean_number, (loads / (1 - loads)).sum())


def test_a_signal_removes_as_its_node_says():
    """Node 0 is M/M/1, so its signals are Poisson, and they are disasters for node 1."""
    nodes = [Node(Exponential(rate=2)), Node(Exponential(rate=1), removal="disaster")]
    model = Network(Poisson(2), nodes, entry=[0.25, 0.75], signals=[[0, 1], [0, 0]])
    root = (3 - math.sqrt(3**2 - 4 * 1.5)) / 2  # of x**2 - (1.5 + 1 + 0.5) x + 1.5
    assert_agrees(simulate(model, 200_000, seed=7).nodes[1].number.mean(), root / (1 - root))


def test_two_hundred_nodes_in_a_row():
    nodes = [Node(Exponential(rate=4))] * 200
    line = Network(Poisson(1), nodes, routing=np.eye(200, k=1), negative_rate=0.04)
    flows = (4 / 4.04) ** np.arange(201)
    run = simulate(line, 10_000, seed=8)
    assert_agrees(run.served_probability, flows[200], 0.1)
    assert_agrees(run.sojourn.mean(), (flows / (4.04 - flows))[:200].sum())


def test_a_node_that_no_one_visits():
    model = Network(Poisson(0.5), [Node(Exponential(rate=1))] * 2, routing=[[0, 0], [0, 1]])
    run, zero = simulate(model, 20_000, seed=9), Estimate(0, 0, 0)
    idle = run.nodes[1]
    assert run.arrival_rates[1] == idle.number.mean() == idle.utilization == idle.throughput == zero
    assert repr(idle.sojourn) == "<simulated sojourn: never observed>"


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 1e-9])
def test_a_server_that_is_freed_as_a_customer_comes_causes_no_wait(unit):
    """Customers leave node 0 at least 1 apart, so three servers that each take 3 are enough."""
    nodes = [Node(Deterministic(unit)), Node(Deterministic(3 * unit), servers=3)]
    run = simulate(Network(Poisson(0.7 / unit), nodes, routing=np.eye(2, k=1)), 50_000, seed=10)
    assert run.nodes[1].wait_probability.value == run.nodes[1].number.sf(3).value == 0
    assert_agrees(run.nodes[1].number.mean(), 2.1)


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 1e-9])
def test_a_signal_spares_a_service_that_ends_at_the_same_moment(unit):
    """Node 0 sends at whole times, and a service at node 2 ends at the next of them."""
    nodes = [Node(Deterministic(share * unit), servers=2) for share in (0.7, 0.1, 0.9)]
    routing, signals = [[0, 0.5, 0], [0, 0, 1], [0, 0, 0]], [[0, 0, 0.5], [0] * 3, [0] * 3]
    run = simulate(Network(Deterministic(unit), nodes, None, routing, signals), 50_000, seed=11)
    assert run.removed_probability.value == 0
    assert_agrees(run.arrival_rates[2], 0.5 / unit)
