import math
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from retrial_reference import bursts, example, listed_chain
from scipy import stats

from qlib import (
    MAP,
    MMPP,
    ApproximationWarning,
    ConvergenceError,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Lognormal,
    PhaseType,
    Poisson,
    Queue,
    RetrialQueue,
    TooLargeError,
    fit_cox2,
    kolmogorov_distance,
    simulate,
)
from qlib.distributions.arrivals import arrival_phases
from qlib.models.retrial.chain import RetrialChain
from qlib.models.retrial.exact import solve_window
from qlib.models.retrial.holding import holding_phases

UNIT = Exponential(rate=1)


def poisson_law(lam, nu, sigma, k):
    """M/M/1 with retrials: a mixture of two negative binomial laws."""
    delta, a = lam / nu, lam / sigma
    idle, busy = (stats.nbinom.pmf(k, size, 1 - delta) for size in (a, a + 1))
    return (1 - delta) * idle + delta * busy


@pytest.mark.parametrize(
    ("model", "mean", "empty", "twenty", "utilization"),
    [
        (example(0.9, 1), 20.4416883915, 0.00888300948557, 0.026557661443, 0.8999325),
        (example(0.97, 10), 36.7702258771, 0.0356507117759, 0.0157132986936, 0.96992725),
        (
            RetrialQueue(Cox2(1.812, 0.781, 0.35), Cox2(2.885, 0.544, 0.41), 2, 0.4),
            3.30460103375,
            0.291596305481,
            0.00150196327291,
            0.68583698368,
        ),
    ],
)
def test_values_from_a_listed_chain(model, mean, empty, twenty, utilization):
    result = model.solve()
    found = [result.orbit.mean(), *result.orbit.pmf([0, 20]), result.utilization]
    assert found == pytest.approx([mean, empty, twenty, utilization], rel=1e-7)
    assert result.exact
    assert result.residual < 1e-12


@pytest.mark.parametrize("delta", [1e-6, 0.3, 0.9, 0.999])
@pytest.mark.parametrize("sigma", [0.01, 1, 1e12])
def test_poisson_arrivals_in_closed_form(delta, sigma):
    lam = 1.5 * delta
    result = RetrialQueue(Poisson(lam), UNIT, sigma, 0.5).solve()
    k = np.linspace(result.levels[0] + 1, result.levels[-1], 200).round()
    assert result.orbit.pmf(k) == pytest.approx(
        poisson_law(lam, 1.5, sigma, k), rel=1e-8, abs=1e-18
    )
    mean = delta * (delta + lam / sigma) / (1 - delta)
    assert result.orbit.mean() == pytest.approx(mean, rel=1e-10, abs=0)
    assert result.mean_waiting == pytest.approx(mean / lam, rel=1e-10, abs=0)
    assert result.number.mean() == pytest.approx(mean + delta, rel=1e-10, abs=0)


def test_slow_retrials_solve_only_a_window():
    result = RetrialQueue(Poisson(0.5), UNIT, retrial_rate=1e-8).solve()
    orbit, law = result.orbit, stats.nbinom(5e7 + 0.5, 0.5)
    assert result.levels[0] > 4.9e7
    assert len(result.levels) < 2e5
    assert orbit.mean() == pytest.approx(5e7 + 0.5, rel=1e-12)
    assert orbit.var() == pytest.approx(1e8 + 1.25, rel=1e-9)
    assert orbit.ppf([0.01, 0.99]) == pytest.approx(law.ppf([0.01, 0.99]), abs=1)
    assert list(orbit.cdf([-1, 0, 1e3, 1e30])) == pytest.approx([0, 0, 0, 1])
    assert list(orbit.sf([-1, 0, 1e3, 1e30])) == [1, 1, 1, 0]
    assert list(orbit.pmf([0, 5e7 + 0.5, 1e9])) == [0, 0, 0]


def test_fast_retrials_give_the_ordinary_queue():
    arrivals, service = bursts(0.8, 5, 0.3), HyperExponential([0.8, 0.2], [2, 1 / 3])
    result = RetrialQueue(arrivals, service, retrial_rate=1e307).solve()
    ordinary = Queue(arrivals, service).solve()
    assert kolmogorov_distance(result.orbit, ordinary.queue_length) < 1e-11
    assert kolmogorov_distance(result.number, ordinary.number) < 1e-11


@st.composite
def models(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    m, k = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    ring = np.roll(np.eye(m), 1, axis=1)
    D0, D1 = rng.random((2, m, m)) * (rng.random((2, m, m)) < 0.6) + [0.2 * ring, 0.1 * ring]
    D0 -= np.diag((D0 + D1).sum(axis=1))
    T = rng.random((k, k)) * (rng.random((k, k)) < 0.5)
    T -= np.diag(T.sum(axis=1) + rng.uniform(0.2, 3, k))
    model = RetrialQueue(
        MAP(D0, D1),
        PhaseType(rng.dirichlet(np.ones(k)), T),
        retrial_rate=10 ** draw(st.floats(-1, 2)),
        negative_rate=draw(st.sampled_from([0, 0.3, 2])),
    )
    speed = draw(st.floats(0.05, 0.8)) / model.load
    return model.replace(arrivals=MAP(speed * D0, speed * D1))


@given(models())
@settings(max_examples=30)
def test_random_models_against_a_listed_chain(model):
    result = model.solve()
    assume(result.levels.stop < 500)
    idle, busy, served = listed_chain(model, result.levels.stop + 60)
    k = np.arange(len(idle))
    assert result.orbit.pmf(k) == pytest.approx(idle + busy, abs=1e-11)
    assert result.number.pmf(k[1:]) == pytest.approx(idle[1:] + busy[:-1], abs=1e-11)
    assert result.utilization == pytest.approx(busy.sum(), rel=1e-10)
    assert result.throughput == pytest.approx(served, rel=1e-10)


@given(models(), st.integers(-9, 9))
@settings(max_examples=15)
def test_the_unit_of_time_plays_no_part(model, power):
    c, flow, service = 10.0**power, model.arrivals, model.service
    scaled = RetrialQueue(
        MAP(c * flow.D0, c * flow.D1),
        PhaseType(service.alpha, c * service.T),
        c * model.retrial_rate,
        c * model.negative_rate,
    )
    assert kolmogorov_distance(scaled.solve().orbit, model.solve().orbit) < 1e-12


@pytest.mark.parametrize(
    "model",
    [
        example(0.9, 0.05),
        RetrialQueue(bursts(0.6, 9, 0.05), Erlang(2, mean=1), 0.02, 0.2),
        RetrialQueue(Erlang(4, mean=1.3), HyperExponential([0.9, 0.1], [3, 1 / 7]), 0.01),
    ],
)
@pytest.mark.parametrize("tail", [1e-3, 1e-8])
def test_the_bound_covers_the_mass_that_a_short_window_loses(model, tail):
    orbit = model.solve().orbit
    first, last = map(int, orbit.ppf([tail, 1 - tail]))
    holding = holding_phases(model.service, model.negative_rate)
    chain = RetrialChain(arrival_phases(model.arrivals), holding, model.retrial_rate)
    short = solve_window(chain, range(first, last + 1))
    assert orbit.sf(last) <= short.above <= 300 * orbit.sf(last)
    assert orbit.cdf(first - 1) <= short.below <= 300 * orbit.cdf(first - 1)


def test_a_slow_environment_has_a_mode_for_each_of_its_states():
    model = RetrialQueue(MMPP([[-1e-12, 1e-12], [1e-12, -1e-12]], [0.2, 0.8]), UNIT, 0.005)
    result, k = model.solve(), np.arange(1500)
    halves = [poisson_law(lam, 1, 0.005, k) for lam in (0.2, 0.8)]
    assert result.orbit.pmf(k) == pytest.approx(np.mean(halves, axis=0), abs=1e-8)
    assert result.lost_mass <= 1e-14


def test_phases_that_are_never_entered_play_no_part():
    arrivals = MMPP([[-1e-9, 1e-9], [0, 0]], [50, 0.5])
    result = RetrialQueue(arrivals, HyperExponential([1, 0], [1, 1e-9]), 1).solve()
    assert result.orbit.pmf(range(30)) == pytest.approx(poisson_law(0.5, 1, 1, range(30)))


def test_next_to_capacity_with_phases():
    service = HyperExponential([0.9, 0.1], [1.8, 0.2])
    result = RetrialQueue(Poisson(0.999), service, retrial_rate=2).solve()
    mean = 0.999**2 * (service.moment(2) / 2 + 1 / 2) / 0.001
    assert result.orbit.mean() == pytest.approx(mean, rel=1e-9)
    assert example(0.999, 1).solve().residual < 1e-10


@pytest.mark.parametrize("service", [Erlang(20, mean=1), fit_cox2(Gamma(mean=1, scv=0.3))])
def test_large_and_signed_blocks(service):
    result = RetrialQueue(Poisson(0.9), service, retrial_rate=0.01).solve()
    mean = 0.81 * (service.moment(2) / 2 + 100) / 0.1
    assert result.levels[0] > 0
    assert result.orbit.mean() == pytest.approx(mean, rel=1e-10)


def test_a_signed_fit_that_shows_is_warned_of():
    with pytest.warns(ApproximationWarning, match="not a true distribution"):
        RetrialQueue(Deterministic(2), Deterministic(1), retrial_rate=1).solve()


def test_a_signed_fit_with_no_steady_state_is_refused():
    model = RetrialQueue(Lognormal(mean=5, scv=0.05), Erlang(3, mean=1), retrial_rate=1e-3)
    with pytest.raises(ConvergenceError, match="fit_phase_type"):
        model.solve()


def test_a_fitted_law_against_the_simulator():
    model = RetrialQueue(bursts(1.0, 3, 0.5), Lognormal(mean=1, scv=2), 0.8, negative_rate=0.5)
    result, run = model.solve(), simulate(model, customers=500_000, seed=1)
    for exact, estimate in [
        (result.orbit.mean(), run.orbit.mean()),
        (result.utilization, run.utilization),
        (result.served_probability, run.served_probability),
    ]:
        assert abs(estimate.value - exact) < 2 * estimate.half_width < 0.1 * exact


@pytest.mark.parametrize(
    "model",
    [
        RetrialQueue(bursts(0.999999, 2, 1), UNIT, 1),
        example(0.9, 1e-12),
        example(0.9, 1e-320),
        RetrialQueue(Poisson(1 - 1e-12), UNIT, 1),
        RetrialQueue(Erlang(30, mean=2), Erlang(30, mean=1), 1),
    ],
)
def test_sizes_past_the_limits_name_a_way_round(model):
    with pytest.raises(TooLargeError, match="simulate"):
        model.solve()


def test_results_print_pickle_and_stay_fixed():
    result = example(0.9, 1).solve()
    assert "20.4417" in repr(result)
    assert "served_probability" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).number.mean() == result.number.mean()
    assert math.isinf(result.orbit.ppf(1))
    with pytest.raises(AttributeError):
        result.utilization = 1
