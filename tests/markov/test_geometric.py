"""G, R and stationary vectors against closed forms and plain iteration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qlib import ConvergenceError
from qlib.markov.algebra import Powers, inverse, kron, kron_sum
from qlib.markov.geometric import descent_matrix, rate_matrix
from qlib.markov.stationary import closed_classes, stationary


@pytest.mark.parametrize("closing", [None, np.ones(4)])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_r_is_the_limit_of_successive_substitution(closing, unit):
    down, local, up = np.random.default_rng(1).random((3, 4, 4))
    down *= 2
    local -= np.diag((down + local + up).sum(axis=1))
    R = np.zeros((4, 4))
    for _ in range(500):
        R = -(up + R @ R @ down) @ np.linalg.inv(local)
    assert_allclose(rate_matrix(down * unit, local * unit, up * unit, closing), R, rtol=1e-12)


def test_a_stack_gives_the_busy_period_transform():
    s = np.array([0.1, 1 + 2j])[:, None, None]
    G = descent_matrix(np.ones_like(s), -1.7 - s, np.full_like(s, 0.7))
    assert_allclose(G, (1.7 + s - np.sqrt((1.7 + s) ** 2 - 2.8)) / 1.4, rtol=1e-13)


def test_tiny_stationary_probabilities_keep_their_digits():
    Q = np.diag(np.full(9, 1e-20), k=1) + np.diag(np.ones(9), k=-1)
    assert_allclose(stationary(Q - np.diag(Q.sum(axis=1))), 1e-20 ** np.arange(10), rtol=1e-13)


def test_a_transient_state_gets_no_probability():
    Q = np.array([[-1.0, 1, 0], [0, -1, 1], [0, 3, -3]])
    assert_allclose(stationary(Q), [0, 0.75, 0.25], atol=1e-15)
    assert [list(states) for states in closed_classes(Q)] == [[1, 2]]


def test_products_and_powers_agree_with_numpy():
    a, b = np.random.default_rng(2).random((2, 3, 3)) / 3
    assert_allclose(kron(a, b[:2]), np.kron(a, b[:2]))
    assert_allclose(kron_sum(a, b), np.kron(a, np.eye(3)) + np.kron(np.eye(3), b))
    wanted = [b[0] @ np.linalg.matrix_power(a, k) @ b[1] for k in (37, 0, 5)]
    assert_allclose(Powers(b[0], a).times(np.array([37.0, 0, 5]), b[1]), wanted)


@pytest.mark.parametrize("shape", [(2, 2), (3, 2, 2)])
def test_a_singular_block_is_named(shape):
    with pytest.raises(ConvergenceError, match="singular"):
        inverse(np.ones(shape))
