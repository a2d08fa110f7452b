"""The paper's Newton iteration for the rate matrix R."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from qlib import checks
from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.markov.algebra import inverse
from qlib.markov.levels import Level, LevelSolution, solve_levels
from qlib.models.queue.paper.chain import CoxChain

_MOST_STEPS = 80
_SOLVED = 1e-10


@dataclass(frozen=True, eq=False)
class NewtonRun:
    """One run of Newton's iteration, from ``start`` times the identity.

    Examples
    --------
    >>> from qlib import Exponential, Poisson
    >>> run = newton(CoxChain(Poisson(0.7), Exponential(rate=1)), start=0)
    >>> [round(R.item(), 4) for R in run.iterates[:5]], run.minimal
    ([0.0, 0.4118, 0.6052, 0.6816, 0.699], True)
    """

    start: float
    #: The successive matrices, from the starting guess on.
    iterates: tuple[Array, ...]
    #: For each of them, the largest entry of ``A + R (C - D) + R² B`` over that of its terms.
    errors: Array
    #: Whether the last of them solves the equation.
    converged: bool
    #: Whether it is also the solution with the smallest eigenvalues, all inside the unit circle.
    minimal: bool

    @property
    def R(self) -> Array:
        """The last iterate."""
        return self.iterates[-1]


def starting_guess(chain: CoxChain) -> float:
    r"""Our reading of the paper's guess at the tail's ratio, :math:`\rho^{2/(c_a^2 + c_s^2)}`.

    Examples
    --------
    >>> from qlib import Deterministic, Poisson
    >>> round(starting_guess(CoxChain(Poisson(0.7), Deterministic(1))), 6)
    0.49
    """
    chain.require_stable()
    variability = chain.arrivals.scv() + chain.service.scv()
    return chain.load ** (2 / variability) if variability > 0 and chain.load < 1 else 0.0


def newton(chain: CoxChain, start: float | None = None) -> NewtonRun:
    """Solve ``F(R) = A + R (C - D) + R² B = 0`` by Newton's method.

    Dropping the square of the correction X from ``F(R + X) = 0`` leaves the linear equation
    ``X (C - D + R B) + R X B = -F(R)``. The quadratic has many solutions, and only the minimal one
    is the rate matrix: the run says whether it got there.

    Parameters
    ----------
    chain
        A chain with an unlimited room.
    start
        The first iterate is this multiple of the identity. The default is `starting_guess`. From
        0, the iterates of a true Markov chain rise to the minimal solution.

    Examples
    --------
    For M/M/1 the solutions are the load and 1.

    >>> from qlib import Exponential, Poisson
    >>> chain = CoxChain(Poisson(0.7), Exponential(rate=1))
    >>> [(run.R.round(6).item(), run.minimal) for run in (newton(chain), newton(chain, 0.9))]
    [(0.7, True), (1.0, False)]
    """
    if chain.capacity is not None:
        raise ValueError(
            f"capacity is {chain.capacity}, and Newton's iteration finds the geometric tail of an "
            "unlimited room: use the method 'takahashi_takami' or 'cox_phases'"
        )
    chain.require_stable()
    start = starting_guess(chain) if start is None else checks.nonnegative("start", start)
    down, local, up, _ = chain.level(chain.servers + 1)
    R = start * np.eye(len(local), dtype=local.dtype)
    iterates, errors = [], []
    moved = before = np.inf
    while True:
        F = up + R @ (local + R @ down)
        iterates.append(R)
        errors.append(abs(F).max() / (abs(up) + abs(R) @ abs(local)).max())
        # Near load 1 a small F leaves a large error, so go on while the corrections shrink.
        settled = errors[-1] < _SOLVED and (moved >= 0.9 * before or moved <= 1e-14 * abs(R).max())
        if settled or len(iterates) > _MOST_STEPS or abs(R).max() > 1e30:
            break
        try:
            correction = _correction(R, local + R @ down, down, -F)
        except (ConvergenceError, linalg.LinAlgError):
            break
        R, moved, before = R + correction, abs(correction).max(), moved
    converged = bool(errors[-1] < _SOLVED)
    minimal = converged and _is_minimal(R, local, down)
    return NewtonRun(start, tuple(iterates), np.array(errors), converged, minimal)


def _is_minimal(R: Array, local: Array, down: Array) -> bool:
    """Whether a solution R decays, and has taken the smallest roots as its eigenvalues.

    With ``M = local + R down``, the polynomial ``up + z local + z² down`` has the factors
    ``(z I - R)(M + z down)``. The roots of the second are the reciprocals of the eigenvalues of G.
    """
    try:
        G = inverse(-local - R @ down) @ down
    except ConvergenceError:
        return False
    decay, descent = (abs(np.linalg.eigvals(matrix)).max() for matrix in (R, G))
    return bool(decay < 1 and decay * descent < 1)


def _correction(R: Array, M: Array, B: Array, right: Array) -> Array:
    """Solve ``X M + R X B = right``.

    Written out entry by entry, as in the paper, this takes m⁶ operations for m states. Schur's
    triangular forms of R and of ``B M⁻¹`` give the same X row by row, in m³.
    """
    undo = inverse(M)
    T, U = linalg.schur(R, output="complex")
    S, V = linalg.schur(B @ undo, output="complex")
    Y = U.conj().T @ right @ undo @ V
    identity = np.eye(len(R))
    for i in reversed(range(len(R))):
        known = Y[i] - T[i, i + 1 :] @ Y[i + 1 :] @ S
        Y[i] = linalg.solve_triangular(identity + T[i, i] * S, known, trans="T", check_finite=False)
    X: Array = U @ Y @ V.conj().T
    return X if np.iscomplexobj(R) else X.real


def solve_by_newton(chain: CoxChain) -> tuple[LevelSolution, tuple[NewtonRun, ...]]:
    """The stationary vectors and the runs: from the paper's guess and, if that fails, from 0."""
    runs = [newton(chain)]
    if not runs[0].minimal and runs[0].start:
        runs.append(newton(chain, start=0))
    if not runs[-1].minimal:
        raise ConvergenceError("Newton's iteration did not reach the minimal solution R")
    n, R = chain.servers, runs[-1].R

    def level(j: int) -> Level:
        """With the next vector written as this one times R, level n closes the system."""
        blocks = chain.level(j)
        return blocks._replace(local=blocks.local + R @ chain.blocks(n + 1).B) if j == n else blocks

    lower = solve_levels(level, range(n + 1), pivot=chain.mode)
    rest = lower.vectors[-1] @ inverse(np.eye(len(R)) - R)
    total = lower.masses[:-1].sum() + rest.sum()
    vectors = [row / total for row in lower.vectors]
    return LevelSolution(lower.levels, vectors, lower.masses / total, R, rest / total), tuple(runs)
