"""The paper's shortcut for the higher moments of the wait."""

import math

import pytest
from scipy import stats

from qlib import Cox2, Erlang, Exponential, Gamma, Poisson, Queue
from qlib.models.queue.paper import shortcut_moment, solve_by_paper


@pytest.mark.parametrize(
    "queue",
    [Queue(Poisson(1.5), Cox2(4, 1, 0.25)), Queue(Gamma(mean=1, scv=3), Exponential(mean=3), 4)],
)
@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_it_is_exact_for_poisson_arrivals_at_one_server_and_for_exponential_service(queue, k):
    expected = queue.solve().waiting.moment(k)
    assert solve_by_paper(queue).shortcut_moment(k) == pytest.approx(expected, rel=1e-9)


def test_elsewhere_it_is_close_and_no_more():
    result = solve_by_paper(Queue(Poisson(1), Erlang(2, mean=2.1), 3))
    assert 1e-3 < abs(result.shortcut_moment(2) / result.waiting.moment(2) - 1) < 0.05


def test_no_wait_and_a_heavy_tail():
    assert shortcut_moment(2, 0, 0, Exponential(mean=1), 0.5) == 0
    assert shortcut_moment(2, 1, 0.5, stats.pareto(2.5), 0.5) == math.inf


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"k": 0}, "order k"),
        ({"mean_wait": -1}, "mean_wait"),
        ({"wait_probability": 0}, "wait_probability"),
        ({"wait_probability": 1.5}, "wait_probability"),
        ({"load": 1}, "load"),
    ],
)
def test_impossible_input_is_refused(change, named):
    good = {"k": 2, "mean_wait": 1, "wait_probability": 0.5, "load": 0.5}
    with pytest.raises(ValueError, match=named):
        shortcut_moment(service=Exponential(mean=1), **(good | change))


def test_a_finite_room_is_refused():
    with pytest.raises(ValueError, match="unlimited room"):
        solve_by_paper(Queue(Poisson(1), Erlang(2, mean=1), 2, 4)).shortcut_moment(2)
