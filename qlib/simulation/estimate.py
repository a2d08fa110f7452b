"""Estimates, and their intervals by the method of batch means.

The functions here take totals with one row per batch, and treat the batches as independent.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from qlib import checks
from qlib.checks import Array
from qlib.frozen import Description

#: The chance that an interval lies wholly on one given side of the truth.
TAIL = 0.025
#: With this mean, a Poisson count is 0 with the chance `TAIL`.
UNSEEN = float(-np.log(TAIL))
#: What was seen in no more batches than this is too rare for the spread between them to be known.
RARE = 8


class Estimate(Description):
    """A simulated figure, or an array of them, with a 95 % confidence interval.

    The interval need not be symmetric. ``float(estimate)`` is its value, and an array of estimates
    can be indexed.

    Attributes
    ----------
    value
        The estimate itself.
    low, high
        The ends of the interval. `high` is infinite if the run sets no upper bound.

    Examples
    --------
    >>> wait = Estimate(1.594, 1.551, 1.638)
    >>> wait
    1.594 [1.551, 1.638]
    >>> wait.covers(1.6), f"{wait:.1f}"
    (True, '1.6 [1.6, 1.6]')
    """

    value: Any
    low: Any
    high: Any

    def __init__(self, value: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        given = {"value": value, "low": low, "high": high}
        arrays = _broadcast({name: checks.numbers_in(name, end) for name, end in given.items()})
        if (arrays[1] > arrays[2]).any():
            raise ValueError(f"low is {arrays[1]}, and must not exceed high, which is {arrays[2]}")
        for name, array in zip(given, arrays, strict=True):
            self._set(**{name: array.copy() if array.ndim else array.item()})

    @property
    def half_width(self) -> Any:
        """Half the length of the interval."""
        return (self.high - self.low) / 2

    def covers(self, truth: ArrayLike) -> Any:
        """Whether the interval holds `truth`, up to rounding; an array for an array."""
        points, _ = _broadcast({"truth": checks.numbers_in("truth", truth), "value": self.value})
        slack = checks.ROUNDING * abs(np.where(np.isinf(points), 0, points))
        inside = (self.low - slack <= points) & (points <= self.high + slack)
        return inside if inside.ndim else bool(inside)

    def __float__(self) -> float:
        if np.ndim(self.value):
            raise TypeError("this estimate is an array: index it, or use its value, low and high")
        return float(self.value)

    def __getitem__(self, index: Any) -> "Estimate":
        if not np.ndim(self.value):
            raise TypeError("this estimate is one number: use its value, low and high")
        return Estimate(self.value[index], self.low[index], self.high[index])

    def __iter__(self) -> Iterator["Estimate"]:
        return (self[i] for i in range(len(np.atleast_1d(self.value))))

    def __format__(self, spec: str) -> str:
        if np.ndim(self.value):
            return f"[{', '.join(format(one, spec) for one in self)}]"
        spec = spec or f".{self._digits()}g"
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def __repr__(self) -> str:
        if not np.ndim(self.value):
            return format(self)
        lines = [repr(self[i]) for i in range(min(len(self.value), 20))]
        return "[" + ",\n ".join(lines + ["..."] * (len(self.value) > 20)) + "]"

    def _digits(self) -> int:
        """Enough significant digits to show the width of the interval to two."""
        size, width = abs(self.value), self.high - self.low
        if width <= checks.ROUNDING * size:
            return 6
        digits = np.floor(np.log10(size)) - np.floor(np.log10(width)) + 2 if width < size else 3
        largest = self.high if self.high < np.inf else size
        whole = len(f"{largest:.0f}") if largest < 1e7 else 0  # 1380 reads better than 1.38e+03
        return int(max(3, digits, whole))


def _broadcast(given: dict[str, Any]) -> Sequence[Array]:
    try:
        return np.broadcast_arrays(*given.values())
    except ValueError:
        shapes = ", ".join(f"{name} has shape {np.shape(one)}" for name, one in given.items())
        raise ValueError(f"{shapes}: the shapes must agree") from None


def known(value: ArrayLike) -> Estimate:
    """A figure that the model fixes, whatever the run shows."""
    return Estimate(value, value, value)


def stacked(estimates: Sequence[Estimate]) -> Estimate:
    """Several estimates as one array."""
    return Estimate(*([getattr(one, end) for one in estimates] for end in ("value", "low", "high")))


def ratio(sums: Array, weights: Array, unseen: float = 0.0) -> Estimate:
    """Estimate ``sum(sums) / sum(weights)``, which cannot be negative.

    The interval is Student's for the logarithm. So it stays positive, and it leans upwards, as it
    should: a run that happens to miss the long queues underestimates both the mean and its error.

    Parameters
    ----------
    sums, weights
        A total for each batch: of the waits and of the customers, say.
    unseen
        How much the run may have missed altogether, if the sums are seldom positive or the
        batches all agree.
    """
    if np.count_nonzero(weights) < 2:
        return Estimate(sums.sum() / (weights.sum() or 1), 0, np.inf)
    value = sums.sum() / weights.sum()
    factor = np.exp(_log_half_width(sums, weights))
    if factor < 1 + 1e-12:
        return Estimate(value, max(value - unseen, 0), value + unseen)
    at_most, at_least = _if_rare(value, sums, weights, unseen)
    return Estimate(value, min(value / factor, at_most), max(value * factor, at_least))


def share(hits: Array, misses: Array, unseen: ArrayLike) -> Estimate:
    """Estimate the probability ``hits / (hits + misses)``, for each column if there are several.

    The interval is Student's for the logarithm of the odds, so it stays within 0 and 1. If hits or
    misses are rare, it reaches at least `unseen` further towards them.
    """
    weights = hits + misses
    yes, no = hits.sum(axis=0), misses.sum(axis=0)
    total = np.where(yes + no > 0, yes + no, 1)
    value = yes / total
    factor = np.exp(_log_half_width(hits, misses)) * np.ones_like(value)
    low = yes / np.where(no > 0, yes + no * factor, total)
    high = yes / np.where(yes > 0, yes + no / factor, total)
    few_hits, many_hits = _if_rare(value, hits, weights, unseen)
    few_misses, many_misses = _if_rare(1 - value, misses, weights, unseen)
    low = np.minimum(low, np.minimum(few_hits, value - (many_misses - (1 - value))))
    high = np.maximum(high, np.maximum(many_hits, value + ((1 - value) - few_misses)))
    blind = np.count_nonzero(weights, axis=0) < 2
    return Estimate(value, np.where(blind, 0, low.clip(0)), np.where(blind, 1, high.clip(0, 1)))


def jackknife(function: Callable[[Array], Array], sums: Array, *, signed: bool = False) -> Estimate:
    """Estimate a smooth function of moments, by leaving out one batch at a time.

    ``sums[b, k]`` is batch b's total of the k-th powers, and `function` maps rows of moments to
    numbers, which cannot be negative unless `signed`.
    """
    sums = sums[sums[:, 0] > 0]
    total, batches = sums.sum(axis=0), len(sums)
    value = float(function(total[None] / total[0])[0])
    if batches < 2:
        return Estimate(value, -np.inf if signed else 0, np.inf)
    others = total - sums
    half = _student(batches) * np.sqrt(batches - 1) * function(others / others[:, :1]).std()
    if signed or value == 0:
        return Estimate(value, value - half if signed else 0, value + half)
    factor = np.exp(min(half / value, 100))
    return Estimate(value, value / factor, value * factor)


def _log_half_width(above: Array, below: Array) -> Array:
    """Half the interval of ``log(sum(above) / sum(below))``, by the delta method."""
    totals = above.sum(axis=0), below.sum(axis=0)
    both = (totals[0] > 0) & (totals[1] > 0)
    deviations = above / np.where(both, totals[0], 1) - below / np.where(both, totals[1], 1)
    batches = np.maximum(np.count_nonzero(above + below, axis=0), 2)
    variance = ((deviations * both) ** 2).sum(axis=0) * batches / (batches - 1)
    return np.asarray(_student(batches) * np.sqrt(variance))


def _student(batches: ArrayLike) -> Array:
    return np.asarray(special.stdtrit(np.asarray(batches) - 1, 1 - TAIL))


def _if_rare(value: Any, sums: Array, weights: Array, unseen: ArrayLike) -> tuple[Array, Array]:
    """How far an interval must reach if few batches saw anything; otherwise the value, twice.

    The lower end is that of a Poisson count, with one event for each of those batches.
    """
    seen = np.count_nonzero(sums, axis=0)
    rare = (seen <= RARE) & (seen < np.count_nonzero(weights, axis=0))
    events = np.maximum(seen, 1)
    least = value * special.gammaincinv(events, TAIL) / events
    return np.where(rare, least, value), value + np.asarray(unseen) * rare
