"""Every law against scipy.stats or a closed form."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, stats

import qlib
from qlib import (
    Cox2,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Lognormal,
    Moments,
    PhaseType,
    TooLargeError,
    Uniform,
)

approx = pytest.approx

# Each law in a unit of time u, as a weighted sum of scipy laws in the unit 1.
FAST, SLOW = stats.expon(scale=1 / 3), stats.expon()
LAWS = {
    "exponential": (lambda u: Exponential(rate=3 / u), [(1, FAST)]),
    "erlang": (lambda u: Erlang(3, mean=6 * u), [(1, stats.gamma(3, scale=2))]),
    "gamma": (lambda u: Gamma(mean=2 * u, scv=2), [(1, stats.gamma(0.5, scale=4))]),
    "lognormal": (
        lambda u: Lognormal(mean=2 * u, scv=3),
        [(1, stats.lognorm(math.sqrt(math.log(4))))],
    ),
    "uniform": (lambda u: Uniform(u, 4 * u), [(1, stats.uniform(1, 3))]),
    "hyper": (
        lambda u: HyperExponential([0.25, 0.75], [3 / u, 1 / u]),
        [(0.25, FAST), (0.75, SLOW)],
    ),
    "cox": (lambda u: Cox2(3 / u, 1 / u, 0.5), [(0.25, FAST), (0.75, SLOW)]),
    "cox, slow first": (lambda u: Cox2(1 / u, 3 / u, -0.5), [(0.25, FAST), (0.75, SLOW)]),
    "cox, equal rates": (lambda u: Cox2(1 / u, 1 / u, 1), [(1, stats.gamma(2))]),
    "phases in a loop": (
        lambda u: PhaseType([0.5, 0.5], np.array([[-3, 2], [4, -5]]) / u),
        [(1, SLOW)],
    ),
    "phases in a row": (
        lambda u: PhaseType([1, 0], np.array([[-3, 3], [0, -1]]) / u),
        [(-0.5, FAST), (1.5, SLOW)],
    ),
}
SAMPLED = [make(1) for make, _ in LAWS.values()] + [Deterministic(2), Empirical([0, 1, 1, 6])]


def mixed(parts, method, *arguments):
    return sum(weight * getattr(law, method)(*arguments) for weight, law in parts)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("name", LAWS)
def test_a_law_agrees_with_scipy_in_any_unit(name, unit):
    make, parts = LAWS[name]
    law, t = make(unit), np.array([-1, 0.01, 0.5, 1.5, 3.5, 20, np.inf])
    m = [mixed(parts, "moment", k) for k in range(5)]
    assert [law.moment(k) / unit**k for k in range(5)] == approx(m, rel=1e-12)
    assert law.std() / unit == approx(math.sqrt(m[2] - m[1] ** 2), rel=1e-12)
    assert law.scv() == approx(m[2] / m[1] ** 2 - 1, rel=1e-12)
    assert law.non_markov(3) == approx(m[3] / m[1] ** 3 - 6, abs=1e-11)
    assert law.cdf(t * unit) == approx(mixed(parts, "cdf", t), abs=1e-14)
    assert law.sf(t * unit) == approx(mixed(parts, "sf", t), rel=1e-11, abs=0)
    assert law.pdf(t[:-1] * unit) * unit == approx(mixed(parts, "pdf", t[:-1]), rel=1e-11, abs=0)
    q = np.array([0, 1e-6, 0.3, 0.999, 1])
    assert mixed(parts, "cdf", law.ppf(q) / unit) == approx(q, abs=1e-12)
    assert (law.pdf(1e308), law.sf(1e308), law.cdf(1e308)) == (0, 0, 1)


@pytest.mark.parametrize("name", LAWS)
def test_the_transform_is_the_integral_of_the_survival_function(name):
    make, parts = LAWS[name]
    s = np.array([0.5, 2, 1 + 3j])
    # With t = x**2 the integrand is smooth on each piece, for the gamma and uniform laws too.
    x = np.linspace(0, 9, 9001)
    area = integrate.simpson(2 * x * mixed(parts, "sf", x**2) * np.exp(-np.outer(s, x**2)), x=x)
    for unit in (1e-9, 1e9):
        assert make(unit).lst(s / unit) == approx(1 - s * area, abs=1e-9)
    assert make(1).lst(0) == approx(1, abs=1e-14)
    assert isinstance(make(1).lst(1), float)


@pytest.mark.parametrize("law", SAMPLED, ids=repr)
def test_draws_follow_the_law_and_the_seed(law):
    draws, t = law.rvs(20_000, seed=1), law.ppf(np.linspace(0.05, 0.95, 7))
    assert (draws[:, None] <= t).mean(axis=0) == approx(law.cdf(t), abs=0.014)  # 4 std errors
    assert np.array_equal(law.rvs((2, 3), seed=5), law.rvs(6.0, seed=5).reshape(2, 3))
    assert isinstance(law.rvs(seed=np.random.default_rng(1)), float)
    assert law.rvs(0).shape == (0,)


@pytest.mark.parametrize("law", SAMPLED, ids=repr)
def test_shapes_are_kept(law):
    for function in (law.cdf, law.sf, law.ppf, law.lst):
        assert isinstance(function(0.5), float)
        assert function([[0.5] * 3] * 2) == approx(np.full((2, 3), function(0.5)))
        assert function([]).shape == (0,)


@pytest.mark.parametrize("law", [*SAMPLED, Moments(1, 3), Cox2(2 + 1j, 2 - 1j, 0.6 + 0.2j)])
def test_repr_equality_and_pickling(law):
    law.mean()
    for copy in (pickle.loads(pickle.dumps(law)), eval(repr(law), vars(qlib))):
        assert copy == law
        assert hash(copy) == hash(law)
        assert copy.moment(3) == law.moment(3)
    assert law != Exponential(rate=7)


def test_a_plot_shows_the_cdf_up_to_its_top():
    ax = Figure().subplots()
    for law in SAMPLED:
        assert law.plot(ax, label="it") is ax
        t, shown = ax.lines[-1].get_data()
        assert shown == approx(law.cdf(t))
        assert shown[-1] >= 0.995


@given(st.lists(st.sampled_from([0, 0.1, 1, 2.5, 7]), max_size=20), st.floats(0, 1))
def test_a_sample_agrees_with_numpy(values, q):
    sample = np.array([*values, 1.0])
    law = Empirical(sample)
    assert (law.moment(3), law.var()) == approx((np.mean(sample**3), sample.var()))
    assert law.cdf(1) == approx(np.mean(sample <= 1))
    assert law.lst(2j) == approx(np.exp(-2j * sample).mean())
    quantile = law.ppf(q)
    assert quantile == min(x for x in sample if np.mean(sample <= x) >= q)


def test_one_point_is_a_constant():
    for law in (Empirical([0.1]), Empirical([0.1] * 7), Deterministic(0.1)):
        assert (law.var(), law.cdf(0.1), law.cdf(0.0999), law.ppf(0)) == (0, 1, 0, 0.1)


def test_samples_from_pandas_and_generators():
    pd = pytest.importorskip("pandas")
    for sample in (
        pd.Series([0, 3], index=[7, 5]),
        pd.Series([0, 3], dtype="Int64"),
        pd.DataFrame({"gap": [0, 3]}, dtype="Float64"),
        (3 * x for x in range(2)),
    ):
        assert Empirical(sample) == Empirical([0, 3])
    for dtype in ("Int64", "Float64", object):
        with pytest.raises((TypeError, ValueError), match=r"sample\[1\] is (nan|<NA>)"):
            Empirical(pd.Series([1, pd.NA], dtype=dtype))


def test_rates_that_are_far_apart():
    in_a_row = PhaseType([1, 0, 0], [[-1e9, 5e8, 0], [0, -1e-9, 1e-9], [0, 0, -1e9]])
    for law in (HyperExponential([0.5, 0.5], [1e9, 1e-9]), Cox2(1e9, 1e-9, 0.5), in_a_row):
        assert law.pdf(1e9) == approx(0.5e-9 / math.e, rel=1e-13, abs=0)
        assert law.sf(1e9) == approx(0.5 / math.e, rel=1e-13)
        assert law.ppf([0.25, 0.75]) == approx(
            math.log(2) * np.array([1e-9, 1e9]), rel=1e-10, abs=0
        )


def test_phases_in_a_loop_warn_when_their_rates_are_too_far_apart():
    with pytest.warns(qlib.ApproximationWarning, match="lost digits"):
        PhaseType([1, 0], [[-1e6, 5e5], [1e-6, -1e-6]]).sf(1e6)


def test_a_narrow_gamma_density():
    assert Gamma(mean=1, scv=1e-14).pdf(1) == approx(stats.norm(1, 1e-7).pdf(1), rel=1e-9)
    t = [0, 0.99, 1, 1.02]
    assert Gamma(mean=1, scv=5e-5).pdf(t) == approx(stats.gamma(2e4, scale=5e-5).pdf(t), rel=1e-9)


@settings(max_examples=60)
@given(st.floats(0.1, 5), st.floats(0.01, 5), st.floats(0, 0.9), st.floats(0, 5))
def test_a_complex_cox_law_follows_its_formula(rate, turn, start, t):
    mu1, mu2 = complex(rate, turn), complex(rate, -turn)
    p = 1 - start * rate / mu1
    law, weight = Cox2(mu1, mu2, p), p * mu1 / (mu1 - mu2)
    survival = (1 - weight) * np.exp(-mu1 * t) + weight * np.exp(-mu2 * t)
    assert law.sf(t) == approx(survival.real, abs=2e-9)
    assert law.lst(t) == approx((mu1 / (mu1 + t) * (1 - p + p * mu2 / (mu2 + t))).real, abs=1e-11)
    assert not law.is_distribution
    assert law.T.dtype == float


def test_parameters_typed_to_six_digits():
    assert HyperExponential([0.333333] * 3, [1, 1, 1]).mean() == approx(1, rel=1e-15)
    assert PhaseType([1, 0], [[-0.333333, 0.333334], [0, -1]]).exit_rates.tolist() == [0, 1]
    constant = Cox2(2 + 1.41421j, 2 - 1.41421j, 1.66667 - 0.471405j)
    assert [constant.moment(k) for k in (1, 2, 3)] == approx([1, 1, 1], rel=1e-4)
    assert ((1 - constant.p) * constant.mu1).imag == approx(0, abs=1e-15)


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: Exponential(2), TypeError, r"Exponential\(rate=...\)"),
        (lambda: Exponential(rate=1, mean=1), TypeError, "either"),
        (lambda: Erlang(2.5, mean=1), ValueError, "k is 2.5"),
        (lambda: Erlang(10**6, mean=1).T, TooLargeError, "2000 phases"),
        (lambda: Exponential(rate=1e-320), ValueError, "mean is inf"),
        (lambda: Gamma(1, 2), TypeError, "'mean' and 'scv'"),
        (lambda: Lognormal(1, mean=1, scv=2), TypeError, "by name"),
        (lambda: Gamma(mean=1, scv=0), ValueError, "Deterministic"),
        (lambda: Lognormal(mean=-1, scv=1), ValueError, "mean is -1"),
        (lambda: Uniform(2, 2), ValueError, "above low"),
        (lambda: Deterministic(0), ValueError, "value is 0"),
        (lambda: Deterministic(1).pdf(1), ValueError, "no density"),
        (lambda: Empirical([]), ValueError, "empty"),
        (lambda: Empirical([0, 0]), ValueError, "only zeros"),
        (lambda: Empirical([1, np.nan, 2]), ValueError, r"sample\[1\] is nan"),
        (lambda: Empirical([1, -2]), ValueError, r"sample\[1\] is -2"),
        (lambda: Empirical([[1, 2], [3, 4]]), ValueError, "flat list"),
        (lambda: HyperExponential([0.5, 0.5], [1, 0]), ValueError, r"rates\[1\] is 0"),
        (lambda: PhaseType([1, 0], [[-1, 1], [1, -1]]), ValueError, "no way out"),
        (lambda: PhaseType([1, 0], [[-1, 2], [0, -1]]), ValueError, "row 0 of T"),
        (lambda: Cox2(1, -1, 0.5), ValueError, "mu2 is -1"),
        (lambda: Cox2(1 + 1j, 1, 0.5), ValueError, "complex moments"),
        (lambda: Cox2(1, 1, -2), ValueError, "makes the mean -1"),
        (lambda: Cox2(2, 1, -0.1).rvs(), ValueError, "cannot be sampled"),
        (lambda: Moments(1, 0.5, 1), ValueError, "variance"),
        (lambda: Moments(1, 3, 4), ValueError, "third moment .* at least m2²/m1 = 9"),
        (lambda: Moments(1, 1, 2), ValueError, "variance is 0"),
        (lambda: Moments(1e-120, 1e-239), ValueError, "between 1e-100"),
        (lambda: Moments(1, 2).cdf(1), ValueError, "fit_phase_type"),
        (lambda: Moments(1, 2).moment(4), ValueError, "order 4"),
        (lambda: Moments(1, 2).rvs(), ValueError, "a law to sample"),
        (lambda: Uniform(0, 1).ppf(1.1), ValueError, "between 0 and 1"),
        (lambda: Uniform(0, 1).cdf(np.nan), ValueError, "NaN"),
        (lambda: Uniform(0, 1).lst(-1), ValueError, "real part"),
        (lambda: Uniform(0, 1).moment(1.5), ValueError, "whole number"),
        (lambda: Uniform(0, 1).rvs(-1), ValueError, "size is -1"),
        (lambda: Uniform(0, 1).rvs(seed=-1), ValueError, "seed is -1"),
        (lambda: Uniform(0, 1e9).moment(40), ValueError, "range of a float"),
        (lambda: Exponential(mean=1e9).moment(40), ValueError, "range of a float"),
        (lambda: Lognormal(mean=1, scv=4).moment(40), ValueError, "range of a float"),
        (lambda: Gamma(mean=1e-200, scv=1e-200), ValueError, "range of a float"),
        (lambda: Empirical([1e9]).moment(40), ValueError, "range of a float"),
        (lambda: Gamma(mean=1e-200, scv=1).scv(), ValueError, "unit of time"),
    ],
)
def test_bad_input_is_named(action, error, message):
    with pytest.raises(error, match=message):
        action()
