"""Adaptive integration that asks for all the points of a round in one call."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qlib.checks import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_MOST_ROUNDS = 50


def integral(
    function: Callable[[Array], Array], edges: Array, most_panels: int = 500
) -> tuple[Any, float]:
    """The integral between the first and the last of `edges`, and an estimate of its error.

    Each panel is halved until Gauss's rule on it agrees with the rule on its halves. A call of a
    scipy.stats method costs as much as a thousand points do, so a round makes only one.

    Examples
    --------
    >>> value, error = integral(np.sqrt, np.array([0.0, 9.0]))
    >>> round(float(value), 10), error < 1e-11
    (18.0, True)
    """

    def gauss(left: Array, width: Array) -> Array:
        points = left[:, None] + width[:, None] * (1 + _NODES) / 2
        return np.asarray(function(points.ravel()).reshape(points.shape) @ _WEIGHTS * width / 2)

    left, width = edges[:-1], np.diff(edges)
    whole = gauss(left, width)
    total, size, error = 0.0, 0.0, 0.0
    for _ in range(_MOST_ROUNDS):
        left, width = np.append(left, left + width / 2), np.tile(width / 2, 2)
        halves = gauss(left, width)
        if not np.isfinite(halves).all():
            return math.nan, math.inf
        finer = halves.reshape(2, -1).sum(axis=0)
        change = abs(finer - whole)
        rough = change > 1e-14 * (size + abs(finer).sum())
        total += finer[~rough].sum()
        size += abs(finer[~rough]).sum()
        error += change[~rough].sum()
        if not 0 < np.count_nonzero(rough) <= most_panels:
            break
        left, width, whole = (values[np.tile(rough, 2)] for values in (left, width, halves))
    return total + finer[rough].sum(), float(error + change[rough].sum())
