import contextlib
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from retrial_reference import bursts, example
from scipy import stats

from qlib import (
    MAP,
    MMPP,
    ApproximationWarning,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Lognormal,
    Moments,
    Poisson,
    RetrialQueue,
    TooLargeError,
    kolmogorov_distance,
)
from qlib.models.retrial.counts import NegativeBinomialMixture, RoundedGamma

UNIT = Exponential(rate=1)


@contextlib.contextmanager
def recorded():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ApproximationWarning)
        yield caught


def distance(model, method):
    with recorded():
        return kolmogorov_distance(model.heavy_load(method).orbit, model.solve().orbit)


def test_parameters_when_mu_is_not_1():
    Q = [[-1.08, 0.86, 0.22], [0.86, -1.3, 0.44], [0.76, 0.43, -1.19]]
    model = RetrialQueue(MMPP(Q, [1.359, 6.194, 4.76]), Exponential(rate=3), 0.7, 1.5)
    with recorded():
        corrected, published = model.heavy_load(), model.heavy_load("published")
    found = corrected.shape, corrected.rate, published.shape, published.rate
    assert found == pytest.approx([4.68161684965, 0.0890890283098, 3.4544112331, 0.0890890283098])
    assert not corrected.exact
    assert corrected.served_probability == pytest.approx(2 / 3)


def test_only_the_corrected_shape_converges():
    found = [distance(example(delta, 1), "corrected") for delta in (0.9, 0.95, 0.97, 0.999)]
    assert found == pytest.approx([0.133, 0.067, 0.040, 0.001], abs=6e-4)
    assert distance(example(0.999, 1), "published") == pytest.approx(0.14, abs=0.005)


@pytest.mark.parametrize(
    "arrivals",
    [
        Erlang(3, mean=1 / 1.497),
        HyperExponential([0.5, 0.5], [1.497 / 1.8, 1.497 / 0.2]),
        MAP.from_switching([[-1, 1], [1, -1]], [1.994, 0], [[0, 1], [0, 0]]),
    ],
)
def test_the_gamma_limit_holds_for_arrivals_that_are_no_mmpp(arrivals):
    assert distance(RetrialQueue(arrivals, UNIT, 1, 0.5), "corrected") < 0.004


@pytest.mark.parametrize("delta", [0.5, 0.9, 0.95, 0.97, 0.999])
@pytest.mark.parametrize("sigma", [1, 2, 10])
def test_the_refinement_over_the_published_table(delta, sigma):
    assert distance(example(delta, sigma), "refined") < 0.002


@given(st.floats(1e-4, 0.99), st.floats(-2, 6), st.integers(-9, 9))
@settings(max_examples=25)
def test_the_refinement_is_exact_for_poisson_arrivals(delta, log_sigma, power):
    c, sigma = 10.0**power, 10.0**log_sigma
    model = RetrialQueue(Poisson(1.5 * delta * c), Exponential(rate=c), sigma * c, 0.5 * c)
    result, exact = model.heavy_load("refined"), model.solve().orbit
    assert kolmogorov_distance(result.orbit, exact) < 1e-9
    assert result.orbit.var() == pytest.approx(exact.var(), rel=1e-8)
    assert result.residual < 1e-7


@pytest.mark.parametrize("delta", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("sigma", [0.1, 1, 10])
def test_the_refinement_for_smooth_arrivals(delta, sigma):
    model = RetrialQueue(Erlang(8, mean=1 / (1.5 * delta)), UNIT, sigma, 0.5)
    assert distance(model, "refined") < 0.025


@given(st.floats(0.2, 0.97), st.floats(-1, 1.5), st.floats(1, 20), st.floats(-2, 0.5))
@settings(max_examples=40)
def test_an_approximation_is_usable_or_warns(delta, log_sigma, ratio, log_switching):
    model = RetrialQueue(bursts(1.5 * delta, ratio, 10**log_switching), UNIT, 10**log_sigma, 0.5)
    exact = model.solve().orbit
    for method in ("corrected", "refined"):
        with recorded() as caught:
            orbit = model.heavy_load(method).orbit
        assert caught or kolmogorov_distance(orbit, exact) < 0.06


def test_each_warning_names_its_cause():
    with pytest.warns(ApproximationWarning, match="not heavy enough"):
        example(0.9, 1).heavy_load()
    with pytest.warns(ApproximationWarning, match="published shape"):
        example(0.999, 1).heavy_load("published")
    with pytest.warns(ApproximationWarning, match="too far from Poisson"):
        RetrialQueue(bursts(0.9, 9, 0.01), UNIT, 0.1, 0.5).heavy_load("refined")
    with recorded() as caught:
        example(0.97, 1).heavy_load()
        example(0.5, 1).heavy_load("refined")
        RetrialQueue(Poisson(0.99), UNIT, 1).heavy_load("published")
    assert not caught


@pytest.mark.parametrize(("gap", "sigma"), [(1e-9, 1), (1e-3, 1e-12), (1e-6, 1e12)])
def test_orbits_that_are_too_large_to_list(gap, sigma):
    delta = 1 - gap
    model = RetrialQueue(Poisson(delta), UNIT, sigma)
    mean = delta * (delta + delta / sigma) / (1 - delta)
    orbit = model.heavy_load("refined").orbit
    assert orbit.mean() == pytest.approx(mean, rel=1e-6)
    assert orbit.cdf(orbit.ppf(0.9)) == pytest.approx(0.9, abs=1e-5)
    with recorded():
        assert model.heavy_load().orbit.mean() == pytest.approx(mean, rel=3 * gap)


def test_an_absurd_orbit_is_refused():
    with pytest.raises(TooLargeError, match="retrial_rate"):
        example(0.9, 1e-300).heavy_load()


@pytest.mark.parametrize("gap", [1.01, 2, 50])
def test_gaps_that_need_a_fit(gap):
    with recorded():
        model = RetrialQueue(Deterministic(gap), UNIT, 1)
        result = model.heavy_load("refined")
    assert (result.shape, result.rate) == pytest.approx([3, 2 * (1 - 1 / gap)])
    assert "arrivals by fit_cox2" in result.method
    assert 0 <= result.orbit.cdf(0) <= 1


@pytest.mark.parametrize(
    "service", [Gamma(mean=1, scv=1), stats.expon(), Cox2(1, 3, 0), Cox2(2, 1, 0.5)]
)
def test_exponential_service_in_any_form(service):
    assert RetrialQueue(Poisson(0.99), service, 1).heavy_load().shape == pytest.approx(2)


@pytest.mark.parametrize(
    "service",
    [Erlang(2, mean=1), Lognormal(mean=1, scv=1), Moments(1, 2), stats.expon(0.1, 0.9)],
)
def test_other_service_is_refused(service):
    with pytest.raises(ValueError, match="must be exponential"):
        RetrialQueue(Poisson(0.5), service, 1).heavy_load()


def test_an_unknown_method_is_refused():
    with pytest.raises(ValueError, match="'refined'"):
        example(0.97, 1).heavy_load("gamma")


@pytest.mark.parametrize("odds", [0.2, 7])
def test_the_two_laws_against_scipy(odds):
    k, p = np.arange(3000), 1 / (1 + odds)
    mixed = 0.7 * stats.nbinom.pmf(k, 2.5, p) + 0.3 * stats.nbinom.pmf(k, 3.5, p)
    rounded = -np.diff(stats.gamma.sf(k + 0.5, 2.5, scale=odds), prepend=1)
    for law, pmf in (
        (NegativeBinomialMixture(2.5, odds, 0.3), mixed),
        (RoundedGamma(2.5, 1 / odds), rounded),
    ):
        assert law.pmf(k) == pytest.approx(pmf, rel=1e-9, abs=1e-200)
        assert law.pmf(0.5) == 0
        assert [law.moment(j) for j in (1, 2, 3)] == pytest.approx([k**j @ pmf for j in (1, 2, 3)])
        assert law.var() == pytest.approx(k**2 @ pmf - (k @ pmf) ** 2)
        shares = [0, 0.01, 0.5, 0.999]
        assert list(law.ppf(shares)) == list(np.searchsorted(np.cumsum(pmf), shares))


def test_results_print_and_pickle():
    result = example(0.97, 1).heavy_load()
    assert "Approximate: corrected gamma law" in repr(result)
    assert pickle.loads(pickle.dumps(result)).orbit.cdf(50) == result.orbit.cdf(50)
