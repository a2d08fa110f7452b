"""An adaptive Galerkin method for the linear equations of the sieved flow.

On a panel of ages the solution is a polynomial, which meets the equation on average against every
polynomial of the same degree. This is the discontinuous Galerkin method: with s coefficients it
has order 2s - 1 and damps stiff components. It sees G only through integrals, so a panel may
hold a kink, an infinite slope or thousands of small jumps.

The equations are solved at many points z at once, always along the last axis, with w = z - 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from qlib.checks import Array
from qlib.models.infinite.survival import Survival

#: The error that one panel may add.
TOLERANCE = 2e-12
#: Past this many panels the tolerance is relaxed, so that the work ends and reports its error.
MANY_PANELS = 10_000

#: Maps the state at the old end of a panel, and w, to the state at its young end.
Step = Callable[[Array, Array], Array]


class Basis(NamedTuple):
    """Orthonormal Legendre polynomials on a panel, which time crosses from 0 to 1."""

    at_start: Array
    at_end: Array
    #: The weak form of d/dt: the end values multiplied, less the integral of phi_i' phi_j.
    derivative: Array


@cache
def basis(size: int) -> Basis:
    """The first `size` polynomials."""
    n = np.arange(size)
    at_end = np.sqrt(2 * n + 1)
    signs = np.where(n[:, None] > n, (-1.0) ** (n[:, None] - n), 1.0)
    return Basis(at_end * (-1.0) ** n, at_end, np.outer(at_end, at_end) * signs)


def triangular(matrix: Array) -> tuple[Array, Array]:
    """Write a real matrix as ``Z @ triangle @ Z.conj().T``, with Z unitary.

    The real Schur form costs far less than the complex one. Its 2 x 2 blocks are then all turned
    at once, where `scipy.linalg.rsf2csf` would take them one by one.
    """
    blocks, Z = linalg.schur(matrix, check_finite=False)
    i = np.flatnonzero(np.diag(blocks, -1))
    # A block [[a, b], [c, a]] with b c < 0 has the eigenvector (sqrt|b|, 1j sqrt|c|).
    b, c = abs(blocks[i, i + 1]), abs(blocks[i + 1, i])
    turn = np.eye(len(matrix), dtype=complex)
    turn[i, i] = turn[i + 1, i + 1] = np.sqrt(b / (b + c))
    turn[i, i + 1] = turn[i + 1, i] = 1j * np.sqrt(c / (b + c))
    return np.triu(turn.conj().T @ blocks @ turn), Z @ turn


def solve_shifted(triangle: Array, shifts: Array, right: Array) -> Array:
    """Solve ``(I - shift * triangle) x = column`` for each shift and its column, in place."""
    pivots = 1 / (1 - np.diag(triangle)[:, None] * shifts)
    for i in range(len(triangle) - 1, -1, -1):
        right[i] += shifts * (triangle[i, i + 1 :] @ right[i + 1 :])
        right[i] *= pivots[i]
    return right


class Equations(ABC):
    """Equations driven by a survival function. A subclass gives `step` and its errors."""

    def __init__(self, survival: Survival, size: int) -> None:
        self.survival, self.basis, self.panels = survival, basis(size), 0

    @abstractmethod
    def step(self, low: float, high: float) -> Step:
        """Prepare the step from the age `high` down to the age `low`."""

    @abstractmethod
    def effect(self, change: Array, state: Array, w: Array, age: float) -> Array:
        """How far a change of the state at this age could move the answer, for each w."""

    @abstractmethod
    def unseen(self, square: float, integrated: float, ends: Array, w: Array, age: float) -> Array:
        """The effect of a `Survival.ripple` on a panel with these states at its two ends."""

    def weights(self, low: float, high: float) -> Array:
        """The matrix of the integrals of ``G phi_i phi_j`` over a panel."""
        nodes, weights = self.survival.rule(low, high)
        values = legendre.legvander(-nodes, len(self.basis.at_end) - 1) * self.basis.at_end
        return np.asarray((values.T * (weights * (high - low))) @ values)

    def cross(self, low: float, high: float, state: Array, w: Array) -> tuple[Array, Array]:
        """The state at the age `low` from that at `high`, and its estimated error for each w."""
        return self._refine(low, high, state, w, _in_blocks(self.step(low, high), state, w))

    def _refine(
        self, low: float, high: float, state: Array, w: Array, coarse: Array
    ) -> tuple[Array, Array]:
        """Cross a panel in parts, and go into them for those w where that made a difference."""
        cuts = self.survival.cuts(low, high)
        parts = list(pairwise([low, *cuts, high]))[::-1]
        steps = [self.step(*part) for part in parts]
        fine = first = _in_blocks(steps[0], state, w)
        for step in steps[1:]:
            fine = _in_blocks(step, fine, w)
        error = self.effect(fine - coarse, fine, w, low)
        square, integrated = self.survival.ripple(low, high)
        if square:
            error += self.unseen(square, integrated, np.array([state, fine]), w, low)
        self.panels += 1
        again = error > TOLERANCE * max(1, self.panels / MANY_PANELS) ** 20
        if again.any() and high - low > max(1e-13 * high, 1e-30 * self.survival.area):
            state, w = state[..., again], w[again]
            state, error[again] = self._refine(*parts[0], state, w, first[..., again])
            for part, step in zip(parts[1:], steps[1:], strict=True):
                state, more = self._refine(*part, state, w, _in_blocks(step, state, w))
                error[again] += more
            fine[..., again] = state
        return fine, error


def _in_blocks(step: Step, state: Array, w: Array, block: int = 1024) -> Array:
    """Take a step for a block of w at a time, which keeps the work arrays in the cache."""
    if len(w) <= block:
        return step(state, w)
    blocks = (slice(i, i + block) for i in range(0, len(w), block))
    return np.concatenate([step(state[..., some], w[some]) for some in blocks], axis=-1)
