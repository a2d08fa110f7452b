"""The expansion against closed forms, a Cauchy integral and the exact law."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from infinite_reference import RATES, by_chain, gorbatenko, random_map
from scipy import linalg, stats

from qlib import (
    MMPP,
    ApproximationWarning,
    Deterministic,
    Empirical,
    Exponential,
    InfiniteServerQueue,
    Lognormal,
    Moments,
    Poisson,
    TooLargeError,
    Uniform,
    kolmogorov_distance,
)

trusted = pytest.mark.filterwarnings("error::qlib.ApproximationWarning")
quiet = pytest.mark.filterwarnings("ignore::qlib.ApproximationWarning")


def switching(speed, service, rates=(1, 9)):
    return InfiniteServerQueue(MMPP(speed * np.array([[-1, 1], [1, -1]]), rates), service)


@trusted
def test_order_one_is_the_mixture_of_poisson_laws():
    queue, n = gorbatenko(30), np.arange(120)
    expected = stats.poisson.pmf(n[:, None], 2 * RATES) @ queue.arrivals.stationary
    result = queue.asymptotic()
    assert result.number.pmf(n) == pytest.approx(expected, abs=1e-14)
    assert not result.exact


@pytest.mark.parametrize(("order", "expected"), [(1, 8.3e-4), (2, 1.3e-6), (3, 1.7e-9)])
@trusted
def test_the_error_falls_as_a_power_of_n_and_is_estimated(order, expected):
    results = [gorbatenko(N).asymptotic(order) for N in (30, 60)]
    errors = [
        kolmogorov_distance(result.number, gorbatenko(N).solve().number)
        for N, result in zip((30, 60), results, strict=True)
    ]
    assert errors[0] == pytest.approx(expected, rel=0.03)
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.01)
    assert results[0].error == pytest.approx(errors[0], rel=0.01)
    assert results[0].residual < 1e-12


@quiet
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(2, 4), st.floats(-9, 9))
def test_terms_are_the_taylor_coefficients_of_a_matrix_exponential(seed, phases, unit):
    arrivals = random_map(np.random.default_rng(seed), phases, 5 * 10**unit, 0.3 * 10**unit)
    terms = InfiniteServerQueue(arrivals, Deterministic(10**-unit)).asymptotic(6).terms
    z, own = np.exp(0.4j), np.diag(np.diag(arrivals.D1))
    speeds = np.exp(2j * np.pi * np.arange(48) / 48)[:, None, None]
    exponent = (z - 1) * own + speeds * (arrivals.Q + (z - 1) * (arrivals.D1 - own))
    values = linalg.expm(exponent / 10**unit).sum(axis=2) @ arrivals.stationary
    found = terms @ z ** np.arange(terms.shape[1])
    assert found == pytest.approx(np.fft.fft(values)[:6] / 48, abs=1e-11)


@trusted
def test_a_high_order_reaches_the_chain():
    queue = switching(0.2, Exponential(rate=1))
    expected = by_chain(queue.arrivals.D0, queue.arrivals.D1, 1, 60)
    assert queue.asymptotic(30).number.pmf(np.arange(60)) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("service", "time"),
    [(Empirical([0, 1, 1.5, 7]), None), (stats.geom(0.5), None), (stats.pareto(1.2), 5)],
    ids=["sample", "geometric", "heavy tail for a time"],
)
@trusted
def test_the_series_sums_to_the_exact_law(service, time):
    queue = switching(0.01, service)
    result = queue.asymptotic(8, time=time)
    assert kolmogorov_distance(result.number, queue.solve(time).number) < 1e-10
    assert result.error < 1e-9


@quiet
def test_the_second_term_has_the_right_variance_under_a_barely_finite_moment():
    # With c(u) = 16 exp(-2 q u), it adds -2 * 32 q times the integral of R (b - R) to the variance,
    # where R(x) is the area of G beyond x; for the Lomax law R = b (1 + x)**(1 - index).
    index, speed = 2.3, 1e-3
    terms = switching(speed, stats.lomax(index)).asymptotic(2).terms
    integral = (1 / (index - 2) - 1 / (2 * index - 3)) / (index - 1) ** 2
    assert terms[1] @ np.arange(terms.shape[1]) ** 2 == pytest.approx(-64 * speed * integral, 1e-9)


def test_a_signed_measure_is_kept_whole_and_warns():
    Q = [[-1.53, 0.73, 0.34, 0.46], [0.21, -0.78, 0.26, 0.31],
         [0.7, 0.32, -1.9, 0.88], [0.87, 0.68, 0.53, -2.08]]  # fmt: skip
    arrivals = MMPP(Q, [13.741, 46.728, 28.228, 11.916])
    with pytest.warns(ApproximationWarning, match="negative probabilities"):
        result = InfiniteServerQueue(arrivals, stats.weibull_min(0.7, scale=0.3)).asymptotic(4)
    expected = [-0.0225529658794, -0.106880154747, 0.195308883712, -3.57985418849e-05]
    assert result.number.pmf([0, 3, 8, 36]) == pytest.approx(expected, abs=1e-9)
    assert result.terms.sum() == pytest.approx(1, abs=1e-12)
    assert "Approximate" in repr(result)


@pytest.mark.parametrize(
    ("queue", "order", "words"),
    [
        (switching(0.001, Lognormal(mean=1, scv=2)), 12, "diverges"),
        (switching(1e9, Uniform(0, 1)), 1, "next term would move"),
        (switching(0.001, stats.pareto(1.5)), 1, "next term is infinite"),
        (switching(0.001, Moments(1, 2)), 1, "error is unknown"),
    ],
)
def test_a_useless_expansion_warns(queue, order, words):
    with pytest.warns(ApproximationWarning, match=words):
        queue.asymptotic(order)


@pytest.mark.parametrize(
    ("queue", "order", "words"),
    [
        (switching(0.01, stats.pareto(1.5)), 2, "order 2 is infinite"),
        (switching(0.01, stats.pareto(3)), 5, "order 3 is infinite"),
        (switching(0.01, stats.pareto(2.01)), 2, "floating point"),
        (switching(0.01, Lognormal(mean=1, scv=2)), 60, "floating point"),
        (switching(1e9, Uniform(0, 1)), 50, "floating point"),
        (switching(0.01, Moments(1, 2)), 2, "only moments"),
        (InfiniteServerQueue(Deterministic(1), Uniform(0, 1)), 1, "true arrival rates"),
    ],
)
def test_a_term_that_cannot_be_found_is_refused(queue, order, words):
    with pytest.raises(ValueError, match=words):
        queue.asymptotic(order)


@trusted
def test_with_poisson_arrivals_every_order_is_the_poisson_law():
    result = InfiniteServerQueue(Poisson(2), stats.pareto(1.5)).asymptotic(5)
    assert result.number.pmf([0, 6]) == pytest.approx(stats.poisson(6).pmf([0, 6]), rel=1e-12)
    assert result.error == 0


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(TooLargeError, match="solve"):
        gorbatenko(30).asymptotic(10**9)
    with pytest.raises(TooLargeError, match="lower order"):
        switching(0.01, Uniform(0, 2), rates=(1, 1e5)).asymptotic(100)
