import numpy as np
import pytest
from scipy import stats
from simulated import assert_agrees

from qlib import (
    MAP,
    ApproximationWarning,
    Deterministic,
    Estimate,
    InfiniteServerQueue,
    Poisson,
    TooLargeError,
    Uniform,
    simulate,
)

K = np.array([2, 4, 6])


def test_poisson_arrivals_give_a_poisson_number():
    model = InfiniteServerQueue(Poisson(2), Uniform(0, 4))
    assert_agrees(simulate(model, 200_000, seed=1).number.pmf(K), stats.poisson(4).pmf(K))
    early = simulate(model, 400_000, seed=1, time=2).number  # 2 (2 - 2**2 / 8) are expected
    assert_agrees(early.pmf(K), stats.poisson(3).pmf(K))


def test_gorbatenkos_example():
    """The listed probabilities are from the equations of the sieved flow."""
    Q = [[-0.03, 0.02, 0.01], [0.03, -0.04, 0.01], [0.04, 0.02, -0.06]]
    flow = MAP.from_switching(Q, [2, 7, 18], [[0, 0.3, 0.7], [0.5, 0, 0.5], [0.4, 0.6, 0]])
    number = simulate(InfiniteServerQueue(flow, Uniform(0, 4)), 1_500_000, seed=2).number
    assert_agrees(number.pmf([3, 8, 14, 36]), [0.0957287, 0.0299365, 0.0354803, 0.0086974], 0.1)
    assert_agrees(number.mean(), 11.939714)


def test_an_empty_start_falls_at_a_random_moment_of_periodic_arrivals():
    model = InfiniteServerQueue(Deterministic(1), Deterministic(1.25))
    assert_agrees(simulate(model, 100_000, seed=3, time=2).number.pmf([1, 2]), [0.75, 0.25])
    unwarmed = simulate(model, 1000, seed=3, time=2, warmup=0)
    assert unwarmed.number.pmf(0).value == 0
    assert simulate(model, 1000, seed=3, time=0).number.mean() == Estimate(0, 0, 0)


def test_an_infinite_variance_spoils_only_the_steady_state():
    model = InfiniteServerQueue(Poisson(3), stats.pareto(1.5))
    with pytest.warns(ApproximationWarning, match="infinite variance"):
        simulate(model, 10_000, seed=4)
    assert_agrees(simulate(model, 100_000, seed=4, time=4).number.mean(), 3 * (3 - 2 / 4**0.5))


def test_what_cannot_be_run_is_refused():
    model = InfiniteServerQueue(Poisson(3), Uniform(0, 4))
    with pytest.raises(ValueError, match="must be at least 96,000"):
        simulate(model, 10_000, time=1000)
    with pytest.raises(ValueError, match="time is -1"):
        simulate(model, time=-1)
    with pytest.raises(TooLargeError, match="servers are busy"):
        simulate(model.replace(arrivals=Poisson(1e9)))
