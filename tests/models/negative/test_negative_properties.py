"""Conservation laws, units, limits and bad input."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from qlib import (
    ApproximationWarning,
    ConvergenceError,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Lognormal,
    Moments,
    NegativeQueue,
    Poisson,
    TooLargeError,
    UnstableError,
)
from qlib.models.negative import solver, tagged
from qlib.models.negative.model import REMOVALS
from qlib.models.negative.result import WithNegatives
from qlib.models.queue.system import System

H2 = HyperExponential([0.8, 0.2], [2, 1 / 3])


@st.composite
def queues(draw):
    """A function from the unit of time to a stable model."""
    slow, p = draw(st.floats(0.05, 1)), draw(st.floats(0.01, 1))
    n, removal = draw(st.integers(1, 6)), draw(st.sampled_from(REMOVALS))
    gamma, share = 10 ** draw(st.floats(-6, 3)), draw(st.floats(0.01, 0.999))
    stages = draw(st.integers(1, 3))

    def queue(unit):
        service = Cox2(1 / unit, slow / unit, p)
        model = NegativeQueue(Poisson(1), service, n, gamma / unit, removal)
        most = min(model.max_arrival_rate, 3 * (n / service.mean() + gamma / unit))
        return model.replace(arrivals=Erlang(stages, mean=1 / (share * most)))

    return queue


@settings(max_examples=60)
@given(queues())
def test_conservation_laws(make):
    queue = make(1.0)
    result, rate = queue.solve(), 1 / queue.arrivals.mean()
    served, removed = result.served_probability, result.removed_probability
    assert served + removed == pytest.approx(1, abs=1e-10)
    sojourn = served * result.sojourn_served.mean() + removed * result.sojourn_removed.mean()
    assert rate * sojourn == pytest.approx(result.number.mean(), rel=1e-8)
    # The transforms, unlike the means, do not come from these laws.
    for time, mean in [
        (result.waiting, result.queue_length.mean() / rate),
        (result.interdeparture, 1 / (rate * served)),
    ]:
        scale = max(mean, sojourn) if time is result.waiting else mean
        slope = -time.lst(1e-20j / scale).imag / 1e-20 * scale
        assert slope == pytest.approx(mean, rel=1e-6, abs=1e-10 * scale)
    assert result.residual < 1e-8


@settings(max_examples=20)
@given(queues(), st.sampled_from([1e-9, 1e9]))
def test_no_result_depends_on_the_unit(make, unit):
    first, second = make(1.0).solve(), make(unit).solve()
    for name in ("waiting", "sojourn_served", "sojourn_removed"):
        one, other = getattr(first, name), getattr(second, name)
        assert other.moment(3) / unit**3 == pytest.approx(one.moment(3), rel=1e-7)
        t = first.sojourn.mean()
        assert other.cdf(t * unit) == pytest.approx(one.cdf(t), abs=1e-8)


def test_head_and_tail_share_the_number_and_not_the_sojourn():
    head, tail = (NegativeQueue(Poisson(3), H2, 3, 0.6, kind).solve() for kind in ("head", "tail"))
    assert head.number.pmf(np.arange(9)) == pytest.approx(tail.number.pmf(np.arange(9)))
    assert tail.sojourn_removed.mean() < head.sojourn_removed.mean() / 2


@pytest.mark.parametrize("removal", REMOVALS)
def test_the_cut_agrees_with_the_uncut_chain(removal):
    n, gamma, arrivals = 32, 0.2 if removal == "disaster" else 6.0, Poisson(33)
    result = NegativeQueue(arrivals, Erlang(2, mean=1), n, gamma, removal).solve()
    assert "cut at degree" in result.method
    system = System(arrivals, Erlang(2, mean=1), n)
    uncut = WithNegatives(system, solver._solve(system, gamma, removal, cut=n), 0.0)
    for name in ("waiting", "sojourn_served", "sojourn_removed", "interdeparture"):
        expected = getattr(uncut, name).moment(4)
        assert getattr(result, name).moment(4) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("service", "removal", "limit"),
    [
        (H2, "head", 3.5),
        (Deterministic(1), "tail", 3.5),
        (H2, "in_service", 3 / (0.8 / (2 + 1 / 6) + 0.4)),
        (Deterministic(1), "in_service", 0.5 / -math.expm1(-1 / 6)),
        (stats.uniform(0, 2), "in_service", 0.5 / (1 + 3 * math.expm1(-1 / 3))),
    ],
)
def test_the_limit_of_stability(service, removal, limit):
    queue = NegativeQueue(Poisson(0.999 * limit), service, 3, 0.5, removal)
    assert queue.max_arrival_rate == pytest.approx(limit, rel=1e-9)
    assert queue.solve().utilization > 0.99
    with pytest.raises(UnstableError, match=f"load is .* must be below {limit / 3:.6g}"):
        queue.replace(arrivals=Poisson(limit * (1 + 1e-9))).solve()


def test_the_limit_of_a_fit_is_named():
    queue = NegativeQueue(Poisson(1), Gamma(mean=1, scv=4), 1, 1.0, "in_service")
    with pytest.raises(UnstableError, match="fit_cox2"):
        queue.replace(arrivals=Poisson(0.999 * queue.max_arrival_rate)).solve()


@pytest.mark.parametrize("service", [Lognormal(mean=1, scv=2), Moments(1, 3), H2])
def test_the_limit_with_a_tiny_negative_rate(service):
    assert NegativeQueue(Poisson(1), service, 2, 1e-14).max_arrival_rate == pytest.approx(2, 1e-12)


@pytest.mark.parametrize(
    ("service", "gamma", "words"),
    [
        (Deterministic(1), 5, "chance of being served of -0.0"),
        (Deterministic(1), 2, "three moments say little"),
        (Gamma(mean=1, scv=3), 20, "three moments say little"),
        (Moments(1, 4), 20, "three moments do not tell"),
    ],
)
def test_a_fit_that_misjudges_short_services_warns(service, gamma, words):
    with pytest.warns(ApproximationWarning, match=words):
        NegativeQueue(Poisson(0.5), service, 1, gamma).solve()


def test_no_sojourn_of_the_served_where_their_share_is_negative():
    with pytest.warns(ApproximationWarning):
        result = NegativeQueue(Poisson(0.5), Deterministic(1), 1, 5).solve()
    with pytest.raises(ValueError, match="served_probability came out as -0.0"):
        _ = result.sojourn_served
    assert "sojourn_served" not in repr(result)


def test_departures_of_a_signed_fit_after_disasters_warn():
    result = NegativeQueue(Poisson(54), Deterministic(1), 60, 0.3, "disaster").solve()
    with pytest.warns(ApproximationWarning, match="not reliable"):
        gaps = result.interdeparture
    with pytest.warns(ApproximationWarning, match="variance"):
        gaps.var()


def test_disasters_too_rare_for_an_overloaded_queue():
    queue = NegativeQueue(Poisson(6), H2, 3, 1e-12, "disaster")
    with pytest.warns(ApproximationWarning, match="numerical error"):
        queue.solve()
    with pytest.raises(ConvergenceError):
        queue.replace(negative_rate=1e-30).solve()


def test_the_residual_sees_a_wrong_tagged_customer(monkeypatch):
    monkeypatch.setattr(tagged, "REMOVED", tagged.REMOVED * 1.001)
    result = NegativeQueue(Poisson(3), H2, 3, 0.6, "head").solve()
    assert result.residual > 1e-5
    with pytest.warns(ApproximationWarning, match="numerical error"):
        result.sojourn.var()


@pytest.mark.parametrize(("service", "n"), [(H2, 10**9), (Erlang(40, mean=1), 30)])
def test_too_large(service, n):
    with pytest.raises(TooLargeError, match="simulate"):
        NegativeQueue(Poisson(n / 2), service, n, 0.5).solve()


def test_too_large_for_the_sojourn_only():
    result = NegativeQueue(Erlang(60, mean=0.5), Exponential(rate=1), 3, 0.5, "tail").solve()
    with pytest.raises(TooLargeError, match="fit_cox2"):
        result.sojourn.var()
    assert result.sojourn.mean() == pytest.approx(result.number.mean() / 2)
    assert "served_probability" in repr(result)


def test_the_ends_of_a_distribution():
    time = NegativeQueue(Poisson(3), H2, 3, 0.6, "tail").solve().sojourn_served
    assert time.cdf([-1, 0, 1e-300, 1e300, math.inf]).tolist() == [0, 0, 0, 1, 1]
    assert time.ppf([0, 1]).tolist() == [0, math.inf]
    assert time.cdf(time.ppf(1e-6)) == pytest.approx(1e-6, rel=1e-3)
    assert time.lst(0) == pytest.approx(1, abs=1e-12)
    with pytest.raises(ConvergenceError, match="tail is known"):
        time.ppf(1 - 1e-12)
    with pytest.raises(TooLargeError, match="order 32"):
        time.moment(33)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"negative_rate": -1}, ValueError, "negative_rate"),
        ({"negative_rate": math.nan}, ValueError, "negative_rate"),
        ({"negative_rate": math.inf}, ValueError, "negative_rate"),
        ({"negative_rate": "1"}, TypeError, "negative_rate"),
        ({"removal": "RCS"}, ValueError, "'in_service'"),
        ({"servers": 2.5}, ValueError, "servers"),
        ({"service": 2}, TypeError, "Exponential"),
        ({"arrivals": 2}, TypeError, "Poisson"),
    ],
)
def test_bad_input(changes, error, words):
    with pytest.raises(error, match=words):
        NegativeQueue(Poisson(1), H2, 2.0, 0.5).replace(**changes)


@pytest.mark.parametrize(("gamma", "removal"), [(0, "head"), (0.5, "tail"), (0.5, "disaster")])
def test_results_are_immutable_and_can_be_pickled(gamma, removal):
    queue = NegativeQueue(Poisson(1), H2, 2, gamma, removal)
    result = queue.solve()
    median = result.sojourn.median()
    copied_queue, copy = pickle.loads(pickle.dumps((queue, result)))
    assert (copied_queue, copy.sojourn.median(), repr(copy)) == (queue, median, repr(result))
    with pytest.raises(AttributeError, match="immutable"):
        result.served_probability = 1


def test_enormous_negative_rates():
    queue = NegativeQueue(Poisson(2), H2, 3, 1e25, "head")
    result = queue.solve()
    assert result.served_probability == pytest.approx(H2.pdf(0) / 1e25, rel=1e-9, abs=0)
    with pytest.raises(ConvergenceError):
        result.interdeparture.var()
    assert "sojourn_served" in repr(result)
    with pytest.raises(TooLargeError, match="negative_rate"):
        queue.replace(negative_rate=1e200).solve()
