import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from qlib.markov.halving import by_halving
from qlib.markov.levels import Level, solve_levels


def random_blocks(seed, count, size):
    down, local, up = np.random.default_rng(seed).random((3, count, size, size))
    down[0] = up[-1] = 0
    local -= np.eye(size) * (down + local + up).sum(axis=2)[:, :, None]
    return down, local, up


def dense_solution(down, local, up):
    size = local.shape[1]
    Q = linalg.block_diag(*local)
    Q[:-size, size:] += linalg.block_diag(*up[:-1])
    Q[size:, :-size] += linalg.block_diag(*down[1:])
    pi = linalg.null_space(Q.T)[:, 0]
    return (pi / pi.sum()).reshape(-1, size)


@given(st.integers(0, 999), st.integers(2, 40), st.integers(1, 4), st.floats(0, 1))
@settings(max_examples=40)
def test_any_length_and_pivot_against_the_dense_chain(seed, count, size, place):
    blocks = random_blocks(seed, count, size)
    rows = by_halving(*blocks, pivot=round(place * (count - 1)))
    assert rows / rows.sum() == pytest.approx(dense_solution(*blocks), abs=1e-10)


@pytest.mark.parametrize("stacked", [False, True])
@pytest.mark.parametrize(("size", "signed"), [(2, False), (2, True), (20, False)])
def test_every_path_of_the_level_solver(stacked, size, signed):
    count = 100 if size == 2 else 12
    down, local, up = random_blocks(1, count, size)
    wanted, closing = dense_solution(down, local, up), np.ones(size)
    if signed:
        basis = np.array([[0.5, 0.5], [1, -1]])
        down, local, up = (basis @ block @ np.linalg.inv(basis) for block in (down, local, up))
        wanted, closing = wanted @ np.linalg.inv(basis), basis @ closing

    def level(j):
        return Level(down[j - 7], local[j - 7], up[j - 7], closing)

    solution = solve_levels(level, range(7, 7 + count), pivot=10, stacked=stacked)
    assert np.array(solution.vectors) == pytest.approx(wanted, abs=1e-10)
    assert solution.masses == pytest.approx(wanted @ closing, abs=1e-10)


@pytest.mark.parametrize("pivot", [0, 400, 2000, 2999])
@pytest.mark.parametrize("infinite", [False, True])
def test_tiny_probabilities_keep_their_digits_wherever_the_pivot_is(pivot, infinite):
    def level(j):
        up = 2000.0 * (infinite or j < 2999)
        return Level(np.array([[1.0 * j]]), np.array([[-j - up]]), np.array([[up]]), np.ones(1))

    masses = solve_levels(level, range(3000), infinite=infinite, pivot=pivot).masses
    assert masses == pytest.approx(stats.poisson.pmf(range(3000), 2000), rel=1e-9, abs=1e-280)


def test_two_modes_across_a_valley_that_underflows():
    count = 1601
    j = np.arange(count)
    up = np.where(j < count // 2, 1.0, 10.0)[:, None, None]
    blocks = up[::-1], -up - up[::-1], up
    assert by_halving(*blocks, pivot=0) is None
    solution = solve_levels(
        lambda j: Level(*(block[j] for block in blocks), np.ones(1)), range(count), stacked=True
    )
    assert solution.masses[[0, -1]] == pytest.approx([0.45, 0.45])
