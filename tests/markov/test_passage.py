"""Passage times against the gamma law and the matrix exponential, by every route."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats

from qlib import ApproximationWarning
from qlib.markov.inversion import invert
from qlib.markov.passage import Passage, StagedPassage


def in_a_row(rates):
    return np.diag(-rates) + np.diag(rates[:-1], k=1)


def erlang(kind, k):
    start, T = np.eye(k)[0], in_a_row(np.ones(k))
    if kind == "staged":
        local, onward = -np.ones((1, 1)), np.ones((1, 1))
        return StagedPassage(
            list(start[:, None]), lambda j: (local, onward if j < k - 1 else None), [np.ones(1)] * k
        )
    return Passage(start, sparse.csr_array(T) if kind == "sparse" else T, np.ones(k))


@pytest.mark.parametrize("kind", ["dense", "sparse", "staged"])
@pytest.mark.parametrize("k", [3, 250])
def test_erlang(kind, k):
    passage, law = erlang(kind, k), stats.gamma(k)
    t, s = law.ppf([0, 0.01, 0.5, 1 - 1e-9]), np.array([0.01, 0.02 + 0.1j])
    assert_allclose(
        [passage.moment(j) for j in (1, 5, 2)], [law.moment(j) for j in (1, 5, 2)], rtol=1e-9
    )
    assert_allclose(passage.survival(t), law.sf(t), rtol=1e-9)
    assert_allclose(passage.density(t), law.pdf(t), rtol=1e-9, atol=1e-15)
    assert_allclose(passage.survival_transform(s), (1 - (1 + s) ** -k) / s, rtol=1e-10)
    assert passage.survival(np.array([1e100])) == pytest.approx(0, abs=1e-10)


def test_a_stiff_sparse_chain_is_inverted():
    T = in_a_row(np.append(np.full(220, 1e4), 0.01))
    passage = Passage(np.eye(221)[0], sparse.csr_array(T), np.ones(221))
    exact = np.exp(-1.5) * (1 - 1e-6) ** -220
    assert_allclose(passage.survival(np.array([150.0])), exact, atol=1e-9)


def test_one_of_two_ways_out():
    passage = Passage.through(np.ones(1), np.array([[-4.0]]), np.array([1.0]))
    assert (passage.mass, passage.moment(1)) == (0.25, 0.25 / 4)


def test_a_signed_basis_gives_the_same_time():
    T, change = in_a_row(np.array([1.0, 3.0])), np.array([[1.0, 2.0], [-1.0, 0.5]])
    back = linalg.inv(change)
    passage = Passage(back[0], change @ T @ back, change.sum(axis=1))
    assert_allclose(passage.survival(np.array([0.8])), linalg.expm(0.8 * T)[0].sum())


def test_inversion_at_a_jump_warns():
    with pytest.warns(ApproximationWarning, match="could not be inverted"):
        invert(lambda s: np.exp(-s) / s, 1.001)
