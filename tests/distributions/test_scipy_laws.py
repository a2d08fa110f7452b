"""scipy.stats distributions as laws, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

from qlib import ApproximationWarning, Exponential, Poisson, Queue
from qlib.distributions.adapter import as_law
from qlib.distributions.quadrature import integral

approx = pytest.approx

ORDERS = (1, 2, 3, 5)


def half_normal(k):
    return 2 ** (k / 2) * math.gamma((k + 1) / 2) / math.sqrt(math.pi)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize(
    ("make", "moment"),
    [
        (lambda u: stats.expon(scale=u), math.factorial),
        (lambda u: stats.gamma(0.01, scale=u), lambda k: special.poch(0.01, k)),
        (lambda u: stats.uniform(u, u), lambda k: (2 ** (k + 1) - 1) / (k + 1)),
        (lambda u: stats.arcsine(scale=u), lambda k: math.comb(2 * k, k) / 4**k),
        (
            lambda u: stats.triang(0.5, scale=2 * u),
            lambda k: (2 ** (k + 2) - 2) / (k + 1) / (k + 2),
        ),
        (lambda u: stats.lognorm(1e-4, scale=u), lambda k: math.exp(k * k * 5e-9)),
        (lambda u: stats.lognorm(6, scale=u), lambda k: math.exp(k * k * 18)),
        (lambda u: stats.weibull_min(0.04, scale=u), lambda k: math.gamma(1 + 25 * k)),
        (
            lambda u: stats.exponweib(2, 0.2, scale=u),
            lambda k: math.gamma(1 + 5 * k) * (2 - 32.0**-k),
        ),
        (
            lambda u: stats.rv_histogram(([1, 0, 1], u * np.arange(4)), density=False),
            lambda k: (1 + 3 ** (k + 1) - 2 ** (k + 1)) / (2 * k + 2),
        ),
        (lambda u: stats.Uniform(a=0, b=u), lambda k: 1 / (k + 1)),
        (lambda u: stats.exp(stats.Normal(mu=math.log(u), sigma=2)), lambda k: math.exp(2 * k * k)),
        (lambda u: stats.truncate(stats.Normal(mu=0, sigma=u), lb=0), half_normal),
    ],
)
def test_moments_in_any_unit(make, moment, unit):
    law = as_law(make(unit))
    assert [law.moment(k) / unit**k for k in ORDERS] == approx([*map(moment, ORDERS)], rel=1e-10)


@pytest.mark.parametrize("index", [0.5, 1, 2, 2.01, 3, 3.5])
@pytest.mark.parametrize(
    ("family", "moment"),
    [
        (stats.pareto, lambda a, k: a / (a - k)),
        (stats.lomax, lambda a, k: a * special.beta(k + 1, a - k)),
        (stats.fisk, lambda a, k: 1 / np.sinc(k / a)),
        (stats.invgamma, lambda a, k: math.gamma(a - k) / math.gamma(a)),
    ],
)
def test_heavy_tails(family, moment, index):
    law = as_law(family(index, scale=1e-6))
    expected = [moment(index, k) * 1e-6**k if k < index else math.inf for k in (1, 2, 3)]
    assert [law.moment(k) for k in (1, 2, 3)] == approx(expected, rel=1e-10, abs=0)
    assert (law.var() == math.inf) == (index <= 2)


def test_an_infinite_mean():
    for heavy in (stats.halfcauchy(), stats.levy(), stats.yulesimon(1)):
        assert as_law(heavy).mean() == math.inf
        with pytest.raises(ValueError, match="not defined"):
            as_law(heavy).scv()


def test_light_tails_that_look_heavy():
    assert as_law(stats.lognorm(9)).moment(3) == approx(math.exp(364.5), rel=1e-10)
    assert as_law(stats.weibull_min(0.02)).moment(3) == approx(math.gamma(151), rel=1e-10)


def test_zipf_far_beyond_the_listed_points():
    law, total = as_law(stats.zipf(2.5)), special.zeta(2.5)
    assert (law.mean(), law.moment(2)) == approx((special.zeta(1.5) / total, math.inf), rel=1e-10)
    t = np.array([0, 1, 2.5, 1e3, 1e7, 1e15])
    assert law.sf(t) == approx(special.zeta(2.5, np.floor(t) + 1) / total, rel=1e-9, abs=0)
    far = law.ppf(1 - 2**-35)
    assert special.zeta(2.5, far + 1) <= 2**-35 * total < special.zeta(2.5, far)
    assert law.ppf([0, 0.5, 0.8, 1]).tolist() == [1, 1, 2, math.inf]
    k = np.arange(1, 100)
    assert law.lst(1) == approx(np.exp(-k) @ k**-2.5 / total, rel=1e-12)
    assert law.jumps()[:3].tolist() == [1, 2, 3]


def test_a_discrete_law_wider_than_the_listed_points():
    p, s = 1e-7, np.array([0, 1e-7, 1e-7 + 2e-7j, 1])
    law = as_law(stats.geom(p))
    assert law.lst(s) == approx(p / (special.expm1(s) + p), rel=1e-9, abs=0)
    assert law.moment(5) == approx(120 / p**5 * (1 - 2 * p), rel=1e-10)


@pytest.mark.parametrize("shift", [0, 0.1, 3])
def test_a_shifted_discrete_law(shift):
    for shifted in (stats.poisson(2, shift), stats.poisson(mu=2, loc=shift)):
        law, k = as_law(shifted), np.arange(12)
        assert (law.mean(), law.var()) == approx((2 + shift, 2), rel=1e-12)
        assert law.lst(1) == approx(math.exp(2 / math.e - 2 - shift), rel=1e-12)
        assert law.jumps()[:12].tolist() == (k + shift).tolist()
        assert law.cdf(k + shift) == approx(stats.poisson.cdf(k, 2))
        assert law.cdf(np.nextafter(k + shift, -1)) == approx(stats.poisson.cdf(k - 1, 2))
        assert law.ppf([0, 0.5]).tolist() == [shift, 2 + shift]


def test_discrete_laws_are_flat_between_their_points():
    assert as_law(stats.yulesimon(1.5)).sf(2.5) == stats.yulesimon(1.5).sf(2)
    if hasattr(stats, "Binomial"):
        law = as_law(stats.Binomial(n=10, p=0.3))
        assert law.cdf(2.5) == approx(stats.binom.cdf(2, 10, 0.3))
        assert law.lst(1) == approx((0.7 + 0.3 / math.e) ** 10)


def test_a_law_on_listed_points():
    listed = stats.rv_discrete(values=([0.5, 1.5, 4], [0.2, 0.3, 0.5]))
    for law, shift in ((as_law(listed), 0), (as_law(listed(loc=1)), 1)):
        assert law.mean() == approx(2.55 + shift)
        assert law.cdf(np.array([0.4, 0.5, 3.9, 9]) + shift) == approx([0, 0.2, 0.5, 1])
        assert law.ppf([0, 0.2, 0.21, 0.5, 1]) - shift == approx([0.5, 0.5, 1.5, 1.5, 4])
        assert set(law.rvs(100, seed=1) - shift) == {0.5, 1.5, 4}
        with pytest.raises(ValueError, match="no density"):
            law.pdf(1)


def test_functions_of_both_styles():
    t, s = np.array([0.5, 1.5, 3.5]), np.array([0, 1e-3, 2 + 5j])
    for law in map(as_law, (stats.uniform(1, 2), stats.Uniform(a=1, b=3))):
        assert (law.pdf(t).tolist(), law.sf(t).tolist()) == ([0, 0.5, 0], [1, 0.75, 0])
        assert law.ppf([0, 0.25, 1]).tolist() == [1, 1.5, 3]
        assert law.lst(s[1:]) == approx(np.exp(-2 * s[1:]) * np.sinh(s[1:]) / s[1:], rel=1e-11)
        assert np.array_equal(law.rvs(5, seed=1), law.rvs(5, seed=1))
        assert law.rvs(4000, seed=1).mean() == approx(2, abs=0.04)
    assert as_law(stats.expon()).lst([*s, 1e9]) == approx(1 / (1 + np.append(s, 1e9)), rel=1e-11)


def test_a_transform_that_cannot_be_integrated_says_so():
    with pytest.warns(ApproximationWarning, match="transform at s"):
        as_law(stats.lomax(1.2)).lst(1j)


def test_the_variance_of_a_narrow_law():
    assert as_law(stats.uniform(1e9, 1)).var() == approx(1 / 12, rel=1e-12)


def test_a_named_law_is_known_by_its_parameters():
    desk = Queue(Poisson(1), stats.gamma(2, scale=0.1))
    assert repr(desk.service) == "stats.gamma(2, scale=0.1)"
    assert len({desk, pickle.loads(pickle.dumps(desk)), desk.replace(service=stats.gamma(3))}) == 2
    first, second = (stats.rv_histogram(([1, n], [0, 1, 2]), density=False)() for n in (1, 2))
    assert as_law(first) == as_law(first) != as_law(second)


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        (2, TypeError, r"Exponential\(rate=2\) or Exponential\(mean=2\)"),
        ([1, 2], TypeError, r"Empirical\(sample\)"),
        (Poisson(1), TypeError, r"its \.gaps"),
        (Exponential, TypeError, "must be a law of time"),
        (stats.gamma, TypeError, "give its parameters"),
        (stats.gamma([1, 2]), ValueError, "array of laws"),
        (stats.gamma(-1), ValueError, "not valid"),
        (stats.expon(loc=math.inf), ValueError, "not valid"),
        (stats.expon(scale=0), ValueError, "not valid"),
        (stats.expon(scale="2"), TypeError, "must be numbers"),
        (stats.norm(10, 1), ValueError, "negative values"),
        (stats.poisson(0), ValueError, "always 0"),
    ],
)
def test_what_is_no_law_is_refused(value, error, message):
    with pytest.raises(error, match=f"service .*{message}"):
        as_law(value, "service")


def test_an_infinite_shape_is_refused():
    with pytest.raises(ValueError, match="not valid"):
        as_law(stats.gamma(math.inf)).mean()


def test_a_whole_result_is_no_law():
    with pytest.raises(TypeError, match="one of its distributions"):
        as_law(Queue(Poisson(1), Exponential(rate=2)).solve())


def test_the_integral_finds_a_kink_and_reports_what_it_cannot_do():
    value, error = integral(lambda x: abs(x - 0.3), np.array([0.0, 1.0]))
    assert (value, error) == approx((0.29, 0), abs=1e-12)
    assert integral(lambda x: np.sin(1e7 * x), np.array([0.0, 1.0]))[1] > 1e-3
