"""The branching loop. The listed means are from the balance of second moments."""

import math

import numpy as np
import pytest
from simulated import assert_agrees

from qlib import (
    ApproximationWarning,
    BranchingQueue,
    Deterministic,
    Estimate,
    Exponential,
    Gamma,
    Offspring,
    UnstableError,
    simulate,
)


def gammas(*pairs):
    return [Gamma(mean=mean, scv=scv) for mean, scv in pairs]


TABLE = BranchingQueue(
    [0.1958, 0.1589, 0.1058],
    gammas((0.67, 1.6), (1.55, 2.9), (0.7, 2.9)),
    Offspring.table(
        [
            {(0, 2, 0): 0.26, (0, 0, 1): 0.3, (0, 0, 0): 0.44},
            {(0, 0, 1): 0.5, (0, 0, 0): 0.5},
            {(1, 0, 0): 0.1, (0, 0, 0): 0.9},
        ]
    ),
    costs=[2.3, 8.8, 5.1],
)
POISSON = BranchingQueue(
    [0.196, 0.1152, 0.1437, 0.047],
    gammas((1.7, 2.5), (0.71, 2.9), (0.59, 0.6), (1.35, 1.6)),
    Offspring.poisson(
        [[0.22, 0, 0.21, 0], [0.01, 0, 0.16, 0.02], [0, 0, 0, 0.09], [0.29, 0.18, 0.18, 0]]
    ),
    costs=[6.4, 8.4, 7.6, 8.1],
)
ROUTING = BranchingQueue(
    [0.0313, 0.0259, 0.0511, 0.07, 0.0368],
    gammas((1.95, 2.8), (1.59, 2.1), (1.62, 1.6), (1.57, 0.4), (1.27, 1.6)),
    Offspring.routing(
        [
            [0.22, 0, 0.23, 0.02, 0.23],
            [0.05, 0, 0.09, 0.19, 0.05],
            [0.11, 0, 0.07, 0.12, 0],
            [0, 0.11, 0.2, 0.18, 0.12],
            [0.24, 0.18, 0.23, 0.1, 0.15],
        ]
    ),
    costs=[7.2, 5.2, 2.2, 8.7, 4.2],
)
FIXED = BranchingQueue(
    [0.0383, 0, 0],
    gammas((0.89, 0.2), (0.89, 1.6), (1.11, 2.9)),
    Offspring.fixed([[0, 10, 0], [0, 0, 1], [0, 0, 0]]),
    costs=[1, 10, 10],
)


@pytest.mark.parametrize(
    ("model", "order", "customers", "numbers"),
    [
        (TABLE, (1, 2, 0), 400_000, [4.211074, 0.940946, 1.091620]),
        (POISSON, None, 600_000, [4.068461, 0.380691, 0.435009, 0.276034]),
        (ROUTING, (3, 4, 1, 2, 0), 300_000, [2.283311, 0.249273, 0.913754, 0.360893, 0.251750]),
        (FIXED, None, 80_000, [1.813300, 3.787870, 0.425130]),
    ],
    ids=["table", "poisson", "routing", "fixed"],
)
def test_each_kind_of_offspring(model, order, customers, numbers):
    run = simulate(model, customers, seed=1, order=order)
    operations = np.linalg.solve(np.eye(len(numbers)) - model.offspring.Q.T, model.arrival_rates)
    assert_agrees(run.mean_number, numbers, 0.12)
    assert_agrees(run.mean_sojourn, numbers / operations, 0.12)
    assert_agrees(run.cost, model.costs @ numbers, 0.1)
    assert run.order == order or order is None


def test_cobhams_formula_and_first_come_first_served():
    model = BranchingQueue([0.2, 0.2], [Deterministic(1), Exponential(mean=2)])
    residual = (0.2 * 1 + 0.2 * 8) / 2
    ranked = simulate(model, 300_000, seed=2, order=[1, 0])
    assert_agrees(ranked.mean_waiting, [residual / (0.6 * 0.4), residual / 0.6])
    fifo = simulate(model, 300_000, seed=2, order="fifo")
    assert_agrees(fifo.mean_waiting, [residual / 0.4] * 2)
    assert_agrees(fifo.waiting_by_type[0].cdf(0), 0.4)


def test_feedback_under_fifo_is_a_jackson_node():
    model = BranchingQueue([0.3], Exponential(rate=1), Offspring.routing([[0.5]]))
    number = simulate(model, 100_000, seed=3, order="fifo").number_by_type[0]
    assert_agrees(number.pmf([0, 1, 2]), 0.4 * 0.6 ** np.arange(3))


def test_a_brood_larger_than_the_loops_room():
    model = BranchingQueue([1e-6, 0], Deterministic(1), Offspring.fixed([[0, 3000], [0, 0]]))
    run = simulate(model, 200, seed=4, order=[1, 0])
    assert run.mean_sojourn.value[1] == pytest.approx(3001 / 2)


def test_a_type_that_never_appears():
    model = BranchingQueue([0.5, 0], Exponential(rate=1), Offspring.poisson([[0, 0], [1, 2]]))
    run = simulate(model, 20_000, seed=5)
    assert run.mean_number[1] == Estimate(0, 0, 0)
    assert run.mean_sojourn[1] == Estimate(0, 0, math.inf)


def test_offspring_that_never_die_out_need_an_order():
    model = BranchingQueue([0.1], Exponential(rate=1), Offspring.poisson([[1.2]]))
    with pytest.raises(UnstableError, match="give an order"):
        simulate(model, 1000)
    with pytest.warns(ApproximationWarning, match="unstable"):
        assert simulate(model, 1000, seed=6, order="fifo").cost.value > 100
    with pytest.raises(ValueError, match="not a permutation"):
        simulate(TABLE, 1000, order=[0, 1, 1])
