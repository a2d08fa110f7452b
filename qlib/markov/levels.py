"""The stationary law of a chain that moves one level at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qlib.checks import Array
from qlib.markov.algebra import inverse
from qlib.markov.blocks import Level, LevelSolution
from qlib.markov.direct import at_once
from qlib.markov.folding import by_folding
from qlib.markov.geometric import rate_matrix
from qlib.markov.halving import FEW_STATES, by_halving

__all__ = ["Level", "LevelSolution", "solve_levels"]

#: Up to this many levels, one linear system for all of them may be quicker than folding.
_FEW_LEVELS = 8
#: Halving pays from this many levels.
_MANY_LEVELS = 32
#: It holds about eight copies of the blocks, so it is kept to this many levels times states².
_MOST_HALVED = 8e6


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
    on the pivot alone, and its stationary vector unfolds into all the others. Two cases have
    quicker ways: many small levels of one size with no negative rate are folded half at a time, and
    a few dozen states in all are solved as one linear system.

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
    if (
        1 < len(levels) <= _FEW_LEVELS
        and not reset
        and (solution := at_once(single, levels, infinite))
    ):
        return solution
    return by_folding(single, levels, infinite, pivot, reset)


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
