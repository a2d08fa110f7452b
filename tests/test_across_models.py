"""What must hold alike in every model, and where one model is built on another."""

import math
import time

import numpy as np
import pandas as pd
import pytest
from simulated import assert_agrees

from qlib import (
    MMPP,
    ApproximationWarning,
    BranchingQueue,
    ClosedQueue,
    Erlang,
    Estimate,
    Exponential,
    InfiniteServerQueue,
    NegativeQueue,
    Network,
    Node,
    Offspring,
    Poisson,
    Queue,
    RetrialQueue,
    TooLargeError,
    compare,
    simulate,
)
from qlib.distributions import transforms

CALLS, UNIT = Poisson(0.5), Exponential(rate=1)
LINE = [[0, 1], [0, 0]]
#: The public names of results that describe a solver's method, and not the system.
OF_THE_METHOD = {"exact", "method", "residual", "solution", "x", "error", "terms", "levels"}
OF_THE_METHOD |= {"lost_mass", "arrival_scv", "return_probability"}


def public(value):
    return {name for name in dir(value) if not name.startswith("_")}


@pytest.mark.parametrize(
    "model",
    [
        Queue(CALLS, UNIT),
        ClosedQueue(3, 0.2, UNIT),
        BranchingQueue([0.2, 0.3], UNIT),
        InfiniteServerQueue(CALLS, UNIT),
        RetrialQueue(CALLS, UNIT, 1, 0.2),
        NegativeQueue(CALLS, UNIT, 1, 0.2),
        Network(CALLS, [Node(UNIT)] * 2, routing=LINE, negative_rate=0.1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_simulation_has_every_figure_of_the_result(model):
    result, run = model.solve(), simulate(model, 20_000, seed=1)
    assert public(result) - public(run) <= OF_THE_METHOD
    if isinstance(model, Network):
        assert public(result.nodes[0]) - public(run.nodes[0]) <= OF_THE_METHOD


def test_simulated_negative_rates_count_the_signals():
    nodes = [Node(UNIT), Node(UNIT, negative_rate=0.3)]
    model = Network(CALLS, nodes, routing=[[0, 0.6], [0, 0]], signals=[[0, 0.4], [0, 0]])
    run = simulate(model, 50_000, seed=1)
    assert run.negative_rates[0] == Estimate(0, 0, 0)
    assert_agrees(run.nodes[1].negative_rate, 0.3 + 0.4 * 0.5)
    assert_agrees(run.nodes[1].arrival_rate, 0.6 * 0.5)


@pytest.mark.parametrize(
    "make",
    [
        Queue,
        lambda arrivals, service: NegativeQueue(arrivals, service, 1, 1e-25),
        lambda arrivals, service: Network(arrivals, [Node(service)]),
    ],
)
def test_a_result_that_has_lost_its_digits_is_not_exact(make):
    assert make(Poisson(0.999), Erlang(2, mean=1)).solve().exact
    with pytest.warns(ApproximationWarning, match="numerical error"):
        assert not make(Poisson(1 - 1e-12), Erlang(2, mean=1)).solve().exact


@pytest.mark.parametrize("infinity", [math.inf, np.float32("inf"), np.array(math.inf)], ids=repr)
def test_infinity_means_no_limit(infinity):
    model = InfiniteServerQueue(CALLS, UNIT)
    assert Queue(CALLS, UNIT, capacity=infinity).capacity is None
    assert model.solve(infinity).time is simulate(model, 10_000, 1, time=infinity).time is None


@pytest.mark.parametrize(
    "take",
    [
        lambda frame: Network(CALLS, [Node(UNIT)] * 2, routing=frame / 2).routing,
        lambda frame: Offspring.poisson(frame / 2).Q,
        lambda frame: MMPP(frame - np.diag(frame.sum(axis=1)), [1, 2]).Q,
    ],
)
def test_a_frame_whose_columns_are_in_another_order_than_its_rows_is_refused(take):
    frame = pd.DataFrame(LINE, index=["desk", "bay"], columns=["desk", "bay"])
    assert take(frame)[0, 1] > 0
    with pytest.raises(ValueError, match="both in one order"):
        take(frame[["bay", "desk"]])


@pytest.mark.parametrize(
    ("arrivals", "node"),
    [
        (CALLS, Node(Erlang(400, mean=1), servers=2)),
        (Erlang(400, mean=2), Node(Erlang(5, mean=1), servers=2, negative_rate=0.1)),
    ],
)
def test_a_large_node_is_refused_before_the_fixed_point_is_sought(arrivals, node):
    began = time.process_time()
    with pytest.raises(TooLargeError, match="at node 0.*fit_cox2"):
        Network(arrivals, [node] * 2, routing=LINE).solve()
    assert time.process_time() - began < 1


def test_a_run_that_would_not_fit_in_memory_is_refused():
    line = Network(CALLS, [Node(UNIT)] * 100, routing=np.eye(100, k=1))
    with pytest.raises(TooLargeError, match="fewer and longer"):
        simulate(line, 1000, replications=10_000)
    with pytest.raises(TooLargeError, match="no more servers than"):
        simulate(line.replace(nodes=[Node(UNIT, servers=10**9)] * 100), 1000)


def test_tables_leave_out_a_time_that_is_past_the_limits(monkeypatch):
    monkeypatch.setattr(transforms, "MOST_WORK_FOR_MOMENTS", 0)
    model = NegativeQueue(CALLS, UNIT, 1, 0.2)
    result, run = model.solve(), simulate(model, 20_000, seed=1)
    table = compare(result, run)
    assert {"number.std()", "sojourn.mean()", "utilization"} <= set(table["quantity"])
    assert "sojourn_served" in table.notes[1]
    with pytest.raises(TooLargeError):
        compare(result, run, "sojourn_served")
    (node,) = Network(CALLS, [Node(UNIT, negative_rate=0.2)]).solve().nodes
    assert "waiting" in node.table()[""]
    assert "sojourn" not in node.table()[""]


def test_one_type_is_not_compared_with_one_node():
    models = [BranchingQueue([0.5], UNIT), Network(CALLS, [Node(UNIT)])]
    for solved, simulated in (models, models[::-1]):
        with pytest.raises(ValueError, match="same model"):
            compare(solved.solve(), simulate(simulated, 20_000, seed=1))
