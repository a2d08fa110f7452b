"""The stationary law of a chain that moves one level at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.markov.algebra import inverse
from qlib.markov.geometric import rate_matrix
from qlib.markov.halving import FEW_STATES, by_halving
from qlib.markov.stationary import stationary

#: Halving pays from this many levels.
_MANY_LEVELS = 32
#: It holds about eight copies of the blocks, so it is kept to this many levels times states².
_MOST_HALVED = 8e6


class Level(NamedTuple):
    """The rates out of one level, and the column that sums its states.

    `local` holds the diagonal. `down` is not read at the lowest level, nor `up` at the highest
    level of a finite chain, and their `local` must not count those moves.
    """

    down: Array
    local: Array
    up: Array
    closing: Array


@dataclass(frozen=True, eq=False)
class LevelSolution:
    """The stationary vectors of `levels`. Past the last they go on as ``vectors[-1] @ R**k``."""

    levels: range
    vectors: list[Array]
    #: The probability of each of `levels`.
    masses: Array
    #: None if the chain is finite.
    R: Array | None
    #: The sum of the vectors of the last level and of all above it.
    last_and_above: Array

    def vector(self, level: int) -> Array:
        """The stationary vector of one of `levels`."""
        return self.vectors[self.levels.index(level)]


def solve_levels(
    level: Callable[[Any], Level],
    levels: range,
    *,
    infinite: bool = False,
    pivot: int | None = None,
    reset: tuple[float, Array] | None = None,
    stacked: bool = False,
) -> LevelSolution:
    """Solve the balance equations level by level, in time and memory linear in their number.

    The levels are folded into the pivot from above and from below. What is left is a small chain
    on the pivot alone, and its stationary vector unfolds into all the others. Many small
    levels of one size with no negative rate are folded half at a time, which is far quicker.

    Parameters
    ----------
    level
        Gives the blocks of a level. Their sizes may change from level to level.
    levels
        The levels to solve for.
    infinite
        If true, all levels past `levels` have the blocks of the first one past it.
    pivot
        A level near the mode, the lowest by default. In a basis with signed entries the choice
        matters: unfolding is stable in the direction in which the probabilities fall.
    reset
        A rate and a row. At that rate, which the blocks must not include, every state jumps to the
        lowest level and lands by that row. The pivot is then the lowest level.
    stacked
        If true, all levels have one size and one closing column. `level` is then given an array
        of levels and returns their blocks stacked along a first axis, which saves a call for each.

    Examples
    --------
    M/M/2 with an offered load of 1:

    >>> def level(j):
    ...     mu = np.array([[min(j, 2.0)]])
    ...     return Level(down=mu, local=-1 - mu, up=np.ones((1, 1)), closing=np.ones(1))
    >>> solve_levels(level, range(3), infinite=True).masses.round(4)
    array([0.3333, 0.3333, 0.1667])
    """
    first, last = levels[0], levels[-1]
    pivot = first if pivot is None or reset else min(max(pivot, first), last)
    single = _one_by_one(level, range(first, last + 1 + infinite)) if stacked else level
    if len(levels) >= _MANY_LEVELS and not reset and _suits_halving(single(pivot), len(levels)):
        blocks = level(np.arange(first, last + 1)) if stacked else _stack(level, levels)
        past = single(last + 1) if infinite else None
        if blocks is not None and (solution := _halved(blocks, past, levels, pivot)):
            return solution
    return _folded(single, levels, infinite, pivot, reset)


def _folded(
    level: Callable[[int], Level],
    levels: range,
    infinite: bool,
    pivot: int,
    reset: tuple[float, Array] | None,
) -> LevelSolution:
    """Fold the levels into the pivot one at a time."""
    first, last = levels[0], levels[-1]
    kill = reset[0] if reset else 0.0

    # `returns` are the rates of excursions above a level; `killed`, the rates of reset on them.
    R = beyond = None
    returns: Array | float = 0.0
    killed: Array | float = 0.0
    if infinite:
        down, local, up, closing = level(last + 1)
        identity = np.eye(len(local))
        R = rate_matrix(down, local - kill * identity, up, None if kill else closing)
        beyond = inverse(identity - R)
        returns, killed = R @ down, kill * (R @ (beyond @ closing))

    here = level(last)
    closings = {last: here.closing}
    upward = []
    for j in range(last, pivot, -1):
        below = level(j - 1)
        leaving = here.down @ below.closing
        folded = here.local + returns
        if kill:
            killed = killed + kill * here.closing
            leaving = leaving + killed
            folded = folded - kill * np.eye(len(folded))
        step = below.up @ inverse(-_conserved(folded, here.closing, leaving))
        upward.append(step)
        returns = step @ here.down
        if kill:
            killed = step @ killed
        here, closings[j - 1] = below, below.closing
    centre = here.local + returns
    if reset:
        lost = np.outer(killed + kill * here.closing, reset[1])
        centre = centre - kill * np.eye(len(centre)) + lost

    downward = []
    returns = 0.0
    here = level(first) if first < pivot else here
    for j in range(first, pivot):
        above = level(j + 1)
        folded = _conserved(here.local + returns, here.closing, here.up @ above.closing)
        step = above.down @ inverse(-folded)
        downward.append(step)
        returns = step @ here.up
        closings[j], here = here.closing, above

    middle = stationary(_conserved(centre + returns, here.closing, 0.0), here.closing)
    unfolded = [*_unfold(middle, downward)[::-1], (middle, 0), *_unfold(middle, upward)]
    top = max(exponent for _, exponent in unfolded)
    vectors = [row * math.ldexp(1.0, exponent - top) for row, exponent in unfolded]
    masses = np.array([row @ closings[j] for j, row in zip(levels, vectors, strict=True)])
    rest = vectors[-1] if beyond is None else vectors[-1] @ beyond
    total = masses[:-1].sum() + rest @ closings[last]
    if not np.isfinite(total) or total == 0:
        raise ConvergenceError("the probabilities of the levels could not be normalised")
    return LevelSolution(levels, [row / total for row in vectors], masses / total, R, rest / total)


def _halved(blocks: Level, past: Level | None, levels: range, pivot: int) -> LevelSolution | None:
    """Fold stacked levels half at a time, if they allow it. `past` repeats above them."""
    down, local, up, closing = blocks
    identity = np.eye(len(closing))
    if min(down[1:].min(), up[:-1].min(), local[:, identity == 0].min(initial=0)) < 0:
        return None
    R = None
    if past is not None:
        R = rate_matrix(*past)
        local = np.concatenate([local[:-1], [local[-1] + R @ past.down]])
    rows = by_halving(down, local, up, pivot - levels[0])
    if rows is None:
        return None
    rows /= rows.max()
    masses = rows @ closing
    rest = rows[-1] if R is None else rows[-1] @ inverse(identity - R)
    total = masses[:-1].sum() + rest.sum()
    return LevelSolution(levels, list(rows / total), masses / total, R, rest / total)


def _suits_halving(sample: Level, count: int) -> bool:
    """Whether a level is small for their number, and written in ordinary probabilities."""
    size = len(sample.closing)
    if size > min(FEW_STATES, count / 8) or count * size**2 > _MOST_HALVED:
        return False
    rates = sample.down, sample.local[~np.eye(size, dtype=bool)], sample.up
    ordinary = all(block.dtype.kind == "f" and (block >= 0).all() for block in rates)
    return ordinary and bool((sample.closing == 1).all())


def _stack(level: Callable[[int], Level], levels: range) -> Level | None:
    """The blocks of all the levels along a first axis, or None if the levels differ in kind."""
    closing = level(levels[-1]).closing
    size = len(closing)
    down, local, up = np.zeros((3, len(levels), size, size))
    closings = np.empty((len(levels), size))
    for k, j in enumerate(levels):
        here = level(j)
        if len(here.closing) != size or (k and here.down.shape[1] != size):
            return None
        local[k], closings[k] = here.local, here.closing
        if k:
            down[k] = here.down
        if here.up.shape == (size, size):
            up[k] = here.up
    return Level(down, local, up, closing) if (closings == 1).all() else None


def _one_by_one(level: Callable[[Array], Level], levels: range) -> Callable[[int], Level]:
    """Hand out single levels from stacks of a few, so that they are never all in memory."""
    held, stack = range(0), None

    def single(j: int) -> Level:
        nonlocal held, stack
        if stack is None or j not in held:
            count = 1 if stack is None else 1 + min(2**18 // stack.local[0].size, 255)
            start = j - (j - levels.start) % count
            held = range(start, min(start + count, levels.stop))
            stack = level(np.array(held))
        k = j - held.start
        return Level(stack.down[k], stack.local[k], stack.up[k], stack.closing)

    return single


def _conserved(folded: Array, closing: Array, leaving: Array | float) -> Array:
    """Remove, in place, the mass that rounding lets a folded level gain or lose.

    Left alone, that error is multiplied at every level on the way into a region of low mass.
    """
    excess = folded @ closing + leaving
    if closing.all():
        np.einsum("ii->i", folded)[...] -= excess / closing
    else:
        columns = np.where(closing != 0, np.arange(len(closing)), closing.argmax())
        folded[np.arange(len(closing)), columns] -= excess / closing[columns]
    return folded


def _unfold(row: Array, steps: list[Array]) -> list[tuple[Array, int]]:
    """Apply `steps` from the last to the first, keeping a power of two apart against overflow."""
    found, exponent = [], 0
    while steps:
        row = row @ steps.pop()
        shift = math.frexp(abs(row).max())[1]
        if abs(shift) > 100:
            row, exponent = row * math.ldexp(1.0, -max(shift, -1000)), exponent + max(shift, -1000)
        found.append((row, exponent))
    return found
