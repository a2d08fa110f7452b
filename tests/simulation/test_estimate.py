import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qlib import Estimate
from qlib.simulation.estimate import jackknife, ratio, share

RNG = np.random.default_rng(0)


def test_a_narrow_ratio_is_students_interval():
    means = 1000 + RNG.normal(size=32)
    low, high = stats.t.interval(0.95, 31, means.mean(), stats.sem(means))
    found = ratio(means, np.ones(32))
    assert found.value == pytest.approx(means.mean())
    assert found.half_width == pytest.approx((high - low) / 2, rel=1e-6)


def test_a_wide_ratio_stays_positive_and_leans_upwards():
    found = ratio(RNG.exponential(size=32) ** 6, np.ones(32))
    assert 0 < found.value - found.low < min(found.value, found.high - found.value)


def test_one_batch_gives_no_bounds():
    assert ratio(np.array([6.0, 0]), np.array([2.0, 0])) == Estimate(3, 0, math.inf)
    assert share(np.array([1.0, 0]), np.array([1.0, 0]), 0.1) == Estimate(0.5, 0, 1)


@pytest.mark.parametrize("p", [1e-5, 1e-4, 3e-4, 1e-3, 0.3, 1 - 1e-4])
def test_shares_cover_even_when_there_are_few_hits_or_none(p):
    hits = np.random.default_rng(1).binomial(300, p, size=(32, 4000))
    covered = share(hits, 300 - hits, -math.log(0.025) / 9600).covers(p).mean()
    assert covered >= 0.93
    assert covered <= 0.97 or not 0.01 < p < 0.99


def test_a_share_and_its_complement_have_mirrored_intervals():
    hits = RNG.binomial(50, [0, 0.001, 0.4], size=(32, 3))
    one, other = share(hits, 50 - hits, 0.01), share(50 - hits, hits, 0.01)
    np.testing.assert_allclose([one.low, one.high], [1 - other.high, 1 - other.low], atol=1e-15)


def test_the_jackknife_of_a_mean_is_students_interval():
    means = RNG.normal(size=12)
    found = jackknife(lambda m: m[:, 1], np.column_stack([np.ones(12), means]), signed=True)
    expected = stats.t.interval(0.95, 11, means.mean(), stats.sem(means))
    assert (found.low, found.high) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ends", "text"),
    [
        ((0.654305, 0.650127, 0.65846), "0.6543 [0.6501, 0.6585]"),
        ((1380.2, 1090.4, 2180), "1380 [1090, 2180]"),
        ((0, 0, 3.69e-5), "0 [0, 3.69e-05]"),
        ((2.5, 0, math.inf), "2.5 [0, inf]"),
        ((1 / 3, 1 / 3, 1 / 3), "0.333333 [0.333333, 0.333333]"),
    ],
)
def test_an_estimate_shows_the_digits_that_its_interval_needs(ends, text):
    assert repr(Estimate(*ends)) == text


def test_arrays_of_estimates():
    pair = Estimate([1, 2], [0.5, 1.5], [1.5, 2.5])
    assert list(pair) == [Estimate(1, 0.5, 1.5), Estimate(2, 1.5, 2.5)]
    assert pair.covers([1.5, 2.6]).tolist() == [True, False]
    assert float(pair[1]) == 2
    with pytest.raises(TypeError, match="one number"):
        pair[0][0]
    with pytest.raises(ValueError, match="must not exceed high"):
        Estimate(1, 2, 0)
    with pytest.raises(AttributeError, match="immutable"):
        pair.value = 3


@given(st.integers(2, 9), st.integers(1, 9))
def test_shapes_that_disagree_are_named(size, more):
    ends, longer = np.ones(size), np.ones(size + more)
    with pytest.raises(ValueError, match=rf"low has shape \({size + more},\)"):
        Estimate(ends, longer, 1)
    with pytest.raises(ValueError, match="truth has shape"):
        Estimate(ends, 0, 2).covers(longer)
    with pytest.raises(TypeError, match="index it"):
        float(Estimate(ends, 0, 2))
