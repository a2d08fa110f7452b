"""Random queues against a chain with every state listed, and against conservation laws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from plain_queue import PlainQueue

from qlib import MAP, ClosedQueue, Gamma, Moments, PhaseType, Poisson, Queue, fit_cox2

seeds = st.integers(0, 10**6)
units = st.sampled_from([1e-9, 1e-3, 1.0, 1e9])


def random_service(rng, phases, mean):
    T = rng.random((phases, phases)) * (rng.random((phases, phases)) < 0.6)
    T -= np.diag(T.sum(axis=1) + rng.uniform(0.1, 3, phases))
    alpha = rng.dirichlet(np.ones(phases))
    return PhaseType(alpha, T * PhaseType(alpha, T).mean() / mean)


def random_arrivals(rng, phases, rate):
    D0, D1 = rng.random((2, phases, phases)) ** 2
    D0 -= np.diag((D0 + D1).sum(axis=1))
    scale = rate / MAP(D0, D1).rate
    return MAP(D0 * scale, D1 * scale)


def assert_same(result, plain, unit=1.0, rtol=1e-9):
    k = np.arange(len(plain.number))
    assert_allclose(result.number.pmf(k), plain.number, rtol=rtol, atol=1e-13)
    assert_allclose(result.number_at_arrival.pmf(k), plain.number_at_arrival, rtol=rtol, atol=1e-13)
    assert_allclose(
        result.queue_length.moment(2),
        np.maximum(k - plain.n, 0) ** 2 @ plain.number,
        rtol=rtol,
        atol=1e-13,
    )
    assert_allclose(result.throughput * unit, plain.throughput, rtol=rtol)
    for name in ("waiting", "sojourn", "interdeparture"):
        ours, theirs = getattr(result, name), getattr(plain, name)
        for order in (1, 2, 3):
            assert_allclose(
                ours.moment(order) / unit**order, theirs.moment(order), rtol=rtol, atol=1e-13
            )
        for t in (0.0, 0.7):
            assert_allclose(ours.sf(t * unit), theirs.sf(t), rtol=rtol, atol=1e-10)


@settings(max_examples=25)
@given(
    seeds,
    st.integers(1, 3),
    st.integers(1, 3),
    st.integers(1, 4),
    st.integers(0, 5),
    st.floats(0.1, 3),
    units,
)
def test_finite_room(seed, arrival_phases, phases, n, room, load, unit):
    rng = np.random.default_rng(seed)
    flow, service = random_arrivals(rng, arrival_phases, n * load), random_service(rng, phases, 1)
    plain = PlainQueue(flow.D0, flow.D1, service.alpha, service.T, n, n + room)
    scaled = MAP(flow.D0 / unit, flow.D1 / unit), PhaseType(service.alpha, service.T / unit)
    result = Queue(*scaled, n, n + room).solve()
    assert_same(result, plain, unit)
    assert result.loss_probability == pytest.approx(
        plain.number_at_arrival[-1], rel=1e-9, abs=1e-14
    )


@settings(max_examples=8)
@given(seeds, st.integers(1, 2), st.integers(1, 2), st.integers(1, 3), st.floats(0.05, 0.3))
def test_unlimited_room(seed, arrival_phases, phases, n, load):
    rng = np.random.default_rng(seed)
    flow, service = random_arrivals(rng, arrival_phases, n * load), random_service(rng, phases, 1)
    plain = PlainQueue(flow.D0, flow.D1, service.alpha, service.T, n, 70)
    assert_same(Queue(flow, service, n).solve(), plain, rtol=1e-7)


@settings(max_examples=15)
@given(seeds, st.integers(1, 3), st.integers(1, 3), st.integers(0, 6), st.floats(0.02, 5))
def test_closed(seed, phases, n, more, rate):
    service, size = random_service(np.random.default_rng(seed), phases, 1), n + more
    plain = PlainQueue([[-rate]], [[rate]], service.alpha, service.T, n, size, lambda j: size - j)
    result = ClosedQueue(size, rate, service, n).solve()
    assert_same(result, plain)
    assert result.loss_probability == 0


@pytest.mark.parametrize("scv", [0, 0.2, 0.45])
def test_complex_fit_against_the_chain_in_its_own_phases(scv):
    law = fit_cox2(Moments(1, 1 + scv))
    plain = PlainQueue([[-3.5]], [[3.5]], law.alpha, law.T, 4, 9)
    result = Queue(Poisson(3.5), law, 4, 9).solve()
    assert_allclose(result.number.pmf(np.arange(10)), plain.number, rtol=1e-9)
    assert_allclose(result.waiting.moment(2), plain.waiting.moment(2), rtol=1e-9)
    assert_allclose(result.interdeparture.moment(3), plain.interdeparture.moment(3), rtol=1e-9)


@pytest.mark.parametrize(("phases", "n"), [(2, 52), (3, 17)])
def test_the_cut_basis_against_the_whole_chain(phases, n):
    service = random_service(np.random.default_rng(3), phases, 1)
    result = Queue(Poisson(n), service, n, n + 2).solve()
    plain = PlainQueue([[-n]], [[n]], service.alpha, service.T, n, n + 2)
    assert_allclose(result.number.pmf(np.arange(n + 3)), plain.number, rtol=0, atol=1e-9)
    assert_allclose(result.waiting.moment(2), plain.waiting.moment(2), rtol=1e-8)
    assert_allclose(result.waiting.sf(0.05), plain.waiting.sf(0.05), rtol=1e-8)
    assert_allclose(result.interdeparture.moment(2), plain.interdeparture.moment(2), rtol=1e-8)


@settings(max_examples=20)
@given(
    st.floats(0.5, 6),
    st.floats(0, 8),
    st.sampled_from([1, 2, 7, 40, 150, 600]),
    st.floats(0.8, 0.999),
    st.sampled_from([None, 0, 30]),
    units,
)
def test_conservation_laws(gap_scv, service_scv, n, load, room, unit):
    rate = n * load / unit
    service = Moments(unit, unit**2 * (1 + service_scv))
    capacity = None if room is None else n + room
    result = Queue(Gamma(mean=1 / rate, scv=gap_scv), service, n, capacity).solve()
    flow = result.throughput
    assert flow == pytest.approx(rate * (1 - result.loss_probability), rel=1e-8)
    assert result.utilization * n == pytest.approx(flow * unit, rel=1e-8)
    assert result.queue_length.mean() == pytest.approx(flow * result.waiting.mean(), rel=1e-8)
    assert result.number.mean() == pytest.approx(flow * result.sojourn.mean(), rel=1e-8)
    assert result.interdeparture.mean() * flow == pytest.approx(1, rel=1e-8)
    assert result.residual < 1e-7


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("name", ["waiting", "sojourn", "interdeparture"])
def test_probabilities_do_not_depend_on_the_unit_of_time(name, unit):
    def law(u):
        return getattr(Queue(Gamma(mean=u, scv=2), Gamma(mean=2.4 * u, scv=3), 3).solve(), name)

    assert law(unit).sf(2 * unit) == pytest.approx(law(1).sf(2), rel=1e-12)
    assert law(unit).pdf(2 * unit) * unit == pytest.approx(law(1).pdf(2), rel=1e-12)
    assert law(unit).ppf(0.9) / unit == pytest.approx(law(1).ppf(0.9), rel=1e-10)
