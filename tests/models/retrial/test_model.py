import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from qlib import (
    ApproximationWarning,
    Cox2,
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    FitError,
    Gamma,
    HyperExponential,
    Lognormal,
    Moments,
    Poisson,
    RetrialQueue,
    Uniform,
    UnstableError,
    fit_cox2,
)

UNIT = Exponential(rate=1)
LAWS = [
    Erlang(3, mean=1),
    HyperExponential([0.7, 0.3], [2, 0.4]),
    Cox2(2, 0.5, 0.25),
    Gamma(mean=1, scv=6),
    Gamma(mean=1, scv=0.3),
    Lognormal(mean=1, scv=0.8),
    Lognormal(mean=1, scv=1e-4),
    Uniform(0.5, 1.5),
    Deterministic(1),
    Empirical([0, 0.2, 0.2, 3]),
    stats.weibull_min(0.7),
    stats.poisson(2),
]


@pytest.mark.parametrize("service", LAWS)
@pytest.mark.parametrize("gamma", [0.05, 1, 40])
def test_capacity_comes_from_the_real_transform(service, gamma):
    model = RetrialQueue(Poisson(0.1), service, 1, gamma)
    assert model.max_arrival_rate == pytest.approx(gamma / (1 - model.service.lst(gamma)), rel=1e-9)


@pytest.mark.parametrize("service", LAWS)
@pytest.mark.parametrize("gamma", [0, 1e-200, 1e-13])
def test_rare_negative_calls_cost_no_digits(service, gamma):
    model = RetrialQueue(Poisson(0.1), service, 1, gamma)
    assert model.max_arrival_rate == pytest.approx(1 / service.mean(), rel=1e-10)


@pytest.mark.filterwarnings("ignore::qlib.ApproximationWarning")
@pytest.mark.parametrize(
    "service",
    [Gamma(mean=1, scv=6), Lognormal(mean=1, scv=0.8), Deterministic(1), stats.pareto(0.8)],
)
def test_a_fitted_holding_time_keeps_the_load_and_the_mean_orbit(service):
    gamma, sigma = 0.5, 2

    def moment(k):
        def weight(t):
            return k * t ** (k - 1) * math.exp(-gamma * t) * service.sf(t)

        return sum(integrate.quad(weight, *ends)[0] for ends in [(0, 1), (1, np.inf)])

    lam = 0.98 / moment(1)
    result = RetrialQueue(Poisson(lam), service, sigma, gamma).solve()
    assert not result.exact
    assert "holding time by fit_" in result.method
    assert result.utilization == pytest.approx(0.98, rel=1e-8)
    assert result.served_probability == pytest.approx(1 - gamma * moment(1), rel=1e-8)
    mean = (lam**2 * moment(2) / 2 + lam * 0.98 / sigma) / 0.02
    assert result.orbit.mean() == pytest.approx(mean, rel=1e-6)


def test_moments_alone_take_the_capacity_of_their_fit():
    law = Moments(1, 3)
    model = RetrialQueue(Poisson(1), law, 1, 0.5)
    assert model.max_arrival_rate == pytest.approx(0.5 / (1 - fit_cox2(law).lst(0.5)))
    assert "service by fit_cox2" in model.solve().method


@settings(max_examples=4)
@given(digits=st.floats(6, 9), strikes=st.floats(0.01, 5))
def test_a_discrete_law_with_too_many_points_to_list(digits, strikes):
    p, gamma = 10**-digits, strikes * 10**-digits
    served = p / (math.expm1(gamma) + p)
    model = RetrialQueue(Poisson(p / 2), stats.geom(p), p, gamma)
    assert model.max_arrival_rate == pytest.approx(gamma / (1 - served), rel=1e-6, abs=0)


@settings(max_examples=20)
@given(shape=st.floats(1.5, 50), gamma=st.floats(0.1, 100))
@example(shape=5, gamma=30)
def test_a_negative_chance_of_service_is_never_silent(shape, gamma):
    law = Gamma(mean=1, scv=1 / shape)
    model = RetrialQueue(Poisson(0.5), Moments(*map(law.moment, (1, 2, 3))), 1, gamma)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ApproximationWarning)
        result = model.solve()
    warned = any("served_probability" in str(warning.message) for warning in caught)
    assert warned == (result.served_probability < 0)
    assert warned == (fit_cox2(law).lst(gamma) < -1e-6)


def test_heavy_tails_without_negative_calls():
    with pytest.raises(UnstableError):
        RetrialQueue(Poisson(0.1), stats.pareto(0.8), 1).solve()
    with pytest.raises(FitError, match="third moment"):
        RetrialQueue(Poisson(0.1), stats.pareto(2.5), 1).solve()


@pytest.mark.parametrize("rate", [1.5, 1.6])
@pytest.mark.parametrize("call", ["solve", "heavy_load"])
def test_at_or_past_capacity(rate, call):
    model = RetrialQueue(Poisson(rate), UNIT, retrial_rate=1, negative_rate=0.5)
    with pytest.raises(UnstableError, match=r"max_arrival_rate, which is 1\.5"):
        getattr(model, call)()


@pytest.mark.parametrize("service", LAWS)
def test_the_capacity_itself_is_unstable(service):
    model = RetrialQueue(Poisson(1), service, 1, 0.3)
    with pytest.raises(UnstableError):
        model.replace(arrivals=Exponential(rate=model.max_arrival_rate)).solve()


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"retrial_rate": 0}, ValueError),
        ({"retrial_rate": math.inf}, ValueError),
        ({"retrial_rate": "1"}, TypeError),
        ({"negative_rate": -1}, ValueError),
        ({"negative_rate": math.nan}, ValueError),
        ({"arrivals": 0.5}, TypeError),
        ({"service": 1}, TypeError),
        ({"service": Poisson(1)}, TypeError),
    ],
)
def test_bad_arguments_are_named(change, error):
    with pytest.raises(error, match=next(iter(change))):
        RetrialQueue(Poisson(0.5), UNIT, 1).replace(**change)


def test_a_model_is_a_value():
    model = RetrialQueue(Poisson(0.5), UNIT, np.int64(1), 0.5)
    assert model.load == pytest.approx(1 / 3)
    assert pickle.loads(pickle.dumps(model)) == model
    with pytest.raises(AttributeError):
        model.max_arrival_rate = 2
