import numpy as np
import pytest
from simulated import assert_agrees

from qlib import (
    MMPP,
    Cox2,
    Deterministic,
    Estimate,
    Exponential,
    Gamma,
    Poisson,
    RetrialQueue,
    simulate,
)


@pytest.mark.parametrize("retrial_rate", [0.01, 1, 1e12])
def test_the_mean_orbit_of_m_g_1_with_slow_and_fast_retrials(retrial_rate):
    run = simulate(RetrialQueue(Poisson(0.5), Gamma(mean=1, scv=2), retrial_rate), 400_000, seed=1)
    assert_agrees(run.orbit.mean(), (0.5**2 * 3 / 2 + 0.5 * 0.5 / retrial_rate) / (1 - 0.5))
    assert_agrees(run.mean_waiting, (0.5 * 3 / 2 + 0.5 / retrial_rate) / (1 - 0.5))
    assert_agrees(run.utilization, 0.5)
    assert run.served_probability == Estimate(1, 1, 1)


def test_negative_calls_cut_a_constant_service_short():
    run = simulate(RetrialQueue(Poisson(1), Deterministic(1), 2, negative_rate=1), 200_000, seed=2)
    assert_agrees(run.served_probability, np.exp(-1))
    assert_agrees(run.throughput, np.exp(-1))
    assert_agrees(run.utilization, 1 - np.exp(-1))
    assert run.number.mean().value == pytest.approx(run.orbit.mean().value + run.utilization.value)


def test_against_enumerated_chains():
    renewal = RetrialQueue(Cox2(1.812, 0.781, 0.35), Cox2(2.885, 0.544, 0.41), 2, 0.4)
    run = simulate(renewal, 500_000, seed=3)
    assert_agrees(run.orbit.pmf([0, 1, 5]), [0.291596, 0.155497, 0.057665])
    assert_agrees(run.orbit.mean(), 3.304601)
    Q = [[-1.08, 0.86, 0.22], [0.86, -1.3, 0.44], [0.76, 0.43, -1.19]]
    bursty = RetrialQueue(MMPP(Q, [1.359, 6.194, 4.76]), Exponential(rate=3), 0.7, 1.5)
    assert_agrees(simulate(bursty, 1_000_000, seed=3).orbit.mean(), 37.69023)
