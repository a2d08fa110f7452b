"""The statistics of arrival processes, against closed forms."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qlib import MAP, MMPP, ApproximationWarning, Deterministic, Erlang, Poisson
from qlib.distributions.arrivals import arrival_phases, arrival_rate, as_arrivals

approx = pytest.approx

rates = st.floats(-2, 2).map(lambda power: 10**power)
units = st.sampled_from([1e-9, 1, 1e9])
FLIP = [[-1, 1], [1, -1]]


@settings(max_examples=60)
@given(rates, rates, rates, rates, units)
def test_two_state_mmpp(a, b, first, second, unit):
    flow = MMPP(np.array([[-a, a], [b, -b]]) / unit, [first / unit, second / unit])
    total = first * b + second * a
    assert flow.stationary == approx(np.array([b, a]) / (a + b), rel=1e-12)
    assert (flow.rate * unit, flow.gaps.mean() * flow.rate) == approx((total / (a + b), 1))
    spread, determinant = a * b * (first - second) ** 2 / (a + b) ** 2, first * second + total
    scv, decay = 1 + 2 * spread / determinant, first * second / determinant
    assert flow.gaps.scv() == approx(scv, rel=1e-9)
    lags = np.array([1, 2, 30])
    assert flow.autocorrelation(lags) == approx((1 - 1 / scv) / 2 * decay**lags, abs=1e-9)
    x = np.array([1e-3, 0.5, 3, 1e4, np.inf])
    expected = 1 + 2 * spread / total * (1 + np.expm1(-x) / x)
    assert flow.dispersion(x / (a + b) * unit) == approx(expected, rel=1e-9)
    assert flow.dispersion([0, 1e308]) == approx([1, expected[-1]], rel=1e-9)


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 5), units)
def test_dispersion_is_the_scv_times_the_summed_correlations(seed, size, unit):
    silent, D1 = np.random.default_rng(seed).uniform(0.1, 1, (2, size, size)) / unit
    flow = MAP(silent - np.diag((silent + D1).sum(axis=1)), D1)
    summed = 1 + 2 * flow.autocorrelation(np.arange(1, 200)).sum()
    assert flow.dispersion() == approx(flow.gaps.scv() * summed, rel=1e-10)


def two_speeds(slow, unit=1):
    """Two independent on-off streams of rate 2 together; one switches at rate 1, one at `slow`."""
    flip, eye = np.array(FLIP), np.eye(2)
    Q = slow * np.kron(flip, eye) + np.kron(eye, flip)
    return MMPP(Q / unit, np.array([0, 2, 2, 4]) / unit)


@settings(max_examples=30)
@given(st.floats(-8.5, -2), units)
def test_dispersion_with_a_fast_and_a_slow_switch(power, unit):
    slow, t = 10**power, np.array([0.3, 2, 100, 1e4, 1e7, 1e10, np.inf])
    expected = 1 + sum((1 + np.expm1(-r * t) / (r * t)) / r for r in (2, 2 * slow))
    assert two_speeds(slow, unit).dispersion(t * unit) == approx(expected, rel=1e-6)


def test_dispersion_that_loses_digits_says_so():
    flow = two_speeds(1e-12)
    assert flow.dispersion(2) == approx(2.5 + np.expm1(-4) / 8, rel=1e-10)
    with pytest.warns(ApproximationWarning, match="times apart"):
        assert flow.dispersion() == approx(5e11, rel=1e-3)


def test_renewal_arrivals():
    erlang, t = MAP([[-2, 2], [0, -2]], [[0, 0], [2, 0]]), np.array([0.1, 2])
    assert erlang.dispersion(t) == approx(0.5 - np.expm1(-4 * t) / (8 * t), rel=1e-12)
    assert erlang.gaps.cdf(t) == approx(Erlang(2, mean=1).cdf(t))
    for flow in (erlang, Poisson(3)):
        assert flow.autocorrelation([[0, 1], [2, 1e9]]) == approx(np.diag([1, 0]), abs=1e-14)
    assert Poisson(3).dispersion([0, 1, np.inf]).tolist() == [1, 1, 1]


def test_gaps_that_alternate_are_negatively_correlated():
    flow = MAP([[-1, 0], [0, -1 / 3]], [[0, 1], [1 / 3, 0]])
    assert flow.autocorrelation([1, 2, 1001]) == approx([-1 / 6, 1 / 6, -1 / 6])


def test_switching_and_transient_states():
    flow = MAP.from_switching(FLIP, [2, 0], [[0, 0.25], [0, 0]])
    assert flow == MAP([[-3, 0.75], [1, -1]], [[2, 0.25], [0, 0]])
    assert MMPP([[-1, 1], [0, 0]], [9, 2]).gaps.mean() == approx(0.5)


def test_rates_typed_to_six_digits():
    flow = MAP([[-1, 0.333333], [0.333333, -1]], [[0.333333, 0.333333]] * 2)
    assert flow.Q.sum(axis=1).tolist() == [0, 0]
    assert flow.gaps.mean() == approx(1 / 0.666666, rel=1e-12)


def test_gaps_that_lose_digits_say_so():
    with pytest.warns(ApproximationWarning, match="moves for each arrival"):
        assert MMPP(1e9 * np.array(FLIP), [1e-3, 0]).gaps.mean() == approx(2000, rel=1e-3)


def test_printing_and_pickling():
    assert repr(MMPP(FLIP, [2, 0])) == "MMPP(Q=[[-1, 1], [1, -1]], rates=[2, 0])"
    for flow in (Poisson(2), MMPP(FLIP, [2, 0]), MAP([[-1]], [[1]])):
        assert pickle.loads(pickle.dumps(flow)) == flow != Poisson(7)


def test_a_law_becomes_matrices_with_its_rate():
    D0, D1, fitted_by, signed = arrival_phases(Deterministic(4))
    assert (fitted_by, signed, arrival_rate(Deterministic(4))) == ("fit_cox2", True, 0.25)
    assert (D0 + D1).sum(axis=1) == approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Poisson(0), "rate is 0"),
        (lambda: MMPP([[-1, 0.5], [1, -1]], [1, 2]), "row 0 of Q"),
        (lambda: MMPP(FLIP, [1]), "rates has length 1"),
        (lambda: MMPP(FLIP, [0, 0]), "long-run rate of 0"),
        (lambda: MMPP(np.zeros((2, 2)), [1, 2]), "never reach"),
        (lambda: MAP([[-1]], [[2]]), r"row 0 of D0 \+ D1"),
        (lambda: MAP.from_switching(FLIP, [1, 1], [[0, 2], [0, 0]]), r"d\[0, 1\] is 2"),
        (lambda: MAP.from_switching(FLIP, [1, 1], np.eye(2)), "no switch"),
        (lambda: Poisson(1).autocorrelation(0.5), "whole number"),
        (lambda: Poisson(1).dispersion(-1), "not be negative"),
        (lambda: as_arrivals(stats.pareto(1)), "mean inf"),
    ],
)
def test_bad_input_is_named(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_a_bare_number_is_refused():
    with pytest.raises(TypeError, match=r"Poisson\(2\)"):
        as_arrivals(2)
