"""The exact law against chains, Runge-Kutta, products of exponentials and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from infinite_reference import (
    Q,
    by_chain,
    by_exponentials,
    by_kolmogorov,
    by_stiff_solver,
    generating,
    gorbatenko,
    random_map,
)
from scipy import stats

from qlib import (
    MMPP,
    ApproximationWarning,
    Cox2,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    InfiniteServerQueue,
    Lognormal,
    Poisson,
    Uniform,
    fit_phase_type,
)
from qlib.models.infinite import stepping

COUNTS = [0, 3, 8, 14, 25, 36]


def two_phases(speed, low, high):
    return MMPP(speed * np.array([[-1, 1], [2, -2]]), [low, high])


def distance(result, chances):
    return abs(result.number.cdf(np.arange(len(chances))) - np.cumsum(chances)).max()


def assert_law(result, chances):
    assert distance(result, chances) < 1e-10
    assert result.error < 1e-9
    assert result.residual < 1e-9


def test_gorbatenkos_example():
    number = gorbatenko(30).solve().number
    expected = [0.0095652240259, 0.102227003594, 0.0258868569851, 0.0353636352709,
                0.00257910727961, 0.00944954521975]  # fmt: skip
    assert number.pmf(COUNTS) == pytest.approx(expected, abs=1e-11)
    assert number.mean() == pytest.approx(11.9059269841, rel=1e-10)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 4), st.floats(-3, 0.5), st.floats(-9, 9))
def test_random_models_in_any_unit_match_the_chain(seed, phases, speed, unit):
    arrivals = random_map(np.random.default_rng(seed), phases, 5 * 10**unit, 10 ** (speed + unit))
    result = InfiniteServerQueue(arrivals, Exponential(rate=10**unit)).solve()
    assert_law(result, by_chain(arrivals.D0, arrivals.D1, 10**unit, 110))


@pytest.mark.parametrize(
    "arrivals",
    [
        two_phases(1e3, 0, 50),
        two_phases(1e12, 0, 50),
        two_phases(1e-9, 0, 300),
        MMPP([[-1e10, 1e10, 0], [1e10, -1e10 - 0.1, 0.1], [0, 0.2, -0.2]], [1, 30, 60]),
        MMPP([[-1, 1], [1e9, -1e9]], [1, 3e9]),
        MMPP([[-1e-9, 1e-9], [0.01, -0.01]], [1, 300]),
        MMPP([[-0.1, 0.1], [1e3, -1e3]], [1, 1e4]),
        random_map(np.random.default_rng(0), 8),
    ],
    ids=["fast", "very fast", "slow", "two speeds", "batches", "rare mode", "long tail", "wide"],
)
def test_hard_environments_match_the_chain(arrivals):
    result = InfiniteServerQueue(arrivals, Exponential(rate=1)).solve()
    size = 460 if len(arrivals.Q) < 8 else 70
    assert_law(result, by_chain(arrivals.D0, arrivals.D1, 1, size))


@pytest.mark.parametrize(
    ("service", "ages"),
    [
        (Uniform(0.5, 2), [0, 0.5, 2]),
        (Uniform(1, 1 + 1e-9), [0, 1, 1 + 1e-9]),
        (stats.triang(0.3, scale=2), [0, 0.6, 2]),
        (stats.rv_histogram(([3, 0, 1], [0, 0.7, 1.1, 3]), density=False), [0, 0.7, 1.1, 3]),
        (Gamma(mean=1, scv=5), [0, *np.geomspace(1e-12, 200, 8)]),
    ],
    ids=["uniform", "narrow", "kink", "histogram", "infinite density"],
)
def test_rough_densities_match_kolmogorovs_equations(service, ages):
    arrivals = random_map(np.random.default_rng(3), 3, rate=2, speed=0.2)
    result = InfiniteServerQueue(arrivals, service).solve()
    assert_law(result, by_kolmogorov(arrivals, service.sf, ages, 50))


@pytest.mark.parametrize("time", [1e-6, 0.3, 2.5, 40])
def test_an_empty_start_matches_kolmogorovs_equations(time):
    arrivals, service = two_phases(0.3, 1, 9), Lognormal(mean=1, scv=2)
    result = InfiniteServerQueue(arrivals, service).solve(time=time)
    assert_law(result, by_kolmogorov(arrivals, service.sf, [0, time], 50))
    assert result.time == time


@pytest.mark.parametrize("service", [Uniform(0, 2), stats.lomax(2.5), Empirical([1, 4])])
def test_a_long_time_gives_the_steady_state(service):
    queue = InfiniteServerQueue(two_phases(0.3, 1, 9), service)
    assert_law(queue.solve(time=1e30), queue.solve().number.pmf(np.arange(80)))


@pytest.mark.parametrize("speed", [0.05, 1e3])
def test_a_large_sample_matches_a_product_of_exponentials(speed):
    sample = np.random.default_rng(1).gamma(3, 1 / 3, 20_000)
    arrivals, z = two_phases(speed, 2, 30), np.exp(0.2j)
    result = InfiniteServerQueue(arrivals, Empirical(sample)).solve()
    expected = by_exponentials(arrivals, np.sort(sample), np.full(20_000, 1 / 20_000), z)
    assert abs(generating(result.number, z) - expected) < result.error < 1e-9


@pytest.mark.parametrize(
    ("service", "points", "chances"),
    [
        (Deterministic(0.7), [0.7], [1]),
        (Empirical([0, 0, 1, 6]), [0, 1, 6], [0.5, 0.25, 0.25]),
        (stats.poisson(2), np.arange(40), stats.poisson(2).pmf(np.arange(40))),
        (stats.rv_discrete(values=([0.5, 2.25], [0.9, 0.1])), [0.5, 2.25], [0.9, 0.1]),
        (stats.Binomial(n=2, p=0.5), [0, 1, 2], [0.25, 0.5, 0.25]),
        (stats.zipf(5), np.arange(1, 5000), stats.zipf(5).pmf(np.arange(1, 5000))),
    ],
    ids=["constant", "zeros", "poisson", "listed", "new style", "zipf"],
)
def test_discrete_laws_match_a_product_of_exponentials(service, points, chances):
    arrivals, z = random_map(np.random.default_rng(5), 3), np.exp(0.3j)
    number = InfiniteServerQueue(arrivals, service).solve().number
    expected = by_exponentials(arrivals, np.array(points), np.array(chances), z)
    assert generating(number, z) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("step", [0.1, 0.02])
def test_evenly_spaced_jumps_are_not_smoothed_away(step):
    points = step * np.arange(1, round(4 / step) + 1)
    arrivals, z = two_phases(1, 0, 40), np.exp(0.3j)
    result = InfiniteServerQueue(arrivals, Empirical(points)).solve()
    expected = by_exponentials(arrivals, points, np.full(len(points), 1 / len(points)), z)
    assert abs(generating(result.number, z) - expected) < 1e-11


@pytest.mark.parametrize("mean", np.geomspace(0.5, 2, 5))
def test_a_slow_environment_remembers_its_oldest_customers(mean):
    arrivals, points, z = two_phases(1e-3, 1, 9), np.arange(1, 90), np.exp(0.3j)
    service = stats.geom(1 / (1 + mean))
    result = InfiniteServerQueue(arrivals, service).solve()
    expected = by_exponentials(arrivals, points, service.pmf(points), z)
    assert abs(generating(result.number, z) - expected) < 1e-11


@pytest.mark.parametrize("index", [1.1, 1.9])
def test_power_tails_match_a_stiff_solver(index):
    arrivals = two_phases(0.5, 1, 5)
    result = InfiniteServerQueue(arrivals, stats.pareto(index)).solve()
    expected = by_stiff_solver(
        arrivals,
        lambda x: max(x, 1) ** -index,
        lambda x: x ** (1 - index) / (index - 1),
        [0, *16.0 ** np.arange(9)],
        z=0.98,
    )
    assert generating(result.number, 0.98) == pytest.approx(expected, abs=1e-10)
    assert result.error < 1e-9


def test_a_rare_and_very_long_service_is_not_missed():
    # Its customers are so thinly spread that they add an independent Poisson number, of mean 2.
    arrivals, rare = two_phases(1, 1, 4), 1e-20

    class Mixture(stats.rv_continuous):
        def _sf(self, x):
            return np.exp(-x) + rare * np.exp(-rare * x)

        def _cdf(self, x):
            return 1 - self._sf(x)

        def _pdf(self, x):
            return np.exp(-x) + rare**2 * np.exp(-rare * x)

        def _logpdf(self, x):
            return np.logaddexp(-x, 2 * np.log(rare) - rare * x)

        def _munp(self, n):
            return math.factorial(int(n)) * (1 + rare ** (1 - n))

    result = InfiniteServerQueue(arrivals, Mixture(a=0)).solve()
    quick = by_chain(arrivals.D0, arrivals.D1, 1, 50)
    assert_law(result, np.convolve(quick, stats.poisson(2).pmf(np.arange(50))))


def test_ten_thousand_busy_servers_in_three_modes():
    arrivals = MMPP(Q, [0, 13_000, 47_000])
    result = InfiniteServerQueue(arrivals, Deterministic(1)).solve()
    assert result.number.mean() == pytest.approx(arrivals.rate, rel=1e-10)
    assert result.number.var() == pytest.approx(arrivals.rate * arrivals.dispersion(1), rel=1e-9)
    for z in np.exp(1j * np.array([1e-4, 0.02, 2])):
        expected = by_exponentials(arrivals, np.ones(1), np.ones(1), z)
        assert generating(result.number, z) == pytest.approx(expected, abs=1e-10)


def test_a_light_load_keeps_its_digits():
    queue = InfiniteServerQueue(two_phases(1, 1e-12, 4e-12), Uniform(0, 2))
    assert queue.solve().number.sf(0) == pytest.approx(2e-12, rel=1e-9, abs=0)


def test_poisson_arrivals_give_a_poisson_law():
    result = InfiniteServerQueue(Poisson(5000), stats.pareto(1.5)).solve()
    assert_law(result, stats.poisson(15_000).pmf(np.arange(17_000)))
    later = InfiniteServerQueue(Poisson(4), stats.pareto(1.5)).solve(time=4)
    assert_law(later, stats.poisson(8).pmf(np.arange(50)))


def test_a_phase_that_is_left_for_good_plays_no_part():
    result = InfiniteServerQueue(MMPP([[-1, 1], [0, 0]], [1e12, 3]), Uniform(0, 2)).solve()
    assert_law(result, stats.poisson(3).pmf(np.arange(40)))


@pytest.mark.parametrize("gaps", [Erlang(3, mean=0.2), HyperExponential([0.9, 0.1], [50, 0.5])])
def test_renewal_arrivals_match_takacs_binomial_moments(gaps):
    result = InfiniteServerQueue(gaps, Exponential(rate=1)).solve()
    ratios = [gaps.lst(k) / (1 - gaps.lst(k)) for k in (1, 2)]
    n = result.number.jumps()
    falling = [result.number.pmf(n) @ f for f in (n * (n - 1), n * (n - 1) * (n - 2))]
    assert falling == pytest.approx(np.cumprod(ratios) * [1, 2] / gaps.mean(), rel=1e-9)
    assert result.exact


def test_other_gaps_are_fitted_by_a_true_law_and_the_result_says_so():
    result = InfiniteServerQueue(Uniform(0, 0.4), Exponential(rate=1)).solve()
    fit = fit_phase_type(Uniform(0, 0.4))
    assert_law(result, by_chain(fit.T, np.outer(fit.exit_rates, fit.alpha), 1, 40))
    assert not result.exact
    assert "fit_phase_type" in result.method


def test_a_signed_fit_warns_of_negative_probabilities():
    with pytest.warns(ApproximationWarning, match="signed"):
        result = InfiniteServerQueue(Deterministic(1), Deterministic(1)).solve()
    assert "fit_cox2" in result.method
    assert result.number.mean() == pytest.approx(1)


def test_signed_gaps_that_overflow_are_refused():
    with pytest.raises(ValueError, match="fit_phase_type"):
        InfiniteServerQueue(Cox2(10, 1, 3), Deterministic(20_000)).solve()


def test_the_error_estimate_covers_a_coarse_solution_and_warns(monkeypatch):
    monkeypatch.setattr(stepping, "TOLERANCE", 0.1)
    queue = gorbatenko(1)
    with pytest.warns(ApproximationWarning, match="may be off"):
        result = queue.solve()
    truth = by_kolmogorov(queue.arrivals, queue.service.sf, [0, 4], 120)
    assert 1e-12 < distance(result, truth) < result.error
