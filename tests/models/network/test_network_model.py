import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qlib import (
    ApproximationWarning,
    ConvergenceError,
    Deterministic,
    Erlang,
    Exponential,
    FitError,
    Gamma,
    Network,
    Node,
    Poisson,
    TooLargeError,
    UnstableError,
)

FAST = Node(Exponential(rate=9))
LINE = [[0, 1], [0, 0]]


def test_defaults():
    network = Network(Poisson(1), [FAST, FAST], routing=LINE)
    assert (FAST.servers, FAST.negative_rate, FAST.removal) == (1, None, "in_service")
    assert network.entry.tolist() == [1, 0]
    assert not network.signals.any()
    assert Network(Poisson(1), [FAST]).solve().sojourn.mean() == pytest.approx(1 / 8)


def test_a_node_overrides_the_global_negative_rate():
    nodes = [FAST, FAST.replace(negative_rate=0), FAST.replace(negative_rate=2)]
    network = Network(Poisson(1), nodes, routing=np.eye(3, k=1), negative_rate=0.5)
    assert network.negative_rates.tolist() == [0.5, 0, 2]
    assert network.replace(negative_rate=None).negative_rates.tolist() == [0, 0, 2]


def test_input_is_copied_and_frozen():
    routing = pd.DataFrame(LINE, dtype=float)
    network = Network(Poisson(1), (FAST, Node(FAST.service, 3.0)), pd.Series([1, 0]), routing)
    routing.iloc[0, 1] = 0.5
    assert network.routing[0, 1] == 1
    with pytest.raises(ValueError, match="read-only"):
        network.routing[0, 1] = 0
    with pytest.raises(AttributeError):
        network.entry = [0, 1]


@given(st.integers(0, 10**6))
def test_chances_typed_to_six_digits_neither_lose_nor_make_customers(seed):
    rng = np.random.default_rng(seed)
    chances = rng.dirichlet(np.ones(6), 3).round(6)
    network = Network(Poisson(1), [FAST] * 3, routing=chances[:, :3], signals=chances[:, 3:])
    assert (network.routing + network.signals).sum(axis=1).max() < 1 + 1e-14

    no_exit = np.column_stack([rng.dirichlet(np.ones(3), 4).round(6), np.zeros(4)])
    with pytest.raises(ValueError, match="never leave"):
        Network.from_matrix(Poisson(1), [FAST] * 3, no_exit)


def test_from_matrix():
    matrix = [[0.7, 0.3, 0], [0, 0.5, 0.5], [0.1, 0, 0.9]]
    wanted = Network(Poisson(1), [FAST] * 2, [0.7, 0.3], [[0, 0.5], [0.1, 0]], negative_rate=0.2)
    assert Network.from_matrix(Poisson(1), [FAST] * 2, matrix, negative_rate=0.2) == wanted


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (LINE, "3 x 3"),
        ([[1, 0, 0], [0, 0.5, 0], [0, 0, 1]], "row 1 of matrix"),
        ([[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]], "last column is the exit"),
    ],
)
def test_from_matrix_refuses(matrix, message):
    with pytest.raises(ValueError, match=message):
        Network.from_matrix(Poisson(1), [FAST] * 2, matrix)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"arrivals": 1.0}, TypeError, "Poisson"),
        ({"nodes": []}, ValueError, "empty"),
        ({"nodes": FAST}, TypeError, "list of Node"),
        ({"nodes": [FAST, FAST.service]}, TypeError, r"nodes\[1\]"),
        ({"entry": [0.5, 0.4]}, ValueError, "entry sums"),
        ({"entry": [1]}, ValueError, "length"),
        ({"routing": None}, ValueError, "in a row"),
        ({"routing": [[0.6, 0.6], [0, 0]]}, ValueError, "row 0 of routing"),
        ({"routing": [[0, -0.1], [0, 0]]}, ValueError, r"routing\[0, 1\]"),
        ({"routing": [[0, np.nan], [0, 0]]}, ValueError, "NaN"),
        ({"routing": [[0, 1], [1, 0]]}, ValueError, "never leave the network from node 0"),
        ({"routing": [[0, 0.5], [0, 1]]}, ValueError, "never leave the network from node 1"),
        ({"signals": [[0.1, 0], [0, 0]]}, ValueError, r"row 0 of routing \+ signals"),
        ({"negative_rate": -1}, ValueError, "negative_rate"),
        ({"negative_rate": [1, 2]}, TypeError, "each Node"),
        ({"negative_rate": [1, [2]]}, TypeError, "each Node"),
        ({"nodes": [FAST] * 10**5}, TooLargeError, "100,000 nodes"),
    ],
)
def test_bad_networks(changes, error, message):
    with pytest.raises(error, match=message):
        Network(**({"arrivals": Poisson(1), "nodes": [FAST] * 2, "routing": LINE} | changes))


@pytest.mark.parametrize(
    "changes", [{"service": 2}, {"servers": 0}, {"negative_rate": np.inf}, {"removal": "all"}]
)
def test_bad_nodes(changes):
    with pytest.raises((TypeError, ValueError), match=next(iter(changes))):
        FAST.replace(**changes)


def test_bad_options():
    network = Network(Poisson(1), [FAST])
    with pytest.raises(ValueError, match="'published'"):
        network.solve("exact")
    with pytest.raises(ValueError, match="max_iterations"):
        network.solve(max_iterations=0)


@pytest.mark.parametrize("law", [Exponential(mean=1.25), Erlang(2, mean=1.25)])
def test_an_overloaded_node_is_named(law):
    with pytest.raises(
        UnstableError, match=r"node 1 is overloaded: its load is 1\.25 .* below 1\."
    ):
        Network(Poisson(1), [Node(Erlang(2, mean=0.1)), Node(law)], routing=LINE).solve()


def test_too_few_negative_customers_leave_a_node_overloaded():
    nodes = [FAST, Node(Exponential(rate=0.5), negative_rate=0.25, removal="tail")]
    with pytest.raises(UnstableError, match=r"node 1 .* load is 2 and must be below 1\.5"):
        Network(Poisson(1), nodes, routing=LINE).solve()


@pytest.mark.parametrize(("gamma", "what"), [(0, "variability"), (0.4, "flows")])
def test_a_fixed_point_that_does_not_settle_names_a_node(gamma, what):
    nodes = [Node(Gamma(mean=0.3, scv=4), 1, gamma, "disaster")] * 2
    network = Network(Poisson(1), nodes, routing=[[0, 0.6], [1, 0]])
    with pytest.raises(ConvergenceError, match=rf"{what} did not settle .* at node \d"):
        network.solve(max_iterations=1)


def test_too_many_nodes():
    network = Network(Poisson(1), [Node(Erlang(2, mean=0.1))] * 1001, routing=np.eye(1001, k=1))
    with pytest.raises(TooLargeError, match="1,000"):
        network.solve()


def test_a_nodes_own_errors_and_warnings_name_it():
    with pytest.raises(TooLargeError, match="at node 1"):
        Network(
            Poisson(90), [Node(FAST.service, 50), Node(Erlang(50, 1), 100)], routing=LINE
        ).solve()
    doomed = Network(Poisson(1), [FAST, Node(Deterministic(1), 1, 4.0)], routing=LINE)
    with (
        pytest.warns(ApproximationWarning, match="at node 1"),
        pytest.raises(FitError, match="at node 1"),
    ):
        doomed.solve()


def test_pickling():
    network = Network(Poisson(1), [Node(Erlang(2, 0.3))] * 2, None, [[0, 1], [0.3, 0]], None, 0.1)
    result = network.solve()
    variance = result.sojourn.var()
    assert pickle.loads(pickle.dumps(network)) == network
    assert pickle.loads(pickle.dumps(result)).sojourn.var() == variance
