import itertools
import math

import numpy as np
import pytest
from branching_cases import Chain, computer, random_model, rational_numbers
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from qlib import BranchingQueue, Erlang, Exponential, Gamma, Offspring
from qlib.models.branching.balance import Balance

seeds = st.integers(0, 10**6)

TWO_TYPES = [{(0, 2): 0.2, (1, 1): 0.1, (0, 0): 0.7}, {(1, 0): 0.15, (0, 0): 0.85}]
THREE_TYPES = [{(0, 1, 1): 0.5, (0, 0, 0): 0.5}, {(0, 0, 1): 0.3, (0, 0, 0): 0.7}, {(0, 0, 0): 1}]


@pytest.mark.parametrize(
    ("rates", "means", "phases", "table", "room", "order"),
    [
        *(([0.12, 0.1], [1, 0.7], [2, 1], TWO_TYPES, 60, order) for order in [(0, 1), (1, 0)]),
        *(
            ([0.06, 0, 0.04], [0.6, 1, 0.8], [1, 2, 1], THREE_TYPES, 19, order)
            for order in itertools.permutations(range(3))
        ),
    ],
)
def test_against_the_enumerated_chain(rates, means, phases, table, room, order):
    chain = Chain(rates, means, phases, table, order, room)
    service = [Erlang(k, mean=mean) for k, mean in zip(phases, means, strict=True)]
    model = BranchingQueue(rates, service, Offspring.table(table))
    assert_allclose(model.solve(order).mean_number, chain.mean_number(), rtol=1e-7)
    busy = model.busy_period()
    assert_allclose([busy.mean(), busy.moment(2)], chain.busy_period(), rtol=1e-7)


@pytest.mark.parametrize("types", [1, 4, 300])
@pytest.mark.parametrize("load", [1e-9, 0.7, 0.999999])
def test_cobham(types, load):
    rng = np.random.default_rng(types)
    means, scvs = rng.uniform(0.1, 3, (2, types))
    loads, order = load * rng.dirichlet(np.ones(types)), rng.permutation(types)
    service = [Gamma(mean=mean, scv=scv) for mean, scv in zip(means, scvs, strict=True)]
    result = BranchingQueue(loads / means, service).solve(order)
    through = np.cumsum(loads[order])
    waits = loads @ (means * (1 + scvs)) / 2 / ((1 - through) * (1 - through + loads[order]))
    assert_allclose(result.mean_waiting[order], waits, rtol=1e-8)
    assert_allclose(result.mean_sojourn[order], waits + means[order], rtol=1e-8)


@settings(max_examples=40)
@given(seeds, st.permutations(range(4)), st.sampled_from([1e-8, 0.5, 1 - 1e-6]))
def test_every_type_keeps_its_digits_over_eighteen_decades(seed, order, load):
    model = random_model(seed, 4, load, decades=9)
    assume(model.operation_rates.all())
    result = model.solve(order)
    assert_allclose(result.mean_number, rational_numbers(model, order), rtol=1e-14 / (1 - load))
    assert result.residual < 1e-14 / (1 - load)


@settings(max_examples=40)
@given(seeds, st.sampled_from([1e-9, 1e9]))
def test_the_unit_of_time_does_not_matter(seed, unit):
    model = random_model(seed, 5)
    service = [Gamma(mean=law.mean() * unit, scv=law.scv()) for law in model.service]
    scaled = model.replace(arrival_rates=model.arrival_rates / unit, service=service).solve()
    result = model.solve()
    assert scaled.order == result.order
    assert_allclose(scaled.mean_number, result.mean_number, rtol=1e-12)
    assert_allclose(scaled.mean_sojourn, unit * result.mean_sojourn, rtol=1e-12)


@settings(max_examples=40)
@given(seeds, st.permutations(range(5)))
def test_the_times_of_an_absent_type_are_those_of_a_rare_one(seed, order):
    model = random_model(seed, 5)
    Q, rates = model.offspring.Q * [0, 1, 1, 1, 1], model.arrival_rates * [0, 1, 1, 1, 1]
    assume(rates.any())
    absent = model.replace(arrival_rates=rates, offspring=Offspring.poisson(Q))
    rare = absent.replace(arrival_rates=rates + 1e-15 * np.eye(5)[0])
    assert absent.solve(order).mean_number[0] == 0
    assert absent.solve(order).mean_sojourn[0] == pytest.approx(rare.solve(order).mean_sojourn[0])


def test_infinite_variance_reaches_only_the_types_that_wait_for_it():
    service = [stats.pareto(1.5), Exponential(mean=1), Exponential(mean=0.5)]
    model = computer(load=0.5).replace(service=service)
    result = model.solve((2, 1, 0))
    # A program waits only for the 4.5 programs, on average, before it in its own batch.
    assert_allclose(result.mean_waiting, [math.inf, 4.5 * 1.5, 0])
    assert result.cost == math.inf == model.busy_period().var()
    assert "infinite variance: type 0" in repr(result)
    assert np.isinf(model.solve((0, 2, 1)).mean_number[:2]).all()
    free = model.replace(costs=[0, 1, 1]).solve()
    assert free.cost == pytest.approx(10 * model.arrival_rates[0] * (6.75 + 1 + 0.5))
    with pytest.raises(ValueError, match=r"service\[0\] has an infinite variance"):
        model.linear_program()


@settings(max_examples=40)
@given(seeds, st.permutations(range(4)))
def test_a_mean_is_infinite_if_it_grows_with_the_variance(seed, order):
    model = random_model(seed, 4)
    mean = model.service[0].mean()
    laws = Gamma(mean=mean, scv=1), Gamma(mean=mean, scv=1e9), stats.pareto(1.5, scale=mean / 3)
    low, high, heavy = (
        model.replace(service=[law, *model.service[1:]]).solve(order).mean_waiting for law in laws
    )
    assert_allclose(heavy, np.where(high > low * (1 + 1e-9), math.inf, low), rtol=1e-9)


@pytest.mark.parametrize("name", ["vertex", "waiting"])
def test_the_residual_notices_a_fault(monkeypatch, name):
    sound = getattr(Balance, name)
    monkeypatch.setattr(Balance, name, lambda *arguments: 1.001 * sound(*arguments))
    assert computer().solve().residual > 1e-4
