import numpy as np
import pytest
from branching_cases import at_load, computer, random_model
from scipy import stats

from qlib import BranchingQueue, Deterministic, Empirical, Offspring, simulate

LAWS = [Deterministic(1), stats.uniform(0, 3), Empirical([0, 0.2, 0.5, 3])]
Q = [[0.1, 0.5, 0.2], [0, 0, 0.4], [0.3, 0, 0]]
OFFSPRING = [
    Offspring.fixed([[0, 2, 1], [0, 0, 1], [0, 0, 0]]),
    Offspring.poisson(Q),
    Offspring.routing(Q),
    Offspring.table([{(1, 3, 0): 0.2, (0, 0, 0): 0.8}, {(0, 0, 1): 1}, {(0, 0, 0): 1}]),
]


def assert_within_four_errors(estimate, exact):
    assert np.all(abs(estimate.value - exact) <= 2 * estimate.half_width)
    # An interval too wide would prove nothing. A type that never waits must show no wait at all.
    assert np.all(np.where(exact > 0, estimate.half_width <= 0.06 * exact, estimate.value == 0))


@pytest.mark.parametrize("order", [None, (1, 0, 2)])
@pytest.mark.parametrize("offspring", OFFSPRING, ids=lambda law: law.kind)
def test_means_for_laws_that_no_chain_has(offspring, order):
    model = at_load(BranchingQueue([1, 0, 2], LAWS, offspring, costs=[2, 5, 3]), 0.6)
    result, run = model.solve(order), simulate(model, customers=200_000, seed=1, order=order)
    assert run.order == result.order
    for field in ("mean_number", "mean_waiting", "mean_sojourn", "cost"):
        assert_within_four_errors(getattr(run, field), getattr(result, field))


@pytest.mark.parametrize("model", [computer(load=0.6), random_model(2, 4, load=0.6)])
def test_first_come_first_served_holds_the_same_work_at_a_higher_cost(model):
    result, run = model.solve(), simulate(model, customers=200_000, seed=1, order="fifo")
    error = model.total_work @ (run.mean_number.value - result.mean_number)
    assert abs(error) < 2 * model.total_work @ run.mean_number.half_width
    assert run.cost.low > result.cost
