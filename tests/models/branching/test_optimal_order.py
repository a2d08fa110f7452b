import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from branching_cases import at_load, computer, random_model
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qlib import BranchingQueue, Exponential, Offspring, TooLargeError
from qlib.models.branching import index, program

seeds = st.integers(0, 10**6)


def least_cost(model):
    return min(model.solve(order).cost for order in itertools.permutations(range(len(model.costs))))


@settings(max_examples=60)
@given(seeds, st.integers(1, 5), st.sampled_from([1e-6, 0.3, 0.8, 0.999]))
def test_algorithm_program_and_all_orders_agree(seed, types, load):
    model = random_model(seed, types, load)
    result, best = model.solve(), model.linear_program()
    assert_allclose([result.cost, best.cost, best.highs_cost], least_cost(model), rtol=1e-8)
    assert best.order == result.order
    assert (best.x >= 0).all()
    both = best.a.T @ best.x
    assert_allclose(both + both.T, best.gamma, atol=1e-10 * best.gamma.max())


@settings(max_examples=40)
@given(seeds, st.sampled_from([0.5, 1 - 1e-8]))
def test_they_agree_over_eighteen_decades(seed, load):
    model = random_model(seed, 4, load, decades=9)
    costs = [model.solve().cost, model.linear_program().cost]
    assert_allclose(costs, least_cost(model), rtol=1e-14 / (1 - load))


@pytest.mark.parametrize("seed", range(10))
def test_highs_alone_gives_the_order_when_the_vertex_is_not_degenerate(seed):
    model = random_model(seed, 8)
    model = at_load(model.replace(arrival_rates=np.ones(8)), 0.9)
    best = model.linear_program()
    assert (best.exchanges, best.order) == (0, model.solve().order)


@settings(max_examples=40)
@given(seeds, st.lists(st.sampled_from([0, 0, 1, 2]), min_size=4, max_size=4))
def test_ties_and_zero_costs(seed, multiples):
    model = random_model(seed, 4)
    model = model.replace(costs=model.total_work * multiples)
    costs = [model.solve().cost, model.linear_program().cost]
    assert_allclose(costs, least_cost(model), rtol=1e-12)


@settings(max_examples=40)
@given(seeds)
def test_costs_in_proportion_to_total_work_tie_all_types(seed):
    model = random_model(seed, 6)
    model = at_load(model.replace(arrival_rates=np.ones(6), costs=0.3 * model.total_work), 0.8)
    ranking = model.index_algorithm()
    assert ranking.order == (0, 1, 2, 3, 4, 5)
    assert ranking.steps[0].tied == (0, 1, 2, 3, 4)
    assert_allclose(ranking.indices, 0.3)


def test_without_offspring_the_index_is_c_mu():
    rng = np.random.default_rng(1)
    costs, speeds = 10 ** rng.uniform(-9, 9, (2, 200))
    model = BranchingQueue(np.ones(200), [Exponential(rate=mu) for mu in speeds], costs=costs)
    ranking = model.index_algorithm()
    assert_allclose(ranking.indices, costs * speeds, rtol=1e-12)
    assert ranking.order == tuple(np.argsort(-costs * speeds))


def test_the_steps_of_the_computer():
    first, second, third = computer().index_algorithm().steps
    assert (first.types, second.types, third.types) == ((0, 1, 2), (1, 2), (2,))
    assert_allclose(first.ratios, [1 / 16, 10 / 1.5, 20])
    assert_allclose(second.costs, [10 - 1.5 / 16, 10 - 0.5 / 16])
    assert_allclose(second.work, [1.5, 0.5])


@settings(max_examples=40)
@given(st.lists(st.floats(-4, 4), min_size=3, max_size=3))
def test_the_computer_has_one_optimal_order_for_all_service_times(exponents):
    model = computer(10.0 ** np.array(exponents))
    assert model.solve().order == model.linear_program().order == (2, 1, 0)


@pytest.mark.parametrize("seed", [0, 1])
def test_two_hundred_types_against_a_fresh_series_at_every_step(seed):
    model = random_model(seed, 200)
    ranking = model.index_algorithm()
    Q, b = model.offspring.Q, np.array([law.mean() for law in model.service])
    left, costs = np.flatnonzero(model.operation_rates), model.costs.copy()
    for step in ranking.steps:
        work, power = b[left], Q[np.ix_(left, left)]
        for _ in range(8):  # the first 256 terms of b + Q b + Q Q b + ...
            work, power = work + power @ work, power @ power
        assert_allclose(step.work, work)
        assert step.lowest == left[np.argmin(costs[left] / work)]
        costs[left] -= (costs[left] / work).min() * work
        left = left[left != step.lowest]
    assert not left.size
    assert max(ranking.residual, model.solve().residual) < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_the_answer_does_not_depend_on_the_first_guess(monkeypatch, seed):
    model = random_model(seed, 12)
    expected = model.index_algorithm()
    monkeypatch.setattr(index, "_likely_order", lambda Q, b, costs, types: types)
    assert model.index_algorithm().order == expected.order
    assert_allclose(model.index_algorithm().indices, expected.indices)


def test_a_failure_of_highs_is_reported_and_mended(monkeypatch):
    failure = SimpleNamespace(success=False)
    monkeypatch.setattr(program.optimize, "linprog", lambda *_, **__: failure)
    model = random_model(3, 10)
    best = model.linear_program()
    assert (best.order, best.highs_cost) == (model.solve().order, None)
    assert "HiGHS found no optimum" in best.method


def test_a_pipeline_that_grows_tenfold_at_each_of_thirty_stages():
    tree = Offspring.fixed(10 * np.eye(30, k=1))
    model = at_load(BranchingQueue(np.eye(30)[0], Exponential(mean=1), tree), 0.9)
    for result in (model.solve(), model.linear_program()):
        assert result.order == tuple(reversed(range(30)))
        assert result.mean_waiting[-1] == pytest.approx(4.5)


@pytest.mark.parametrize("load", [1e-30, 1e-155, 1e-300])
def test_with_next_to_no_load_the_cost_is_that_of_a_lone_batch(load):
    model = computer(load=load)
    for result in (model.solve(), model.linear_program()):
        assert_allclose(result.cost, load / 16 * (1 + 100 * 7.75 + 100 * 0.5))


def test_sizes_past_the_limits():
    with pytest.raises(TooLargeError, match=r"at most 80: solve\(\)"):
        BranchingQueue(np.full(81, 0.01), Exponential(mean=1)).linear_program()
    with pytest.raises(TooLargeError, match="limit is 2000: merge"):
        BranchingQueue(np.full(10**6, 1e-7), Exponential(mean=1))
