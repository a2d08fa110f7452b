"""Networks whose answer is known: product forms, single nodes and immediate feedback."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from listed_network import solve_listed
from numpy.testing import assert_allclose
from scipy import stats

from qlib import (
    MMPP,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    NegativeQueue,
    Network,
    Node,
    Poisson,
    Queue,
)

REMOVALS = ["in_service", "head", "tail", "disaster"]
H2 = HyperExponential([0.9, 0.1], [9, 1])


def test_bolchs_example_of_a_jackson_network():
    nodes = [Node(Exponential(mean=m)) for m in (0.04, 0.03, 0.06, 0.05)]
    routing = [[0, 0.5, 0.5, 0], [1, 0, 0, 0], [0.6, 0, 0, 0], [1, 0, 0, 0]]
    result = Network(Poisson(4), nodes, [0, 0, 0, 1], routing).solve()
    assert result.exact
    assert "product form" in result.method
    assert_allclose(result.arrival_rates, [20, 10, 10, 4], rtol=1e-12)
    assert_allclose([n.number.mean() for n in result.nodes], [4, 3 / 7, 1.5, 0.25], rtol=1e-11)
    assert result.sojourn.mean() == pytest.approx(173 / 112, rel=1e-11)
    assert result.served_probability == 1
    with pytest.raises(ValueError, match="no sojourn_removed"):
        result.sojourn_removed.mean()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_the_sojourn_in_a_line_of_equal_nodes_is_erlang(unit):
    nodes = [Node(Exponential(mean=unit / 1.5))] * 3
    sojourn = Network(Poisson(1 / unit), nodes, routing=np.eye(3, k=1)).solve().sojourn
    wanted = stats.gamma(3, scale=2 * unit)
    for k in range(1, 7):
        assert sojourn.moment(k) == pytest.approx(wanted.moment(k), rel=1e-10)
    assert_allclose(sojourn.ppf([0.05, 0.5, 0.99]), wanted.ppf([0.05, 0.5, 0.99]), rtol=1e-7)
    assert sojourn.pdf(3 * unit) == pytest.approx(wanted.pdf(3 * unit), rel=1e-7)


def test_gelenbes_line():
    nodes = [Node(Exponential(rate=1), negative_rate=0.3)] * 3
    result = Network(Poisson(0.7), nodes, routing=np.eye(3, k=1)).solve()
    rates = 0.7 / 1.3 ** np.arange(3)
    visits = 1 / (1.3 - rates)
    assert_allclose(result.arrival_rates, rates, rtol=1e-12)
    assert result.served_probability == pytest.approx(1.3**-3, rel=1e-12)
    assert result.throughput == pytest.approx(0.7 * 1.3**-3, rel=1e-12)
    assert result.sojourn.mean() == pytest.approx(rates @ visits / 0.7, rel=1e-12)
    assert result.sojourn_served.mean() == pytest.approx(visits.sum(), rel=1e-10)
    lost = 1.3 ** -np.arange(3)
    removed = lost @ visits.cumsum() / lost.sum()
    assert result.sojourn_removed.mean() == pytest.approx(removed, rel=1e-10)


def test_gelenbes_signals():
    nodes = [Node(Exponential(rate=mu), negative_rate=0.1) for mu in (1.5, 1.0, 1.2)]
    routing = [[0, 0.5, 0.2], [0, 0, 0.4], [0.1, 0, 0]]
    signals = [[0, 0, 0.2], [0.3, 0, 0], [0, 0.25, 0]]
    result = Network(Poisson(1), nodes, [0.7, 0.3, 0], routing, signals).solve()
    wanted = [0.707865952959, 1.09215108839, 0.305309952294]
    assert_allclose([n.number.mean() for n in result.nodes], wanted, rtol=1e-10)


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_product_forms_agree_with_the_listed_chain(seed):
    rng = np.random.default_rng(seed)
    nodes = [
        Node(Exponential(rate=rng.uniform(4, 6)), 1, rng.choice([0, 0.7]), rng.choice(REMOVALS))
        for _ in range(2)
    ]
    chances = 0.6 * rng.dirichlet(np.ones(4), 2)
    network = Network(Poisson(1), nodes, [0.6, 0.4], chances[:, :2], chances[:, 2:])
    result = network.solve()
    numbers, served = solve_listed(network, 30)
    assert result.exact
    assert result.residual < 1e-12
    assert_allclose([n.number.mean() for n in result.nodes], numbers, rtol=1e-9)
    assert result.served_probability == pytest.approx(served, rel=1e-9)


@pytest.mark.parametrize("removal", REMOVALS)
def test_several_servers_with_removal_are_exact_only_at_the_end(removal):
    one, many = Node(Exponential(rate=3), 1, 0.4), Node(Exponential(rate=1.5), 2, 0.5, removal)
    for nodes, exact, tolerance in [([one, many], True, 1e-9), ([many, one], False, 0.01)]:
        network = Network(Poisson(1), nodes, routing=[[0, 1], [0, 0.25]])
        result = network.solve()
        numbers, served = solve_listed(network, 32)
        assert result.exact is exact
        assert_allclose([n.number.mean() for n in result.nodes], numbers, rtol=tolerance)
        assert result.served_probability == pytest.approx(served, rel=tolerance)


def test_stable_only_thanks_to_signals():
    nodes = [Node(Exponential(rate=4)), Node(Exponential(rate=0.2))]
    result = Network(Poisson(1), nodes, [0.7, 0.3], signals=[[0, 1], [0, 0]]).solve()
    assert result.negative_rates == pytest.approx([0, 0.7])
    assert result.nodes[1].number.mean() == pytest.approx(0.3 / (0.2 + 0.7 - 0.3), rel=1e-11)
    assert result.served_probability == pytest.approx(0.7 + 0.3 * 0.2 / 0.9, rel=1e-11)


@pytest.mark.parametrize("gamma", [1.001, 3])
def test_a_ring_that_is_left_only_by_removal(gamma):
    nodes = [Node(Exponential(rate=5), negative_rate=gamma), Node(Exponential(rate=9))]
    result = Network(Poisson(1), nodes, routing=[[0, 1], [1, 0]]).solve()
    assert result.nodes[0].utilization == pytest.approx(1 / gamma, rel=1e-11)
    assert result.served_probability == 0
    assert result.sojourn_removed.mean() == pytest.approx(result.sojourn.mean(), rel=1e-8)
    with pytest.raises(ValueError, match="no sojourn_served"):
        result.sojourn_served.mean()


@pytest.mark.parametrize("arrivals", [Erlang(3, mean=0.2), MMPP([[-1, 1], [2, -2]], [2, 9])])
@pytest.mark.parametrize("removal", REMOVALS)
def test_a_lone_node_is_its_queue(arrivals, removal):
    result = Network(arrivals, [Node(H2, 2, 0.8, removal)]).solve()
    queue = NegativeQueue(arrivals, H2, 2, 0.8, removal).solve()
    assert result.exact
    for name in ("sojourn", "sojourn_served", "sojourn_removed"):
        wanted = getattr(queue, name).moment(3)
        assert getattr(result, name).moment(3) == pytest.approx(wanted, rel=1e-9)


def test_splitting_outside_arrivals_is_exact():
    Q = [[-1, 1], [2, -2]]
    result = Network(MMPP(Q, [2, 9]), [Node(H2)] * 2, entry=[0.25, 0.75]).solve()
    wanted = Queue(MMPP(Q, [1.5, 6.75]), H2).solve().number.mean()
    assert result.exact
    assert result.nodes[1].number.mean() == pytest.approx(wanted, rel=1e-10)

    # For GI/M/1 the sojourn is exponential, at the rate s with lst(s) = 1 - s / mu.
    node = Network(Erlang(3, 1), [Node(Exponential(rate=1))] * 2, [0.4, 0.6]).solve().nodes[0]
    s = 1 / node.sojourn.mean()
    gap = (3 / (3 + s)) ** 3
    assert 0.4 * gap / (1 - 0.6 * gap) == pytest.approx(1 - s, rel=1e-10)


@pytest.mark.parametrize("law", [H2, Erlang(4, 0.2), Gamma(mean=0.2, scv=3), Deterministic(0.2)])
@pytest.mark.parametrize("p", [0.3, 0.99])
def test_immediate_feedback_gives_takacs_mean(law, p):
    lam, m1, m2 = 4 * (1 - p), law.mean(), law.moment(2)
    result = Network(Poisson(lam), [Node(law)], routing=[[p]]).solve()
    wanted = (lam * m2 + 2 * m1 * (1 - lam * m1)) / (2 * (1 - p - lam * m1))
    node = result.nodes[0]
    assert result.exact == isinstance(law, Erlang | HyperExponential)
    assert result.sojourn.mean() == pytest.approx(wanted, rel=1e-9)
    assert node.arrival_rate == pytest.approx(4)
    assert node.sojourn.mean() == pytest.approx((1 - p) * wanted, rel=1e-9)
    assert node.waiting.mean() == pytest.approx((1 - p) * wanted - m1, rel=1e-9)
    assert node.sojourn.cdf(node.sojourn.ppf(0.9)) == pytest.approx(0.9)


def test_a_node_that_no_one_visits():
    nodes = [Node(Exponential(rate=1)), Node(Erlang(2, mean=3)), Node(Exponential(rate=1))]
    routing = [[0, 0, 0], [0, 1, 0], [1, 0, 0]]
    signals = [[0, 0, 1], [0, 0, 0], [0, 0, 0]]
    result = Network(Poisson(0.5), nodes, [1 + 2.3e-16, 0, 0], routing, signals).solve()
    _, idle, signalled = result.nodes
    assert result.exact
    assert result.arrival_rates.tolist() == [0.5, 0, 0]
    assert result.sojourn.moment(2) == pytest.approx(8)
    assert (idle.number.mean(), idle.waiting.mean(), idle.utilization, idle.throughput) == (0,) * 4
    assert idle.sojourn.moment(2) == pytest.approx(13.5)
    assert signalled.served_probability == pytest.approx(2 / 3)
    assert "never visited" in repr(idle)
    assert "node 2" in result._repr_html_()
    with pytest.raises(ValueError, match="no flow"):
        idle.interdeparture.mean()


def test_flows_keep_their_digits_down_a_long_line():
    nodes = [Node(Exponential(rate=1), negative_rate=2)] * 200
    result = Network(Poisson(1), nodes, routing=np.eye(200, k=1)).solve()
    assert_allclose(result.arrival_rates, 3.0 ** -np.arange(200), rtol=1e-9)
    assert result.served_probability == pytest.approx(3.0**-200, rel=1e-9, abs=0)
    assert result.nodes[-1].number.mean() == pytest.approx(3.0**-200, rel=1e-9, abs=0)
    assert "170 more" in repr(result)
