"""The loop of open and closed queues, against recursions and closed forms."""

import heapq
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from simulated import assert_agrees

from qlib import (
    MAP,
    ApproximationWarning,
    ClosedQueue,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Poisson,
    Queue,
    Uniform,
    simulate,
)
from qlib.simulation.streams import offshoot, open_streams
from qlib.simulation.world import GAP, SERVICE


@settings(max_examples=12)
@given(
    st.integers(1, 3000), st.floats(0.7, 1.3), st.sampled_from([1e-9, 1, 1e9]), st.integers(0, 99)
)
def test_the_waits_are_those_of_the_recursion_of_kiefer_and_wolfowitz(n, load, unit, seed):
    model = Queue(Gamma(mean=unit, scv=2), Lognormal(mean=load * n * unit, scv=1), n)
    gaps, services = np.empty((2, 12_000))
    streams = open_streams(
        model.arrivals, [model.service], offshoot(np.random.SeedSequence(seed), 0)
    )
    streams[GAP].fill(gaps)
    streams[SERVICE].fill(services)
    arrivals, free, waits = gaps.cumsum(), [0.0] * n, []
    for arrival, service in zip(arrivals, services, strict=True):
        start = max(arrival, free[0])
        heapq.heapreplace(free, start + service)
        if start <= arrivals[-1]:
            waits.append(start - arrival)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ApproximationWarning)
        run = simulate(model, len(gaps), seed, warmup=0)
    assert run.waiting.observations == len(waits)
    assert run.waiting.mean().value == pytest.approx(np.mean(waits), rel=1e-8, abs=0)
    assert run.wait_probability.value == pytest.approx(np.mean(np.array(waits) > 0))


@pytest.mark.parametrize(
    "service",
    [
        Lognormal(mean=1, scv=0.8),
        Uniform(0.5, 1.5),
        Empirical([0, 0, 1, 3]),
        stats.weibull_min(1.5),
        stats.poisson(1),
    ],
)
def test_pollaczek_and_khinchines_formula(service):
    load = 0.6 * service.mean()
    run = simulate(Queue(Poisson(0.6), service), 300_000, seed=1)
    wait = 0.6 * service.moment(2) / (2 * (1 - load))
    assert_agrees(run.waiting.mean(), wait)
    assert_agrees(run.queue_length.mean(), 0.6 * wait)
    assert_agrees(run.number_at_arrival.mean(), 0.6 * wait + load)
    assert_agrees(run.utilization, load)
    assert_agrees(run.throughput, 0.6)


def test_erlangs_loss_formula_holds_for_any_service():
    run = simulate(Queue(Poisson(6), Lognormal(mean=1, scv=2), 4, capacity=4), 200_000, seed=2)
    states = stats.poisson(6).pmf(np.arange(5)) / stats.poisson(6).cdf(4)
    assert_agrees(run.number.pmf(np.arange(5)), states, 0.1)
    assert_agrees(run.loss_probability, states[4])
    assert_agrees(run.throughput, 6 * (1 - states[4]))


def test_an_overloaded_room_is_filled_before_the_count_begins():
    run = simulate(Queue(Poisson(1.25), Exponential(rate=1), capacity=2000), 400_000, seed=3)
    assert_agrees(run.number.mean(), 2000 - 4, 1e-3)
    assert_agrees(run.waiting.mean(), 2000 - 5)


def test_arrivals_do_not_see_time_averages_in_d_m_1():
    root = 0.5  # of root = exp(-gap (1 - root))
    run = simulate(Queue(Deterministic(2 * math.log(2)), Exponential(rate=1)), 200_000, seed=4)
    assert_agrees(run.number_at_arrival.pmf([0, 1, 2]), (1 - root) * root ** np.arange(3))
    assert_agrees(run.number.pmf(0), 1 - 1 / (2 * math.log(2)))


def test_burkes_theorem():
    gaps = simulate(Queue(Poisson(2), Exponential(rate=1), 3), 200_000, seed=5).interdeparture
    assert_agrees(gaps.sf([0.2, 1]), np.exp([-0.4, -2]))
    assert_agrees(gaps.scv(), 1)


def test_map_arrivals_against_the_enumerated_chain():
    D0, D1 = np.array([[-5, 0.3], [0.1, -0.8]]), np.array([[4, 0.7], [0.2, 0.5]])
    up, down = np.eye(5, k=1) + np.diag([0, 0, 0, 0, 1]), np.diag([1, 2, 2, 2], k=-1)
    Q = np.kron(up, D1) + np.kron(np.eye(5), D0) + np.kron(down - np.diag(down.sum(1)), np.eye(2))
    pi = np.linalg.lstsq(np.vstack([Q.T, np.ones(10)]), np.eye(11)[10])[0].reshape(5, 2)
    found = pi @ D1.sum(axis=1)
    run = simulate(Queue(MAP(D0, D1), Exponential(rate=1), 2, capacity=4), 200_000, seed=6)
    assert_agrees(run.number.pmf(np.arange(5)), pi.sum(axis=1))
    assert_agrees(run.number_at_arrival.pmf(np.arange(5)), found / found.sum())


def test_the_machine_repair_model():
    def states(population):
        weights = np.cumprod(
            [1, *(0.3 * (population - k) / min(k + 1, 2) for k in range(population))]
        )
        return weights / weights.sum()

    run = simulate(ClosedQueue(6, 0.3, Exponential(rate=1), servers=2), 300_000, seed=7)
    assert_agrees(run.number.pmf(np.arange(6)), states(6)[:6], 0.08)
    assert_agrees(run.number_at_arrival.pmf(np.arange(5)), states(5)[:5], 0.08)  # arrival theorem
    assert run.loss_probability.high == run.number_at_arrival.pmf(6).high == 0


def test_a_closed_queue_with_a_server_for_each_is_binomial():
    run = simulate(ClosedQueue(4, 1, Erlang(3, mean=2), servers=5), 100_000, seed=8)
    assert_agrees(run.number.pmf([1, 4]), stats.binom(4, 2 / 3).pmf([1, 4]))
    assert run.wait_probability.high == 0


def test_thousands_of_servers_are_warmed_up():
    run = simulate(Queue(Poisson(2000), Uniform(0, 2), servers=3000), 400_000, seed=9)
    assert_agrees(run.number.mean(), 2000, 0.005)


def test_a_departure_comes_before_an_arrival_at_the_same_moment():
    run = simulate(Queue(Deterministic(0.1), Deterministic(0.3), 3, capacity=3), 100_000, seed=1)
    assert run.loss_probability.value == 0


def test_more_servers_than_the_loop_can_count():
    run = simulate(Queue(Poisson(1), Exponential(rate=1), servers=10**30), 20_000, seed=1)
    assert_agrees(run.utilization, 1e-30)
