import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import assert_agrees

from qlib import (
    Deterministic,
    Empirical,
    Estimate,
    Exponential,
    Poisson,
    Queue,
    kolmogorov_distance,
    simulate,
)

ZERO, ONE = Estimate(0, 0, 0), Estimate(1, 1, 1)


@pytest.fixture(scope="module")
def run():
    """M/M/1 at load 1/2: N is geometric, and the sojourn exponential with mean 2."""
    return simulate(Queue(Poisson(0.5), Exponential(rate=1)), 500_000, seed=1)


def test_the_functions_of_a_time(run):
    t, q, sojourn = np.array([[0.1, 1], [4, 8]]), np.array([0.01, 0.5, 0.99]), run.sojourn
    assert_agrees(sojourn.cdf(t), -np.expm1(-t / 2))
    assert_agrees(sojourn.sf(t), np.exp(-t / 2), 0.1)
    assert_agrees(sojourn.ppf(q), -2 * np.log1p(-q), 0.06)
    assert_agrees(sojourn.median(), 2 * math.log(2))
    for k in range(1, 5):
        assert_agrees(sojourn.moment(k), math.factorial(k) * 2**k, 0.05 * k)
    assert_agrees(sojourn.var(), 4, 0.06)
    assert_agrees(sojourn.std(), 2)
    assert_agrees(run.waiting.scv(), 3)
    assert_agrees(run.waiting.non_markov(2), 2, 0.06)


def test_the_functions_of_a_count(run):
    k = np.arange(5)
    assert_agrees(run.number.pmf(k), 0.5 ** (k + 1))
    assert_agrees(run.number.sf(k + 0.5), 0.5 ** (k + 1))
    assert_agrees(run.number.cdf(k), 1 - 0.5 ** (k + 1))
    assert_agrees(run.number.moment(3), 13, 0.1)
    assert run.number.ppf(0.8) == Estimate(2, 2, 2)
    on_a_step = run.number.ppf(np.array([0.75 - 1e-9, 0.75 + 1e-9]))
    assert (on_a_step.high - on_a_step.low <= 1).all()


def test_the_effective_size_is_that_of_the_theory(run):
    # Var N = 2, and the time average has the variance 24 / T, where T = 10**6.
    assert run.number.effective_size == pytest.approx(1e6 / 12, rel=0.6)


def test_what_was_never_seen_is_not_called_impossible(run):
    for found, truth in [(run.number.pmf(40), 2.0**-41), (run.sojourn.sf(70), math.exp(-35))]:
        assert found.value == 0
        assert truth < found.high < 1e-3
    assert run.number.cdf(40).low < 1
    assert run.sojourn.ppf(1 - 1e-9).high == run.number.ppf(1).high == math.inf
    spare = simulate(Queue(Poisson(1), Exponential(rate=1), 12, 14), 10_000, seed=1)
    for found in (spare.wait_probability, spare.loss_probability, spare.queue_length.mean()):
        assert 0 == found.value < found.high
    assert spare.waiting.mean().high > 0 < spare.waiting.std().high


def test_what_is_impossible_is_exactly_zero(run):
    assert list(run.number.pmf([-1, 0.5, math.inf])) == [ZERO] * 3
    assert list(run.waiting.cdf([-1, math.inf])) == [ZERO, ONE]
    assert run.loss_probability == ZERO
    loss = simulate(Queue(Poisson(2), Exponential(rate=1), 3, 3), 10_000, seed=1)
    assert loss.number.pmf(4) == loss.number.sf(3) == loss.wait_probability == ZERO
    assert loss.waiting.mean() == loss.waiting.var() == loss.queue_length.mean() == ZERO
    assert loss.waiting.ppf(0.99) == ZERO
    assert loss.number.ppf(1) == Estimate(3, 3, 3)


@pytest.mark.parametrize("unit", [1e-9, 0.1, 1e9])
def test_atoms_of_a_constant_service(unit):
    run = simulate(Queue(Poisson(0.6 / unit), Deterministic(unit)), 100_000, seed=2)
    assert_agrees(run.sojourn.cdf(unit), 0.4)
    assert_agrees(run.interdeparture.cdf(unit), 0.6)  # the chance of leaving someone behind
    assert run.interdeparture.cdf(unit * (1 - 1e-6)).value == 0
    assert run.sojourn.ppf(0.2) == Estimate(unit, unit, unit)
    assert_agrees(run.waiting.cdf(unit / 2), 0.4 * math.exp(0.3))  # Erlang's formula for M/D/1


def test_the_atoms_of_a_sample_are_kept():
    law = Empirical(np.random.default_rng(3).lognormal(size=200))
    run = simulate(Queue(Poisson(1), law, servers=50), 200_000, seed=3)
    assert kolmogorov_distance(run.sojourn, law) < 2 / math.sqrt(200_000)


def test_the_empirical_law_is_a_plain_law(run):
    law = run.sojourn.empirical
    assert law.mean() == run.sojourn.mean().value
    assert law.cdf(law.ppf([0.1, 0.9])) == pytest.approx([0.1, 0.9])
    assert law.lst(1.0) == pytest.approx(1 / 3, rel=0.01)
    assert law.rvs(50_000, seed=1).mean() == pytest.approx(2, rel=0.04)
    assert kolmogorov_distance(run.sojourn, Exponential(mean=2)) < 0.006


def test_odd_arguments(run):
    assert run.waiting.cdf([]).value.shape == run.waiting.ppf([]).value.shape == (0,)
    assert run.waiting.cdf(np.finfo(float).max).value == 1
    for call, words in [
        (lambda: run.waiting.moment(7), "up to order 6"),
        (lambda: run.number.moment(400), "overflows"),
        (lambda: run.waiting.ppf(1.5), "between 0 and 1"),
        (lambda: run.number.pmf(math.nan), "NaN"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize("name", ["number", "waiting"])
def test_a_plot_has_a_line_and_its_band(run, name):
    figure, ax = plt.subplots()
    assert getattr(run, name).plot(ax, label="simulated") is ax
    assert (len(ax.lines), len(ax.collections)) == (1, 1)
    plt.close(figure)


@given(k=st.integers(400, 10**12))
def test_a_moment_out_of_reach_is_refused_at_once_by_its_own_order(run, k):
    with pytest.raises(ValueError, match=f"order {k} .* overflows"):
        run.number.moment(k)
    for function in (run.waiting.moment, run.waiting.non_markov):
        with pytest.raises(ValueError, match=f"k is {k},"):
            function(k)
