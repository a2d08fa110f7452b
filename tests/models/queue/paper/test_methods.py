"""The paper's three methods, against closed forms, published figures and the default solver."""

import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qlib
from qlib import (
    ApproximationWarning,
    ClosedQueue,
    ConvergenceError,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    Poisson,
    Queue,
    TooLargeError,
    UnstableError,
)
from qlib.models.queue import paper
from qlib.models.queue.paper import METHODS, solve_by_paper

each_method = pytest.mark.parametrize("method", METHODS)
each_finite_method = pytest.mark.parametrize("method", ["cox_phases", "takahashi_takami"])


def law(scv, mean):
    return Gamma(mean=mean, scv=scv) if scv else Deterministic(mean)


def figures(result, unit=1.0):
    """Numbers from every field, with `unit` as the unit of time."""
    counts = (result.number, result.queue_length, result.number_at_arrival)
    times = (result.waiting, result.sojourn, result.interdeparture)
    return [
        *(count.moment(k) for count in counts for k in (1, 2)),
        *(chance for count in counts for chance in count.pmf([0, 1, 2, 7])),
        *(time.moment(k) / unit**k for time in times for k in (1, 2, 3, 4)),
        *(time.sf(2 * unit) for time in times),
        *(time.lst(1 / unit) for time in times),
        result.wait_probability,
        result.loss_probability,
        result.utilization,
        result.throughput * unit,
    ]


@each_method
def test_erlangs_delay_system_and_burkes_theorem(method):
    result = solve_by_paper(Queue(Poisson(2), Exponential(rate=1), 4), method)
    assert result.exact
    assert_allclose(result.number.pmf(range(6)), np.array([3, 6, 6, 4, 2, 1]) / 23)
    assert result.waiting.sf(1) == pytest.approx(4 / 23 * math.exp(-2))
    assert_allclose([result.interdeparture.non_markov(k) for k in (2, 3, 6)], 0, atol=1e-9)


@each_method
@pytest.mark.parametrize("scv", [0, 0.2, 0.5, 0.7, 3])
def test_one_server_with_poisson_arrivals(method, scv):
    service = law(scv, 1)
    result = solve_by_paper(Queue(Poisson(0.7), service), method)
    mean = 0.7 * service.moment(2) / 0.6
    assert result.waiting.mean() == pytest.approx(mean, rel=1e-9)
    assert result.waiting.moment(2) == pytest.approx(2 * mean**2 + service.moment(3) * 7 / 9)
    assert result.interdeparture.scv() == pytest.approx(1 + 0.49 * (scv - 1))
    assert result.exact == (scv == 0.5)


@each_method
def test_a_chain_with_every_state_listed(method):
    queue = Queue(Cox2(3.515, 0.713, 0.51), Cox2(0.763, 0.459, 0.5), 3)
    result = solve_by_paper(queue, method)
    assert result.queue_length.mean() == pytest.approx(3.46617312177, rel=1e-8)
    assert result.wait_probability == pytest.approx(0.704081538325, rel=1e-8)
    assert result.waiting.moment(3) == pytest.approx(497.304755452, rel=1e-7)
    assert result.interdeparture.moment(3) == pytest.approx(6.83943762779, rel=1e-8)


@each_method
@pytest.mark.parametrize(
    ("gaps", "service", "n", "printed"),
    [
        (1, 1, 1, 1.633), (1, 1 / 3, 1, 1.089), (1, 0, 1, 0.817), (1, 2 / 3, 1, 1.361),
        (1 / 4, 1, 1, 0.861), (0, 1, 1, 0.599), (2 / 3, 1, 1, 1.292), (1, 1, 2, 1.345),
        (1, 0, 2, 0.692), (1, 1 / 3, 2, 0.911),
    ],
)  # fmt: skip
def test_the_papers_mean_queues(method, gaps, service, n, printed):
    result = solve_by_paper(Queue(law(gaps, 1), law(service, 0.7 * n), n), method)
    assert result.queue_length.mean() == pytest.approx(printed, abs=6e-4)


@each_method
@pytest.mark.parametrize(
    ("gaps", "service", "unit"), [(2, 0, 1e-9), (0.25, 3, 1e9), (0.4, 0.3, 1), (0.7, 0.6, 1)]
)
def test_complex_fits_give_the_real_figures_of_the_default(method, gaps, service, unit):
    queue = Queue(law(gaps, unit), law(service, 2.4 * unit), 3)
    found = figures(solve_by_paper(queue, method), unit)
    assert all(isinstance(figure, float) for figure in found)
    default = Queue(law(gaps, 1), law(service, 2.4), 3).solve()
    assert_allclose(found, figures(default), rtol=1e-7, atol=1e-9)


def cox_laws(mean):
    def scaled(ratio, p):
        speed = (1 / ratio + p) / mean
        return Cox2(ratio * speed, speed, p)

    return st.builds(scaled, st.floats(0.2, 8), st.sampled_from([0.0, 0.1, 0.5, 1.0]))


@settings(max_examples=25, deadline=None)
@given(st.data(), st.integers(1, 5), st.sampled_from([None, 0, 1, 6]), st.floats(0.05, 0.97))
def test_random_queues_agree_with_the_default(data, n, places, load):
    capacity, load = (None, load) if places is None else (n + places, 3 * load)
    queue = Queue(data.draw(cox_laws(1)), data.draw(cox_laws(n * load)), n, capacity)
    expected = figures(queue.solve())
    for method in METHODS if capacity is None else ("cox_phases", "takahashi_takami"):
        assert_allclose(figures(solve_by_paper(queue, method)), expected, rtol=1e-6, atol=1e-9)


@each_finite_method
def test_erlangs_loss_formula_holds_for_a_complex_fit(method):
    result = solve_by_paper(Queue(Poisson(5), Deterministic(1), 3, capacity=3), method)
    assert result.loss_probability == pytest.approx((125 / 6) / (1 + 5 + 25 / 2 + 125 / 6))
    assert result.waiting.mean() == result.wait_probability == 0


@each_finite_method
def test_a_long_room_in_overload_does_not_overflow(method):
    result = solve_by_paper(Queue(Poisson(100), Exponential(rate=1), capacity=400), method)
    assert result.loss_probability == pytest.approx(0.99)
    assert result.number.mean() == pytest.approx(400 - 1 / 99)


@pytest.mark.parametrize("method", ["cox_phases", "newton"])
@pytest.mark.parametrize(
    "queue",
    [Queue(Poisson(0.9 * n), Deterministic(1), n) for n in (30, 50, 60, 70)]
    + [Queue(Erlang(2, mean=1), Erlang(2, mean=3 - 3 * gap), 3) for gap in (1e-4, 1e-6, 1e-11)],
)
def test_an_answer_is_right_or_comes_with_a_complaint(method, queue):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ApproximationWarning)
        try:
            result = solve_by_paper(queue, method)
        except (ApproximationWarning, ConvergenceError):
            assert queue.servers > 30 or queue.load > 0.999
            return
    default = queue.solve()
    assert result.waiting.mean() == pytest.approx(default.waiting.mean(), rel=1e-6)
    assert result.interdeparture.scv() == pytest.approx(default.interdeparture.scv(), rel=1e-5)


def test_lost_digits_show_in_the_residual():
    with pytest.warns(ApproximationWarning, match="digits are lost"):
        result = solve_by_paper(Queue(Poisson(90), Deterministic(1), 100))
    assert result.residual > 1e-5
    assert result.cancellation > 1000


def test_a_negative_queue_warns():
    with pytest.warns(ApproximationWarning, match="mean queue of -0.02"):
        solve_by_paper(Queue(Deterministic(1), Deterministic(2.1), 3))


@each_method
def test_a_result_prints_and_pickles(method):
    result = solve_by_paper(Queue(Poisson(1), Deterministic(1.4), 2), method)
    assert "service by fit_cox2" in repr(result)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_bad_input_is_refused():
    queue = Queue(Poisson(1), Erlang(2, mean=1), 2)
    with pytest.raises(ValueError, match="'newton'"):
        solve_by_paper(queue, "Newton")
    with pytest.raises(TypeError, match="must be a Queue"):
        solve_by_paper(ClosedQueue(5, 1, Erlang(2, mean=1)))
    with pytest.raises(UnstableError, match="load is 1 "):
        solve_by_paper(queue.replace(servers=1))
    with pytest.raises(TooLargeError, match="without a method"):
        solve_by_paper(queue.replace(capacity=10**9))


def test_the_names_stay_out_of_the_top_level():
    assert not set(paper.__all__) & set(qlib.__all__)
