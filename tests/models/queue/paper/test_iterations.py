"""Newton's iteration and the Takahashi-Takami iteration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qlib import (
    ConvergenceError,
    Cox2,
    Deterministic,
    Exponential,
    Gamma,
    Poisson,
    Queue,
    TooLargeError,
    UnstableError,
)
from qlib.models.queue.paper import CoxChain, newton, solve_by_paper, sweeps, takahashi_takami

BURSTY = Queue(Gamma(mean=1, scv=4), Gamma(mean=4.5, scv=4), servers=5)


def chain_of(queue):
    return CoxChain(queue.arrivals, queue.service, queue.servers, queue.capacity)


@pytest.mark.parametrize("service", [Cox2(4, 1, 0.25), Deterministic(1)])
def test_newton_finds_the_closed_form_of_one_server(service):
    chain = CoxChain(Poisson(0.8), service)
    law = chain.service
    T = np.array([[-law.mu1, law.p * law.mu1], [0, -law.mu2]])
    expected = 0.8 * np.linalg.inv(0.8 * np.eye(2) - 0.8 * np.array([[1, 0], [1, 0]]) - T)
    run = newton(chain, start=0)
    assert run.minimal
    assert_allclose(run.R, expected, atol=1e-13)


def test_a_step_is_the_solution_of_the_papers_system_for_the_entries():
    chain = CoxChain(Gamma(mean=1, scv=2), Deterministic(1.4), 2)
    A, B, C, D = chain.blocks(3)
    R, after = newton(chain).iterates[1:3]
    system = np.kron(np.eye(6), (C - D + R @ B).T) + np.kron(R, B.T)
    step = np.linalg.solve(system, -(A + R @ (C - D) + R @ R @ B).ravel())
    assert_allclose(after, R + step.reshape(6, 6), atol=1e-12)


def test_from_zero_the_iterates_rise_and_end_quadratically():
    run = newton(chain_of(BURSTY), start=0)
    assert np.diff(run.iterates, axis=0).min() > -1e-13
    assert len(run.errors[(run.errors < 1e-4) & (run.errors > 1e-14)]) <= 3


def test_a_guess_that_misses_the_minimal_solution_is_followed_by_a_restart():
    result = solve_by_paper(BURSTY, "newton")
    assert [run.minimal for run in result.history] == [False, True]
    assert result.history[0].start == pytest.approx(0.9**0.25)
    assert "restarted" in result.method
    assert result.number.mean() == pytest.approx(BURSTY.solve().number.mean(), rel=1e-10)


def test_the_solution_with_the_eigenvalue_one_is_not_taken_for_the_minimal_one():
    run = newton(CoxChain(Poisson(0.999), Exponential(rate=1)), start=2)
    assert run.R.item() == pytest.approx(1)
    assert run.converged
    assert not run.minimal


def test_newton_refuses_a_finite_room_and_a_bad_start():
    with pytest.raises(ValueError, match="takahashi_takami"):
        solve_by_paper(BURSTY.replace(capacity=9), "newton")
    with pytest.raises(ValueError, match="start"):
        newton(chain_of(BURSTY), start=np.nan)


@pytest.mark.parametrize("iteration", [newton, takahashi_takami])
def test_the_iterations_refuse_an_overload(iteration):
    with pytest.raises(UnstableError, match="1.125"):
        iteration(chain_of(BURSTY.replace(servers=4)))


def test_the_sweeps_add_levels_until_the_ratio_is_that_of_the_tail():
    found = takahashi_takami(chain_of(BURSTY))
    number = BURSTY.solve().number
    assert found.depths[-1] > found.depths[0]
    assert found.changes[-1] <= 1e-12 < found.changes[0]
    assert found.ratios[-1] == pytest.approx(number.pmf(1001) / number.pmf(1000), rel=1e-9)


def test_the_sweeps_keep_the_mass_beyond_their_last_level():
    result = solve_by_paper(Queue(Poisson(0.999), Gamma(mean=1, scv=4)), "takahashi_takami")
    assert result.number.sf(result.history.depths[-1]) > 0.9
    assert result.waiting.mean() == pytest.approx(2497.5, rel=1e-7)


def test_the_sweeps_say_when_they_fail(monkeypatch):
    with pytest.raises(ConvergenceError, match="did not settle.*without a method"):
        solve_by_paper(Queue(Poisson(18), Deterministic(1), 20), "takahashi_takami")
    with pytest.raises(ConvergenceError, match="Takahashi-Takami"):
        solve_by_paper(Queue(Deterministic(1), Deterministic(2.1), 3), "takahashi_takami")
    with pytest.raises(TooLargeError, match="5000"):
        solve_by_paper(BURSTY.replace(capacity=6000), "takahashi_takami")
    monkeypatch.setattr(sweeps, "MOST_VISITS", 200)
    with pytest.raises(ConvergenceError, match="did not settle"):
        takahashi_takami(chain_of(BURSTY))
