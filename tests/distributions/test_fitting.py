"""The fits return their moments, and the phase-type fit has the fewest phases."""

import math
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import stats

from qlib import (
    Cox2,
    Deterministic,
    Empirical,
    Erlang,
    FitError,
    Gamma,
    Lognormal,
    Moments,
    fit_cox2,
    fit_phase_type,
)
from qlib.distributions import fitting
from qlib.distributions.adapter import as_law

approx = pytest.approx

UNITS = [1e-9, 3e-4, 1, 7e4, 1e9]
NUDGES = [0, *(sign * 10.0**-power for power in range(3, 17) for sign in (1, -1))]


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def three(law):
    return [law.moment(k) for k in (1, 2, 3)]


def scaled(unit, m2, m3):
    return Moments(unit, m2 * unit**2, m3 * unit**3)


def fewest_phases(m2, m3):
    """The bounds of Bobbio, Horváth and Telek (2005) on the normalised moments, for a mean of 1."""
    n2, n3 = m2, m3 / m2
    for n in range(2, 2000):
        if n2 < (n + 1) / n:
            continue
        lower, upper = (n + 1) / n * n2, math.inf
        if n2 < (n + 4) / (n + 1):
            root = math.sqrt(4 * (n + 1) - 3 * n * n2)
            p = (n + 1) * (n2 - 2) / (3 * n2 * (n - 1)) * (-2 * math.sqrt(n + 1) / root - 1)
            a = (n2 - 2) / (p * (1 - n2) + math.sqrt(p**2 + p * n * (n2 - 2) / (n - 1)))
            lower = ((3 + a) * (n - 1) + 2 * a) / ((n - 1) * (1 + a * p))
            lower -= 2 * a * (n + 1) / (2 * (n - 1) + a * p * (n * a + 2 * n - 2))
        if n2 <= n / (n - 1):
            upper = 2 * (n - 2) * (n * n2 - n - 1) * math.sqrt(1 + n * (n2 - 2) / (n - 1))
            upper = (upper + (n + 2) * (3 * n * n2 - 2 * n - 2)) / (n**2 * n2)
        if lower <= n3 <= upper:
            return n
    return math.inf


@pytest.mark.parametrize(
    "moments",
    [
        (1, 2, 6),
        (1, 1.5, 3),
        (1, 1, 1),
        (2, 5, 15),
        (1, 5 / 3, 35 / 9),
        (0.01, 0.0005, 4.5e-5),
        (1e6, 1.01e14, 2.0301e22),
        (1, 2.000000001, 6.000000007000001),
    ],
)
def test_cox_fit_of_gamma_moments(moments):
    assert three(fit_cox2(Moments(*moments))) == approx(moments, rel=1e-12, abs=0)


def test_cox_fit_finds_known_parameters():
    fit = fit_cox2(Moments(1.0001455957291918, 2.398108044561502, 9.78251964514411))
    assert [fit.mu1, fit.mu2, fit.p] == approx([1.585, 0.65, 0.24], rel=1e-7)
    assert fit_cox2(stats.gamma(0.5, scale=2.0)).moment(3) == approx(15, rel=1e-12)
    for unit in UNITS:
        erlang, exponential = fit_cox2(Erlang(2, mean=unit)), fit_cox2(Gamma(mean=unit, scv=1))
        assert [erlang.mu1 * unit, erlang.mu2 * unit, erlang.p] == approx([2, 2, 1], rel=1e-12)
        assert (exponential.mu1 * unit, exponential.p) == approx((1, 0))
        assert erlang.is_distribution
        assert fit_cox2(Deterministic(unit)).mu1 * unit == approx(2 + 2**0.5 * 1j, rel=1e-12)


@pytest.mark.parametrize("scv", [0, 0.5, 1])
def test_cox_fit_next_to_the_special_gamma_laws(scv):
    for unit in UNITS:
        for nudge in NUDGES:
            law = Moments(unit, (1 + abs(scv + nudge)) * unit**2)
            assert three(fit_cox2(law)) == approx(three(law), rel=1e-9, abs=0)


@pytest.mark.parametrize(("m2", "m3"), [(2, 6), (1.5, 3), (1.001, 1.004)])
def test_cox_fit_when_each_moment_is_nudged_alone(m2, m3):
    for first in NUDGES[3::3]:
        for second in NUDGES[3::3]:
            law = scaled(1e-9, m2 + first, m3 + second)
            try:
                assert three(fit_cox2(law)) == approx(three(law), rel=1e-9, abs=0)
            except FitError:  # only on the wrong side of 1.5 m2²/m1, or at scv = 1
                assert m2 == 2
                assert first * (second - 6 * first - 1.5 * first**2) <= 0 or abs(first) < 1e-12
                assert three(fit_phase_type(law)) == approx(three(law), rel=1e-9, abs=0)


@settings(max_examples=200)
@given(powers_of_ten(-6, 12), powers_of_ten(-6, 6), powers_of_ten(-9, 9))
def test_cox_fit_matches_or_states_the_true_rule(scv, excess, unit):
    assume(abs(scv - 1) > 1e-9 and abs(excess - 0.5) > 1e-9)
    law = scaled(unit, 1 + scv, (1 + scv) ** 2 * (1 + excess))
    if (scv > 1) == (excess > 0.5):
        fit = fit_cox2(law)
        assert three(fit) == approx(three(law), rel=1e-9, abs=0)
        assert isinstance(fit.mu1, complex) or fit.mu1 >= fit.mu2
        return
    with pytest.raises(FitError, match="fit_phase_type") as caught:
        fit_cox2(law)
    side, bound = re.search(r"must be (\w+) .* = (\S+),", str(caught.value)).groups()
    for factor in (1.01, 0.99):
        mended = Moments(law.m1, law.m2, float(bound) * factor)
        if (factor > 1) == (side == "above"):
            assert fit_cox2(mended).moment(3) == approx(mended.m3, rel=1e-9, abs=0)
        else:
            with pytest.raises(FitError):
                fit_cox2(mended)


@given(st.floats(1.1, 1e3), st.floats(0.01, 1), powers_of_ten(-9, 9))
def test_cox_fit_of_a_cox_law_is_that_law(ratio, p, unit):
    assume(abs((1 - p) * ratio - 1) > 0.01)  # there the law is exponential
    fit = fit_cox2(Cox2(ratio / unit, 1 / unit, p))
    assert [fit.mu1 * unit, fit.mu2 * unit, fit.p] == approx([ratio, 1, p], rel=1e-6)


def test_a_tiny_negative_chance_carries_the_third_moment():
    fit = fit_cox2(Moments(1, 2 - 1e-7, 4.4))
    assert -1e-18 < fit.p < 0
    assert three(fit) == approx([1, 2 - 1e-7, 4.4], rel=1e-12)


def test_cox_fit_with_a_chance_outside_the_unit_interval():
    for p in (-0.001, 1.1):
        fit = fit_cox2(Cox2(2, 1, p))
        assert [fit.mu1, fit.mu2, fit.p] == approx([2, 1, p], rel=1e-9)
        assert not fit.is_distribution


@pytest.mark.parametrize(("scv", "phases"), [(0.6, 3), (0.81, 3), (1, 3)])
def test_a_lognormal_law_with_no_cox_fit(scv, phases):
    for unit in UNITS:
        law = Lognormal(mean=unit, scv=scv)
        with pytest.raises(FitError, match="fit_phase_type"):
            fit_cox2(law)
        fit = fit_phase_type(law)
        assert three(fit) == approx([(1 + scv) ** (k * (k - 1) / 2) * unit**k for k in (1, 2, 3)])
        assert fit.phases == phases


@settings(max_examples=120)
@given(powers_of_ten(-2, 6), powers_of_ten(-2, 4), powers_of_ten(-9, 9))
def test_phase_type_fit_matches_with_the_fewest_phases(scv, excess, unit):
    m2, m3 = 1 + scv, (1 + scv) ** 2 * (1 + excess)
    law = scaled(unit, m2, m3)
    fit = fit_phase_type(law)
    assert three(fit) == approx(three(law), rel=1e-9, abs=0)
    nearby = [(m2 * a, m3 * b) for a in (1 - 1e-7, 1 + 1e-7) for b in (1 - 1e-6, 1 + 1e-6)]
    counts = [fewest_phases(*moments) for moments in nearby]
    assert min(counts) <= max(fit.phases, 2) <= max(counts)


@pytest.mark.parametrize("k", [1, 2, 3, 10, 500])
def test_phase_type_fit_of_an_erlang_law(k):
    fit = fit_phase_type(Erlang(k, mean=1e-9))
    assert -np.diag(fit.T) == approx(np.full(k, k * 1e9))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (Deterministic(1), "second moment is too small"),
        (Gamma(mean=1, scv=1 / 501), "limit is 500 phases"),
        (Empirical([0, 0, 3]), "least possible value m2²/m1 = 9 "),
        (Moments(1, 3, 9.01), "third moment 9.01"),
    ],
)
def test_phase_type_fit_refuses_without_a_search(law, message, monkeypatch):
    monkeypatch.delattr(fitting, "two_blocks")
    with pytest.raises(FitError, match=message):
        fit_phase_type(law)


@pytest.mark.parametrize("fit", [fit_cox2, fit_phase_type])
def test_the_moment_at_fault_is_named(fit):
    for shape, word in ((0.5, "first"), (1.5, "second"), (2.5, "third")):
        with pytest.raises(FitError, match=f"the {word} moment of stats.pareto"):
            fit(stats.pareto(shape))
    with pytest.raises(FitError, match="unit of time"):
        fit(Gamma(mean=1e-105, scv=2))


@pytest.mark.parametrize(
    ("law", "fitted_by", "phases"),
    [
        (Erlang(5, mean=1), None, 5),
        (Gamma(mean=0.3, scv=0.5), None, 2),
        (stats.expon, None, 1),
        (stats.expon(scale=1e-9), None, 1),
        (stats.erlang(4, scale=1e9), None, 4),
        (stats.expon(loc=1), "fit_cox2", 2),
        (Lognormal(mean=1, scv=0.8), "fit_phase_type", 3),
    ],
)
def test_solvers_learn_which_fit_was_used(law, fitted_by, phases):
    found = fitting.as_phases(as_law(law))
    assert (found.fitted_by, found.law.phases) == (fitted_by, phases)


@pytest.mark.parametrize("fit", [fit_cox2, fit_phase_type])
@given(exponent=st.integers(40, 120))
def test_moments_too_far_apart_for_a_float_are_refused(fit, exponent):
    with pytest.raises(FitError, match="third moment .* too large"):
        fit(Moments(1, 10.0**exponent, 10 ** (2.5 * exponent)))
