"""The level solver against the whole generator, by each of its routes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from qlib.markov.levels import Level, solve_levels


def random_chain(rng, sizes):
    edges = np.cumsum([0, *sizes])
    number = np.repeat(np.arange(len(sizes)), sizes)
    Q = rng.uniform(0.1, 1, (edges[-1], edges[-1])) * (abs(number[:, None] - number) <= 1)
    Q -= np.diag(Q.sum(axis=1))

    def level(j):
        rows = Q[number == j]
        return Level(*(rows[:, number == k] for k in (j - 1, j, j + 1)), np.ones(sizes[j]))

    return Q, level


@given(
    st.integers(0, 10**6),
    st.lists(st.integers(1, 5), min_size=1, max_size=14),
    st.integers(0, 14),
    st.sampled_from([0, 1e-3, 2]),
)
def test_any_sizes_pivot_and_reset(seed, sizes, pivot, rate):
    rng = np.random.default_rng(seed)
    Q, level = random_chain(rng, sizes)
    landing = rng.dirichlet(np.ones(sizes[0]))
    whole = Q - rate * np.eye(len(Q))
    whole[:, : sizes[0]] += rate * landing
    pi = linalg.null_space(whole.T, rcond=1e-12)[:, 0] if len(Q) > 1 else np.ones(1)
    found = solve_levels(
        level, range(len(sizes)), pivot=pivot, reset=(rate, landing) if rate else None
    )
    assert_allclose(np.concatenate(found.vectors), pi / pi.sum(), rtol=1e-8, atol=1e-13)


@pytest.mark.parametrize(("top", "offered"), [(7, 1e-9), (7, 1e9), (30, 1e30), (2000, 1500)])
def test_probabilities_far_apart_keep_their_digits(top, offered):
    def level(j):
        up = offered * (j < top)
        return Level(*np.array([j, -j - up, up], dtype=float).reshape(3, 1, 1), np.ones(1))

    logs = stats.poisson.logpmf(np.arange(top + 1), 1) + np.arange(top + 1) * np.log(offered)
    wanted = np.exp(logs - logs.max())
    assert_allclose(
        solve_levels(level, range(top + 1)).masses, wanted / wanted.sum(), rtol=1e-9, atol=1e-280
    )
