"""Levels of any size and in any basis: fold them into one of them, one at a time."""

import math
from collections.abc import Callable

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.markov.algebra import identity, inverse
from qlib.markov.blocks import Level, LevelSolution
from qlib.markov.geometric import rate_matrix
from qlib.markov.stationary import stationary


def by_folding(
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
        one = identity(len(local))
        R = rate_matrix(down, local - kill * one, up, None if kill else closing)
        beyond = inverse(one - R)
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
            folded = folded - kill * identity(len(folded))
        step = below.up @ inverse(-_conserved(folded, here.closing, leaving))
        upward.append(step)
        returns = step @ here.down
        if kill:
            killed = step @ killed
        here, closings[j - 1] = below, below.closing
    centre = here.local + returns
    if reset:
        lost = np.outer(killed + kill * here.closing, reset[1])
        centre = centre - kill * identity(len(centre)) + lost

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


def _conserved(folded: Array, closing: Array, leaving: Array | float) -> Array:
    """Remove, in place, the mass that rounding lets a folded level gain or lose.

    Left alone, that error is multiplied at every level on the way into a region of low mass.
    """
    excess = folded @ closing + leaving
    size = len(closing)
    if np.count_nonzero(closing) == size:
        folded.flat[:: size + 1] -= excess / closing
    else:
        columns = np.where(closing, np.arange(size), closing.argmax())
        folded[np.arange(size), columns] -= excess / closing[columns]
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
