"""The description, its results, bad input, and the simulator's verdict."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from infinite_reference import gorbatenko, random_map
from scipy import stats

from qlib import (
    MMPP,
    ApproximationWarning,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    InfiniteServerQueue,
    Lognormal,
    Moments,
    Poisson,
    TooLargeError,
    Uniform,
    kolmogorov_distance,
    simulate,
)

BURSTS = MMPP([[-1, 1], [2, -2]], [1, 10])


def test_models_and_results_are_immutable_and_can_be_pickled():
    queue = gorbatenko(30)
    assert pickle.loads(pickle.dumps(queue)) == queue
    result = pickle.loads(pickle.dumps(queue.asymptotic(2)))
    assert result.number.mean() == pytest.approx(queue.offered_load)
    with pytest.raises(AttributeError):
        result.error = 0
    with pytest.raises(ValueError, match="read-only"):
        result.terms[0, 0] = 1


def test_a_result_prints_its_time_and_its_error():
    text = repr(InfiniteServerQueue(BURSTS, Uniform(0, 2)).solve(time=1.5))
    assert "1.5 after an empty start" in text
    assert "Estimated error" in text


@pytest.mark.parametrize("arrivals", [Poisson(3), BURSTS])
def test_at_time_zero_the_system_is_empty(arrivals):
    queue = InfiniteServerQueue(arrivals, Uniform(0, 2))
    for result in (queue.solve(time=0), queue.asymptotic(3, time=0)):
        assert (result.number.pmf(0), result.number.mean(), result.residual) == (1, 0, 0)


def test_an_infinite_time_is_the_steady_state():
    queue = gorbatenko(30)
    for result in (queue.solve(time=math.inf), queue.asymptotic(2, time=np.inf)):
        assert result.time is None
        assert result.number.mean() == pytest.approx(queue.offered_load)


@settings(max_examples=15)
@given(st.floats(-299, -15))
def test_just_after_the_start_every_arrival_is_present(exponent):
    time = 10.0**exponent
    number = InfiniteServerQueue(BURSTS, Uniform(0, 2)).solve(time).number
    assert number.mean() / time == pytest.approx(4)


def test_the_warning_of_negative_probabilities_blames_the_fit():
    with pytest.warns(ApproximationWarning, match="the fit of the gaps"):
        InfiniteServerQueue(Deterministic(1), Deterministic(1)).solve()


def test_moments_are_enough_for_poisson_arrivals_in_the_steady_state():
    for arrivals in (Poisson(3), Exponential(rate=3), MMPP([[-1, 1], [1, -1]], [3, 3])):
        result = InfiniteServerQueue(arrivals, Moments(2, 5)).solve()
        assert result.number.pmf(0) == pytest.approx(math.exp(-6))
        assert result.exact


@pytest.mark.parametrize("service", [Moments(2, 5), Cox2(2, 0.5, -0.1)], ids=repr)
@pytest.mark.parametrize(("arrivals", "time"), [(BURSTS, None), (Poisson(3), 1)])
def test_otherwise_the_whole_law_is_needed(arrivals, time, service):
    with pytest.raises(ValueError, match="depends on the whole law"):
        InfiniteServerQueue(arrivals, service).solve(time)


@pytest.mark.parametrize("service", [stats.pareto(1), stats.pareto(0.5), stats.halfcauchy()])
def test_an_infinite_mean_is_refused(service):
    with pytest.raises(ValueError, match="mean is infinite"):
        InfiniteServerQueue(Poisson(1), service)


@pytest.mark.parametrize("bad", [-1, math.nan, -math.inf, 5e-324, "1", [1, 2], True])
def test_a_bad_time_or_order_is_named(bad):
    with pytest.raises((TypeError, ValueError), match="time"):
        gorbatenko(1).solve(time=bad)
    with pytest.raises((TypeError, ValueError), match="order"):
        gorbatenko(1).asymptotic(order=bad)


@pytest.mark.parametrize(
    "arrivals",
    [
        Poisson(1e12),
        MMPP([[-1, 1], [1, -1]], [1, 1e7]),
        MMPP([[-1e-9, 1e-9], [1, -1]], [1, 1e8]),
        Erlang(500, mean=1),
        random_map(np.random.default_rng(0), 60),
    ],
    ids=["poisson", "heavy", "rare and huge", "many phases", "many arrival phases"],
)
def test_sizes_past_the_limits_are_refused(arrivals):
    with pytest.raises(TooLargeError, match="simulate"):
        InfiniteServerQueue(arrivals, Uniform(0, 2)).solve()


@pytest.mark.parametrize("time", [None, 0.7])
def test_the_simulator_agrees(time):
    queue = InfiniteServerQueue(BURSTS, Lognormal(mean=1, scv=2))
    run = simulate(queue, customers=10**6, seed=1, **({"time": time} if time else {}))
    assert kolmogorov_distance(queue.solve(time).number, run.number) < 0.004
