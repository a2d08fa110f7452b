"""Large, stiff and ill-posed queues."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

from qlib import (
    ApproximationWarning,
    ClosedQueue,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    FitError,
    Gamma,
    HyperExponential,
    Lognormal,
    Moments,
    Poisson,
    Queue,
    TooLargeError,
    UnstableError,
    servers_needed,
)


def erlang_b(n, offered):
    loss = 1.0
    for j in range(1, n + 1):
        loss = offered * loss / (j + offered * loss)
    return loss


def erlang_c(n, offered):
    loss = erlang_b(n, offered)
    return loss / (1 - offered / n * (1 - loss))


@pytest.mark.parametrize(("n", "offered"), [(1000, 500), (10_000, 9900)])
def test_erlang_c(n, offered):
    result = Queue(Poisson(offered), Exponential(rate=1), n).solve()
    chance = erlang_c(n, offered)
    assert result.wait_probability == pytest.approx(chance, rel=1e-9, abs=0)
    assert result.waiting.sf(0.01) == pytest.approx(
        chance * math.exp(-0.01 * (n - offered)), rel=1e-9, abs=0
    )


@pytest.mark.parametrize(
    "service", [Deterministic(1), Gamma(mean=1, scv=6), Lognormal(mean=1, scv=0.8)]
)
def test_the_loss_system_feels_only_the_mean(service):
    result = Queue(Poisson(1010), service, 1000, 1000).solve()
    assert result.loss_probability == pytest.approx(erlang_b(1000, 1010), rel=1e-8)
    assert result.waiting.ppf(0.99) == 0


def test_a_closed_queue_with_a_server_each_is_binomial():
    result = ClosedQueue(3000, 0.5, Gamma(mean=1, scv=3), 4000).solve()
    k = np.arange(900, 1100)
    assert result.number.pmf(k) == pytest.approx(stats.binom.pmf(k, 3000, 1 / 3), rel=1e-8)


def test_ten_thousand_servers_with_a_complex_fit():
    result = Queue(Poisson(9900), Deterministic(1), 10_000).solve()
    # Crommelin's M/D/n: the mean queue is the sum of E(Poisson(k a) - k n)^+ / k.
    k = np.arange(1, 200)
    a, n = 9900 * k, 10_000 * k
    exact = ((a * stats.poisson.sf(n - 1, a) - n * stats.poisson.sf(n, a)) / k).sum()
    assert result.queue_length.mean() == pytest.approx(exact, rel=0.02)  # the error of the fit
    assert result.number.pmf(np.arange(12_000)).min() >= 0
    assert result.waiting.sf(result.waiting.ppf(0.99)) == pytest.approx(0.01, rel=1e-9)
    assert result.interdeparture.mean() == pytest.approx(1 / 9900, rel=1e-9)


@pytest.mark.parametrize("load", [1e-6, 0.7, 1 - 1e-6])
@pytest.mark.parametrize(
    "service",
    [
        Lognormal(mean=1, scv=1 + 1e-6),
        Lognormal(mean=1, scv=1 + 1e-9),
        Lognormal(mean=1, scv=1),
        Gamma(mean=1, scv=1e4),
        Gamma(mean=1, scv=1 - 1e-9),
        HyperExponential([1e-12, 0.5, 0.5 - 1e-12], [1e-6, 1e6, 1]),
        HyperExponential([0.5, 0.5], [2, 2]),
        Empirical([0, 0, 1, 5, 40]),
        Empirical([3.0]),
    ],
)
def test_takacs_moments_for_awkward_laws(service, load):
    m1, m2, m3 = (service.moment(k) for k in (1, 2, 3))
    wait = Queue(Poisson(load / m1), service).solve().waiting
    factor = load / m1 / (1 - load)
    assert wait.mean() == pytest.approx(factor * m2 / 2, rel=1e-8, abs=0)
    assert wait.moment(2) == pytest.approx(
        (factor * m2) ** 2 / 2 + factor * m3 / 3, rel=1e-8, abs=0
    )


@pytest.mark.parametrize("spare", [0.3, 1e-3, 1e-6])
def test_the_residual_follows_the_digits_that_are_lost_next_to_a_load_of_one(spare):
    result = Queue(Poisson(1 - spare), Erlang(300, mean=1)).solve()
    error = result.waiting.mean() / ((1 - spare) * (1 + 1 / 300) / (2 * spare)) - 1
    assert abs(error) <= 1e-12 + 3 * result.residual < 1e-12 / spare + 1e-12


def test_a_long_full_room():
    """Far into overload the free places are geometric, and the wait is a mix of Erlang laws."""
    result = Queue(Poisson(2), Exponential(rate=1), capacity=3000).solve()
    free = np.arange(1, 60)
    assert result.loss_probability == pytest.approx(0.5)
    for t in (2950, 3100):
        assert result.waiting.sf(t) == pytest.approx(
            0.5**free @ stats.gamma.sf(t, 3000 - free), abs=1e-9
        )
        assert result.sojourn.sf(t) == pytest.approx(
            0.5**free @ stats.gamma.sf(t, 3001 - free), abs=1e-9
        )


def test_a_room_that_never_fills():
    queue = Queue(Poisson(2.4), Gamma(mean=1, scv=2), 3)
    huge = queue.replace(capacity=10**9).solve()
    assert huge.waiting.ppf(0.95) == pytest.approx(queue.solve().waiting.ppf(0.95), rel=1e-9)
    assert queue.replace(capacity=math.inf) == queue


def test_two_fits_that_give_a_negative_queue_warn():
    with pytest.warns(ApproximationWarning, match="mean queue of -0.02"):
        Queue(Deterministic(1), Deterministic(2.1), 3).solve()


def test_digits_lost_in_a_rare_slow_phase_never_pass_in_silence():
    service = HyperExponential([3.1e-11, 1 - 3.1e-11], [1.4e-10, 1.29])
    with pytest.warns(ApproximationWarning, match="numerical error"):
        Queue(Poisson(2), service, 11).solve()


@pytest.mark.parametrize("rate", [1e6, 1e12, 1e18])
@pytest.mark.parametrize("servers", [1, 3])
def test_a_flood_of_arrivals_does_not_round_the_service_rates_away(rate, servers):
    service = HyperExponential([0.3, 0.7], [0.7, 2.9])
    for model in (
        Queue(Poisson(rate), service, servers, 6),
        ClosedQueue(6, rate, service, servers),
    ):
        result = model.solve()
        assert result.interdeparture.mean() == pytest.approx(service.mean() / servers, rel=1e-9)


@pytest.mark.parametrize("huge", [10**12, 2**63 - 1, 10**20, 10**100])
def test_a_huge_count_acts_as_infinity(huge):
    service = Erlang(2, mean=0.5)
    for model in (Queue(Poisson(1), service, 1, huge), ClosedQueue(huge, 1 / huge, service)):
        assert model.solve().waiting.mean() == pytest.approx(0.375)  # Pollaczek-Khinchine
    roomy = Queue(Poisson(1), service, huge).solve()
    assert roomy.number.pmf(0) == pytest.approx(math.exp(-0.5))
    assert roomy.interdeparture.scv() == pytest.approx(1)
    for model in (Queue(Poisson(3), service, 1, huge), ClosedQueue(huge, 1, service)):
        with pytest.raises(TooLargeError, match="limits"):
            model.solve()


@pytest.mark.parametrize("infinity", [math.inf, np.float32("inf")])
def test_an_infinite_capacity_is_no_limit(infinity):
    assert Queue(Poisson(1), Erlang(2, 1), 3, infinity).capacity is None


@pytest.mark.parametrize("method", ["default", "cox_phases"])
def test_an_answer_that_has_lost_its_digits_is_not_called_exact(method):
    with pytest.warns(ApproximationWarning):
        assert not Queue(Poisson(1 - 1e-11), Erlang(2, mean=1)).solve(method).exact


def test_a_load_within_rounding_of_one_warns():
    with pytest.warns(ApproximationWarning, match="numerical error"):
        Queue(Poisson(1 - 1e-11), Exponential(rate=1)).solve()


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Queue(Poisson(1), Erlang(2, 1), 2.5), ValueError, "servers is 2.5"),
        (lambda: Queue(Poisson(1), Erlang(2, 1), math.nan), ValueError, "servers is nan"),
        (lambda: Queue(Poisson(1), Erlang(2, 1), "3"), TypeError, "servers"),
        (lambda: Queue(Poisson(1), Erlang(2, 1), True), TypeError, "servers"),
        (lambda: Queue(0.5, Erlang(2, 1)), TypeError, "Poisson"),
        (lambda: Queue(Poisson(1), [1, 2]), TypeError, "Empirical"),
        (lambda: Queue(Poisson(1), Poisson(2)), TypeError, "service must be a law"),
        (lambda: Queue(Poisson(1), Erlang(2, 0.5)).solve("qz"), ValueError, "method"),
        (lambda: Queue(Poisson(0.1), stats.pareto(2.5)).solve(), FitError, "third moment"),
        (lambda: Queue(Poisson(0.1), stats.pareto(0.9)).solve(), UnstableError, "inf"),
        (lambda: Queue(Poisson(0.1), stats.pareto(0.9), 1, 5).solve(), FitError, "first moment"),
        (lambda: Queue(Poisson(0.3), Deterministic(10), 3).solve(), UnstableError, "load is 1 "),
        (lambda: Queue(Poisson(90), Erlang(30, 1), 100).solve(), TooLargeError, "fit_cox2"),
        (lambda: Queue(Poisson(0.5), Erlang(10**6, 1)).solve(), TooLargeError, "fit_cox2"),
        (lambda: Queue(Poisson(2), Erlang(2, 1), 1, 10**9).solve(), TooLargeError, "limits"),
        (lambda: Queue(Poisson(9e11), Erlang(2, 1), 10**12).solve(), TooLargeError, "limits"),
        (lambda: ClosedQueue(0, 1, Erlang(2, 1)), ValueError, "population"),
        (lambda: ClosedQueue(3, -1, Erlang(2, 1)), ValueError, "rate is -1"),
        (
            lambda: servers_needed(Poisson(1), Erlang(2, 1), wait=1, share=80),
            ValueError,
            "share is 80",
        ),
        (lambda: servers_needed(Poisson(1), Erlang(2, 1), wait=-1, share=0.8), ValueError, "wait"),
    ],
)
def test_bad_input(make, error, words):
    with pytest.raises(error, match=words):
        make()


def test_a_result_is_immutable_printable_and_picklable():
    result = Queue(Poisson(2), Gamma(mean=1, scv=2), 3.0, 6).solve()
    assert "Approximate: level by level, service by fit_cox2" in repr(result)
    assert "<table" in result._repr_html_()
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    with pytest.raises(AttributeError, match="immutable"):
        result.throughput = 1


@pytest.mark.parametrize(
    ("offered", "wait", "share"),
    [(0.01, 0, 0.5), (3, 100, 0.8), (20, 0.1, 0.8), (20, 0, 0.999999), (800, 0.02, 0.9)],
)
def test_staffing_agrees_with_erlang_c(offered, wait, share):
    n = math.floor(offered) + 1
    while erlang_c(n, offered) * math.exp(-wait * (n - offered)) > 1 - share:
        n += 1
    assert servers_needed(Poisson(offered), Exponential(rate=1), wait=wait, share=share) == n


@pytest.mark.parametrize(
    ("gap_scv", "service_scv", "offered"), [(1, 0, 100), (3, 5, 40), (2, 4, 900)]
)
def test_staffing_finds_the_least_number_in_few_solutions(
    monkeypatch, gap_scv, service_scv, offered
):
    queue = Queue(Gamma(mean=1 / offered, scv=gap_scv), Moments(1, 1 + service_scv))
    tried, solve = [], Queue.solve
    monkeypatch.setattr(Queue, "solve", lambda self: tried.append(self.servers) or solve(self))
    n = servers_needed(queue.arrivals, queue.service, wait=0.05, share=0.8)
    assert len(tried) <= 4
    fewer, enough = (queue.replace(servers=k).solve().waiting.cdf(0.05) for k in (n - 1, n))
    assert fewer < 0.8 <= enough
