"""The distributions that results hold, and the distance between any two distributions."""

import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import special, stats

from qlib import (
    ApproximationWarning,
    CountDistribution,
    Cox2,
    Deterministic,
    Empirical,
    Exponential,
    Gamma,
    Poisson,
    Queue,
    TimeDistribution,
    Uniform,
    kolmogorov_distance,
)
from qlib.distributions.counts import GeometricTail

approx = pytest.approx


def geometric(load):
    return CountDistribution(
        [1 - load], GeometricTail(np.array([(1 - load) * load]), np.array([[load]]), np.ones(1))
    )


def single_server(load, unit=1.0, capacity=None):
    return Queue(Poisson(load / unit), Exponential(mean=unit), capacity=capacity).solve()


class Inverted(TimeDistribution):
    """A law that is known only by its moments and its transform."""

    def __init__(self, law):
        self._set(law=law)

    def _moment(self, k):
        return self.law.moment(k)

    def _lst(self, s):
        return self.law.lst(s)


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999999])
def test_a_geometric_tail(load):
    number, exact = geometric(load), stats.geom(1 - load, loc=-1)
    assert [number.moment(k) for k in range(5)] == approx([exact.moment(k) for k in range(5)])
    k = np.floor(np.array([[0, 1, 3], [10, 20, 100]]) / (1 - load))
    assert number.pmf(k) == approx((1 - load) * load**k, rel=1e-7, abs=0)
    assert number.sf(k + 0.5) == approx(load ** (k + 1), rel=1e-7, abs=0)
    assert number.cdf(k) == approx(exact.cdf(k), rel=1e-9)
    q = np.array([1e-300, 0.3, 0.995, 1 - 2e-9, 1])
    assert number.ppf(q).tolist() == exact.ppf(q).clip(0).tolist()
    assert number.ppf(1 - 2**-53) == approx(-53 * math.log(2) / math.log(load), abs=1)
    assert number.pmf([-1, 0.5, 1e19, 1e308, np.inf]).tolist() == [0] * 5
    assert number.cdf([-np.inf, -0.5, 1e19, 1e308, np.inf]).tolist() == [0, 0, 1, 1, 1]
    assert pickle.loads(pickle.dumps(number)).sf(3) == number.sf(3)


@given(st.lists(st.integers(0, 5), min_size=1, max_size=8).filter(any))
def test_a_listed_count_is_the_law_of_its_sample(weights):
    number, sample = CountDistribution(np.divide(weights, sum(weights))), []
    for k, weight in enumerate(weights):
        sample += [k] * weight
    assert (number.moment(3), number.var()) == approx(
        (np.mean(np.power(sample, 3)), np.var(sample))
    )
    assert number.ppf(np.arange(1, len(sample) + 1) / len(sample)).tolist() == sample
    assert number.ppf(0) == 0
    assert number.cdf(range(10)) + number.sf(range(10)) == approx(1)


def test_noise_is_removed_and_a_signed_measure_is_kept():
    assert CountDistribution([-1e-12, 1.01, -0.01]).pmf([0, 2]).tolist() == [0, -0.01]
    with pytest.raises(ValueError, match="signed measure"):
        CountDistribution([-0.1, 1.2, -0.1]).std()
    with pytest.warns(ApproximationWarning, match="not a true distribution"):
        assert Queue(Poisson(0.01), Deterministic(1)).solve().sojourn.cdf(0.1) < 0


@pytest.mark.parametrize("head", [[], [0, 0], [0.5, np.nan], [[0.5, 0.5]]])
def test_a_count_needs_probabilities(head):
    with pytest.raises(ValueError, match="head"):
        CountDistribution(head)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("load", [0.5, 0.999999])
def test_a_wait_with_its_atom(load, unit):
    wait, rate = single_server(load, unit).waiting, (1 - load) / unit
    x = np.array([[0, 0.1], [5, 100]])
    assert wait.sf(x / rate) == approx(load * np.exp(-x), rel=1e-7, abs=0)
    assert wait.pdf(x / rate) == approx(load * rate * np.exp(-x), rel=1e-7, abs=0)
    assert wait.lst(x * rate) == approx(1 - load + load / (1 + x))
    assert wait.ppf([0, 1e-300, (1 - load) * 0.999, 1]).tolist() == [0, 0, 0, math.inf]
    q = np.array([0.6, 1 - 2**-53])
    assert wait.ppf(q) * rate == approx(np.log(load / (1 - q)), rel=1e-7)
    assert wait.cdf([-1, 1e308, np.inf]).tolist() == [0, 1, 1]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_time_found_by_inversion(unit):
    law = Gamma(mean=unit, scv=0.4)
    time, t = Inverted(law), unit * np.array([0, 1e-3, 1, 5, 1e6, 1e200])
    assert time.cdf(t) == approx(law.cdf(t), abs=1e-9)
    assert time.pdf(t) * unit == approx(law.pdf(t) * unit, abs=1e-8)
    q = [0, 1e-4, 0.5, 0.9999, 1]
    assert time.ppf(q) == approx(law.ppf(q), rel=1e-6, abs=0)


def test_a_result_serves_as_a_law():
    sojourn = single_server(0.5).sojourn  # exponential, with mean 2
    assert Queue(Poisson(0.1), sojourn).solve().number.mean() == approx(0.25)
    assert Queue(sojourn, Exponential(rate=1)).solve().number.mean() == approx(1)
    with pytest.raises(ValueError, match="fit_phase_type"):
        sojourn.rvs()


def test_a_wait_that_is_always_zero():
    wait = single_server(0.5, capacity=1).waiting
    assert (wait.cdf(0), wait.ppf(1), wait.std(), wait.lst(3)) == (1, 0, 0, 1)
    with pytest.raises(ValueError, match=r"service is .* positive mean"):
        Queue(Poisson(1), wait)


def test_plots():
    ax = Figure().subplots()
    for load in (0.5, 0.999999):
        k, shown = geometric(load).plot(ax).lines[-1].get_data()
        assert shown == approx((1 - load) * load**k)
        assert len(k) <= 2000
        t, shown = single_server(load).waiting.plot(ax).lines[-1].get_data()
        assert shown == approx(1 - load * np.exp(-(1 - load) * t))
    assert single_server(0.5, capacity=1).waiting.plot(ax).lines[-1].get_ydata().min() == 1


KINDS = {
    "law": Gamma(mean=1.5, scv=2),
    "kinked law": Uniform(0.5, 3),
    "sample": Empirical([0, 0.25, 0.25, 2, 4.5]),
    "count": CountDistribution([0.2, 0.1, 0.7]),
    "count with a tail": geometric(0.6),
    "wait": single_server(0.6).waiting,
    "scipy": stats.lognorm(1),
    "scipy, discrete": stats.poisson(1, loc=0.5),
}


@pytest.mark.parametrize(("first", "second"), [*itertools.combinations_with_replacement(KINDS, 2)])
def test_the_distance_of_every_pairing_against_a_fine_grid(first, second):
    one, other = KINDS[first], KINDS[second]
    t = np.append(np.arange(0, 8, 2.0**-10), np.arange(0, 8, 0.25) - 1e-12)
    expected = abs(one.cdf(t) - other.cdf(t)).max()
    assert kolmogorov_distance(one, other) == approx(expected, abs=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_distances_in_closed_form(unit):
    short, long = Exponential(mean=unit), Exponential(mean=2 * unit)
    assert kolmogorov_distance(long, short) == approx(0.25, abs=1e-11)
    assert kolmogorov_distance(short, Deterministic(unit)) == approx(1 - 1 / math.e)
    sample = short.rvs(50, seed=1)
    expected = stats.ks_1samp(sample, stats.expon(scale=unit).cdf).statistic
    assert kolmogorov_distance(Empirical(sample), short) == approx(expected)


def test_the_distance_between_laws_that_span_many_powers_of_ten():
    t = np.geomspace(1e-100, 1, 20_000)
    expected = (special.gammainc(0.005, t / 200) - special.gammainc(0.01, t / 100)).max()
    found = kolmogorov_distance(Gamma(mean=1, scv=100), Gamma(mean=1, scv=200))
    assert found == approx(expected, abs=1e-8)


@pytest.mark.parametrize("turn", [3, 10, 30])
def test_the_distance_to_a_signed_law_that_swings_past_1(turn):
    t = np.linspace(0, 5, 500_000)
    swing = np.exp(-t) * (np.cos(turn * t) + np.sin(turn * t) / turn)
    expected = abs(swing - np.maximum(1 - t * turn / 2, 0)).max()
    signed = Cox2(1 + turn * 1j, 1 - turn * 1j, 1)
    assert kolmogorov_distance(signed, Uniform(0, 2 / turn)) == approx(expected, abs=1e-7)


def test_the_distance_between_long_tails():
    k = np.arange(690_000, 700_000)
    expected = (0.999999**k - 0.999998**k).max()
    found = kolmogorov_distance(geometric(0.999999), geometric(0.999998))
    assert found == approx(expected, abs=1e-10)
