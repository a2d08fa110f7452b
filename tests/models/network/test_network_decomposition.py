"""Networks without a product form, against simulation and against conservation laws."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qlib import (
    MMPP,
    ApproximationWarning,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Network,
    Node,
    Poisson,
    simulate,
)

FIVE = np.zeros((5, 5))  # adapted from a network in most-queue's tests
FIVE[[0, 0, 1, 1, 1], [1, 2, 2, 3, 4]] = 0.4, 0.6, 0.2, 0.4, 0.4
FIVE[[2, 3, 4], [4, 4, 0]] = 1, 1, 0.1
LINE = [[0, 1], [0, 0]]


def h2(mean, scv):
    p = (1 + math.sqrt((scv - 1) / (scv + 1))) / 2
    return HyperExponential([p, 1 - p], [2 * p / mean, 2 * (1 - p) / mean])


def five_nodes(removal, load, scv, gamma, unit=1.0):
    flows = np.linalg.solve(np.eye(5) - FIVE.T, np.eye(5)[0])
    nodes = [
        Node(h2(unit * n * load / flow, scv), n, removal=removal)
        for n, flow in zip((3, 2, 3, 4, 2), flows, strict=True)
    ]
    return Network(Poisson(1 / unit), nodes, routing=FIVE, negative_rate=gamma / unit)


# From simulations of 1e8 events, with standard errors of up to 0.25 %.
@pytest.mark.parametrize(
    ("removal", "load", "scv", "gamma", "mean", "served"),
    [
        ("in_service", 0.5, 4, 0.2, 3.5864, 0.5448),
        ("in_service", 0.8, 1.44, 0.05, 14.778, 0.7912),
        ("disaster", 0.8, 1.44, 0.05, 8.7214, 0.5637),
        ("disaster", 0.8, 4, 0.01, 19.019, 0.81),
        ("in_service", 0.8, 4, 0.01, 33.097, 0.9554),
        ("in_service", 0.7, 3, 0.0, 21.749, 1),
    ],
)
def test_five_nodes(removal, load, scv, gamma, mean, served):
    result = five_nodes(removal, load, scv, gamma).solve()
    assert not result.exact
    assert result.residual < 1e-7
    assert result.sojourn.mean() == pytest.approx(mean, rel=0.007)
    assert result.served_probability == pytest.approx(served, rel=0.002)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    plain, scaled = (five_nodes("head", 0.8, 4, 0.05, u).solve().sojourn for u in (1, unit))
    assert scaled.mean() == pytest.approx(unit * plain.mean(), rel=1e-8)
    assert scaled.moment(2) == pytest.approx(unit**2 * plain.moment(2), rel=1e-8)


def against_simulation():
    loop = [[0, 0.7], [1, 0]]
    three = [[0, 0.4, 0.6], [0, 0, 0.5], [0.2, 0, 0]]
    mixed = [
        Node(h2(0.5, 3)),
        Node(Erlang(4, 2.5), 2, 0.1, "tail"),
        Node(h2(2, 2), 3, 0.1, "disaster"),
    ]
    yield Network(Poisson(1), [Node(h2(0.21, 4)), Node(Exponential(mean=0.05))], routing=loop)
    yield Network(MMPP([[-0.2, 0.2], [0.2, -0.2]], [0.4, 1.6]), mixed, routing=three)
    yield Network(Erlang(4, mean=1), mixed, [0.5, 0.2, 0.3], three)
    yield Network(Poisson(1), mixed, routing=three, signals=[[0, 0, 0], [0.3, 0, 0], [0, 0.3, 0]])
    yield Network(Poisson(1), [Node(h2(2, 4), 1, 1.2), Node(Erlang(2, 3), 2, 0.2)], routing=loop)
    yield Network(Poisson(1), [Node(h2(44, 4), 50), Node(Erlang(2, mean=0.8))], routing=LINE)


@pytest.mark.parametrize("network", list(against_simulation()))
@pytest.mark.filterwarnings("ignore:the approximate corrections")
def test_against_simulation(network):
    result, run = network.solve(), simulate(network, customers=10**6, seed=1)
    assert result.sojourn.mean() == pytest.approx(run.sojourn.mean().value, rel=0.025)
    assert_allclose(result.arrival_rates, run.arrival_rates.value, rtol=0.015)
    for node, simulated in zip(result.nodes, run.nodes, strict=True):
        assert node.number.mean() == pytest.approx(simulated.number.mean().value, rel=0.05)


def test_nearly_exponential_service_is_nearly_jacksons_network():
    nodes = [Node(Gamma(mean=0.3, scv=1 + 1e-6)), Node(Gamma(mean=0.4, scv=1 - 1e-6))]
    result = Network(Poisson(1), nodes, routing=[[0, 1], [0.5, 0]]).solve()
    assert not result.exact
    assert_allclose([n.number.mean() for n in result.nodes], [1.5, 4], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:the approximate corrections")
def test_a_loop_through_an_instant_node_is_immediate_feedback():
    law, p = h2(0.16, 4), 0.8
    nodes = [Node(law), Node(Exponential(mean=1e-6))]
    result = Network(Poisson(1), nodes, routing=[[0, p], [1, 0]]).solve()
    takacs = (law.moment(2) + 2 * 0.16 * (1 - 0.16)) / (2 * (1 - p - 0.16))
    assert result.nodes[0].return_probability == pytest.approx(p, rel=1e-3)
    assert result.sojourn.mean() == pytest.approx(takacs, rel=2e-3)


@pytest.mark.filterwarnings("ignore:the approximate corrections")
def test_a_stream_that_parts_and_meets_at_once_is_unchanged():
    instant, last = Node(Exponential(mean=1e-6)), Node(Exponential(mean=0.7))
    routing = [[0, 0, 1], [0, 0, 1], [0, 0, 0]]
    result = Network(Erlang(2, mean=1), [instant, instant, last], [0.5, 0.5, 0], routing).solve()
    assert result.nodes[2].arrival_scv == pytest.approx(0.5, rel=2e-5)


def test_a_node_that_is_never_idle_passes_on_its_service_law():
    flooded = Node(Erlang(2, mean=1), 1, 1e-5, "disaster")
    result = Network(Poisson(1e3), [flooded, Node(Exponential(mean=0.7))], routing=LINE).solve()
    assert result.nodes[1].arrival_scv == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("load", [0.99, 0.9999])
@pytest.mark.filterwarnings("ignore:the approximate corrections")
def test_loads_next_to_the_limit(load):
    nodes = [Node(h2(0.1 * load, 4)), Node(Erlang(2, mean=load / 9))]
    result = Network(Poisson(1), nodes, routing=[[0, 0.9], [1, 0]]).solve()
    assert_allclose([n.utilization for n in result.nodes], load, rtol=1e-8)
    assert 2 < result.mean_number * (1 - load) < 5


def test_two_hundred_nodes():
    routing = np.full((200, 200), 0.5 / 200)
    nodes = [Node(h2(0.7, 3))] * 200
    result = Network(Poisson(100), nodes, np.full(200, 1 / 200), routing).solve()
    # Each node gets many thin streams, whose sum is all but Poisson: Pollaczek-Khinchine.
    assert result.sojourn.mean() == pytest.approx(2 * (0.7 + 0.49 * 4 / 0.6), rel=0.005)


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_conservation_laws(seed):
    rng = np.random.default_rng(seed)
    chances = rng.dirichlet(np.ones(7), 3)
    flows = np.linalg.solve(np.eye(3) - chances[:, :3].T, np.eye(3)[0])
    nodes = []
    for flow in flows:
        n = rng.integers(1, 4)
        law = Gamma(mean=n * rng.uniform(0.05, 0.9) / flow, scv=rng.uniform(0.5, 5))
        removal = rng.choice(["in_service", "head", "tail", "disaster"])
        nodes.append(Node(law, n, rng.choice([0, 0.1]) * flow, removal))
    network = Network(Poisson(1), nodes, routing=chances[:, :3], signals=0.2 * chances[:, 3:6])
    result = network.solve()

    served = np.array([node.throughput for node in result.nodes])
    assert_allclose(result.arrival_rates, network.entry + served @ network.routing, rtol=1e-6)
    assert_allclose(result.negative_rates, network.negative_rates + served @ network.signals, 1e-6)
    for node in result.nodes:
        assert node.arrival_rate * node.sojourn.mean() == pytest.approx(node.number.mean(), 1e-6)
        assert node.arrival_rate * node.waiting.mean() == pytest.approx(node.queue_length.mean())
    mixed = result.served_probability * result.sojourn_served.mean()
    mixed += result.removed_probability * result.sojourn_removed.mean()
    assert mixed == pytest.approx(result.mean_number, rel=1e-6)


@pytest.mark.parametrize(
    ("arrivals", "laws", "message"),
    [
        (Poisson(1), [Deterministic(0.8)] * 2, "nearly constant"),
        (Deterministic(1), [Exponential(mean=0.01), Exponential(mean=0.8)], "more regular"),
        (Gamma(mean=1, scv=20), [Exponential(mean=0.1), Exponential(mean=0.8)], "very bursty"),
    ],
)
@pytest.mark.filterwarnings("ignore:at node 0")
def test_flows_that_one_scv_describes_badly_warn(arrivals, laws, message):
    with pytest.warns(ApproximationWarning, match=f"node 1 .*{message}"):
        Network(arrivals, map(Node, laws), routing=LINE).solve()


@pytest.mark.parametrize(
    ("laws", "routing"),
    [
        ([Erlang(4, mean=0.8)] * 6, np.eye(6, k=1)),
        ([h2(0.7, 4)] * 6, np.eye(6, k=1)),
        ([h2(0.6, 4), Erlang(4, mean=0.85)], LINE),
        ([h2(0.21, 4), h2(0.3, 4)], [[0, 0.7], [1, 0]]),
    ],
)
def test_networks_that_are_several_per_cent_off_warn(laws, routing):
    with pytest.warns(ApproximationWarning, match="corrections for variability"):
        Network(Poisson(1), map(Node, laws), routing=routing).solve()


@pytest.mark.filterwarnings("error")
def test_mild_corrections_and_immediate_feedback_do_not_warn():
    assert not five_nodes("in_service", 0.8, 4, 0).solve().exact
    assert Network(Poisson(1), [Node(h2(0.16, 4))], routing=[[0.8]]).solve().exact
