"""The iteration of Takahashi and Takami, on the conditional laws of the levels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError, TooLargeError
from qlib.markov.algebra import inverse
from qlib.markov.levels import LevelSolution
from qlib.models.queue.paper.chain import CoxChain

TOLERANCE = 1e-12
MOST_LEVELS = 5000
#: The sweeps stop with an error after this many visits to a level.
MOST_VISITS = 1_000_000


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The course and the outcome of the Takahashi-Takami iteration.

    Examples
    --------
    >>> from qlib import Exponential, Poisson
    >>> sweeps = takahashi_takami(CoxChain(Poisson(1), Exponential(rate=1), 2, capacity=3))
    >>> sweeps.ratios
    array([1. , 0.5, 0.5])
    """

    solution: LevelSolution
    #: For each sweep, the largest change of a conditional law, weighted by the mass it affects.
    changes: Array
    #: For each sweep, the highest level that it visited.
    depths: Array
    #: The final ratios ``P(N = j + 1) / P(N = j)``. In an unlimited room the last goes on for ever.
    ratios: Array


class _Visit(NamedTuple):
    """What a visit to a level needs, with ``U = (D - C)⁻¹``.

    Each matrix has two more columns, which give the total of a row and its rate of departures.
    """

    #: ``A U`` with the A of the level below.
    from_below: Array
    #: ``B U`` with the B of the level above.
    from_above: Array
    #: The rate of arrivals in each state of the level below.
    arrivals: Array


def takahashi_takami(chain: CoxChain) -> Sweeps:
    r"""Find the stationary vectors by sweeping over the levels.

    Write the vector of level j as its probability times a conditional law :math:`t_j`. The balance
    equations of the level become

    .. math:: t_j (D_j - C_j) = z_j\, t_{j-1} A_{j-1} + x_j\, t_{j+1} B_{j+1},

    where :math:`z_j` and :math:`x_j` are the probabilities of the levels below and above, over that
    of level j. A visit finds them from two conditions: :math:`t_j` sums to 1, and the flows up and
    down between levels j - 1 and j are equal.

    In an unlimited room the :math:`t_j` tend to a limit, so the last level is taken to be its own
    upper neighbour, and the tail past it is geometric. Levels are added until that is true to
    1e-12 of the probability that all servers are busy.

    Raises
    ------
    ConvergenceError
        If the sweeps do not settle, as happens with complex parameters and many servers.

    Examples
    --------
    >>> from qlib import Erlang, Poisson
    >>> sweeps = takahashi_takami(CoxChain(Poisson(1.4), Erlang(2, mean=1), servers=2))
    >>> bool(sweeps.changes[-1] < 1e-12), sweeps.ratios[-1].round(4).item()
    (True, 0.6272)
    """
    chain.require_stable()
    n, room = chain.servers, chain.capacity
    if room is not None and room > MOST_LEVELS:
        raise TooLargeError(
            f"capacity is {room}, and the Takahashi-Takami iteration is limited to {MOST_LEVELS} "
            "levels: call solve() without a method"
        )
    visits = _visits(chain, n + 8 if room is None else room)
    laws = [np.full(size, 1 / size, chain.dtype) for size in _sizes(visits)]
    changes: list[float] = []
    depths: list[int] = []
    spent = 0
    while spent < MOST_VISITS and len(laws) <= MOST_LEVELS + 1:
        with np.errstate(all="ignore"):
            ratios, moved = _sweep(visits, laws, open_ended=room is None)
            weights = _weights(ratios, n) if room is None else np.ones(len(laws))
            change = float((moved * weights).max())
        if not np.isfinite(change):
            break
        changes.append(change)
        depths.append(len(laws) - 1)
        spent += len(laws)
        unsettled = 0.0 if room else abs(laws[-1] - laws[-3]).max() * weights[-1]
        if change <= TOLERANCE and unsettled <= TOLERANCE:
            solution = _assemble(laws, ratios, open_ended=room is None)
            _require_balance(chain, solution)
            return Sweeps(solution, np.array(changes), np.array(depths), ratios)
        if change < 0.1 * unsettled and unsettled > TOLERANCE:
            more = (len(laws) - n) // 2
            visits += [visits[-1]] * more
            laws += [laws[-1]] * more
        elif _stalled(changes, depths):
            break
    raise ConvergenceError(
        f"the Takahashi-Takami iteration did not settle in {len(changes)} sweeps over "
        f"{len(laws)} levels"
    )


def _visits(chain: CoxChain, last: int) -> list[_Visit]:
    """The matrices of levels 0 to `last`. Levels that look alike share them."""
    visits: list[_Visit] = []
    for j in range(last + 1):
        if chain.servers + 1 < j != chain.capacity:
            visits.append(visits[-1])
            continue
        down, local, _, ones = chain.level(j)
        U = inverse(-local)
        U = np.column_stack([U, U @ ones, U @ down.sum(axis=1)])
        nothing = np.zeros((0, len(U)))
        A = chain.blocks(j - 1).A if j else nothing
        B = nothing if j == chain.capacity else chain.blocks(j + 1).B
        visits.append(_Visit(A @ U, B @ U, A.sum(axis=1)))
    return visits


def _sizes(visits: list[_Visit]) -> list[int]:
    return [visit.from_below.shape[1] - 2 for visit in visits]


def _sweep(visits: list[_Visit], laws: list[Array], *, open_ended: bool) -> tuple[Array, Array]:
    """Renew `laws` in place, from level 0 up. Return the ratios, and how far each law moved."""
    last, before = len(laws) - 1, np.concatenate(laws)
    ratios = np.empty(last, laws[0].dtype)
    for j, (from_below, from_above, arrivals) in enumerate(visits):
        if j == 0:
            row = laws[1] @ from_above
        else:
            row = laws[j - 1] @ from_below
            inflow = laws[j - 1] @ arrivals
            if j < last or open_ended:
                # All that comes from below and does not go straight back returns from above.
                returning = laws[min(j + 1, last)] @ from_above
                row = row + (inflow - row[-1]) / returning[-1] * returning
            ratios[j - 1] = row[-2]
        laws[j] = row[:-2] / row[-2]
    starts = np.cumsum([0, *map(len, laws[:-1])])
    return ratios, np.maximum.reduceat(abs(np.concatenate(laws) - before), starts)


def _weights(ratios: Array, n: int) -> Array:
    """For each level, a bound on ``P(N >= j)`` over ``P(N >= n)``, capped at 1."""
    masses = np.cumprod(abs(np.append(1, ratios[n:])))
    if not abs(ratios[-1]) < 1 or not np.isfinite(masses[-1]):
        return np.ones(len(ratios) + 1)
    masses[-1] /= 1 - abs(ratios[-1])
    above = np.cumsum(masses[::-1])[::-1]
    return np.append(np.ones(n), above / above[0])


def _stalled(changes: list[float], depths: list[int]) -> bool:
    """Whether many sweeps over the same levels have brought no progress."""
    window = 100 + 4 * depths[-1]
    if len(changes) % window or len(changes) < 2 * window or depths[-2 * window] != depths[-1]:
        return False
    return min(changes[-window:]) > 0.9 * min(changes[-2 * window : -window])


def _require_balance(chain: CoxChain, solution: LevelSolution) -> None:
    """Refuse a false fixed point.

    With signed entries the flow across a cut can cancel to 0, and no longer ties its two levels.
    """
    rows = solution.vectors
    sizes = [abs(row).sum() for row in rows]
    all_busy = sum(sizes[chain.servers :])
    for j in solution.levels[1:-1]:
        _, _, C, D = chain.blocks(j)
        inflow = rows[j - 1] @ chain.blocks(j - 1).A + rows[j + 1] @ chain.blocks(j + 1).B
        error = abs(inflow + rows[j] @ (C - D)).max() / abs(D).max()
        if error > 1e-8 * max(sizes[j], all_busy, 1e-250):
            raise ConvergenceError(
                f"the Takahashi-Takami iteration settled on vectors that do not balance level {j}"
            )


def _assemble(laws: list[Array], ratios: Array, *, open_ended: bool) -> LevelSolution:
    """Turn the ratios into probabilities that sum to 1."""
    if open_ended and not abs(ratios[-1]) < 1:
        raise ConvergenceError("the Takahashi-Takami iteration settled on a tail that grows")
    logs = np.cumsum(np.log(np.append(1, ratios).astype(complex)))  # a product could overflow
    masses = np.exp(logs - logs.real.max())
    masses = masses if np.iscomplexobj(ratios) else masses.real
    rest = masses[-1] / (1 - ratios[-1]) if open_ended else masses[-1]
    total = masses[:-1].sum() + rest
    return LevelSolution(
        levels=range(len(laws)),
        vectors=[mass / total * law for mass, law in zip(masses, laws, strict=True)],
        masses=masses / total,
        R=ratios[-1] * np.eye(len(laws[-1])) if open_ended else None,
        last_and_above=rest / total * laws[-1],
    )
