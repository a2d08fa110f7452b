"""The law of a simulated time, without intervals."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.base import Law
from qlib.simulation.collectors import MOMENTS, Sketch
from qlib.simulation.world import SAME

#: The most knots that are kept between the atoms.
MAX_KNOTS = 2**14


class ObservedTime(Law):
    """The times of all batches together. The cdf is linear between its knots and may jump there."""

    _sketches: tuple[Sketch, ...]
    _sums: Array

    def __init__(self, sketches: Sequence[Sketch]) -> None:
        self._set(_sketches=tuple(sketches), _sums=sum(sketch.sums for sketch in sketches))

    def __repr__(self) -> str:
        return f"<distribution of {self._sums[0]:,.0f} simulated times: mean {self.mean():.6g}>"

    def jumps(self) -> Array:
        """The knots of the cdf."""
        return self._corners[0][::2]

    @cached_property
    def _corners(self) -> tuple[Array, Array]:
        """The graph of the cdf: each knot twice, with the values before and after its jump."""
        knots = np.unique(np.concatenate([one.knots for one in self._sketches]))
        if len(knots) > MAX_KNOTS:
            atoms = [one.knots[np.ptp(one.counts, axis=1) > 1] for one in self._sketches]
            spread = knots[:: len(knots) // MAX_KNOTS + 1]
            knots = np.unique(np.concatenate([*atoms, spread, knots[-256:]]))
        knots = knots[np.append(True, knots[1:] > knots[:-1] * (1 + 3 * SAME))]
        sides = np.outer(knots, [1 - 1.5 * SAME, 1 + 1.5 * SAME]).ravel()
        shares = sum(one.count(sides) for one in self._sketches) / self._sums[0]
        shares[0], shares[-1] = 0, 1
        return np.repeat(knots, 2), shares

    def _moment(self, k: int) -> float:
        return float(self._sums[recorded(k)] / self._sums[0])

    def _cdf(self, t: Array) -> Array:
        return np.asarray(np.interp(t, *self._corners, left=0))

    def _sf(self, t: Array) -> Array:
        return 1 - self._cdf(t)

    def _ppf(self, q: Array) -> Array:
        times, shares = self._corners
        after = shares.searchsorted(q).clip(1)
        rise = shares[after] - shares[after - 1]
        short = (shares[after] - q) / np.where(rise > 0, rise, 1)
        return np.asarray(times[after] - short * (times[after] - times[after - 1]))

    def _pdf(self, t: Array) -> Array:
        raise ValueError("a simulated time has no density: use cdf or sf")

    def _lst(self, s: Array) -> Array:
        times, shares = self._corners
        middles, masses = (times[1:] + times[:-1]) / 2, np.diff(shares)
        return np.array([masses @ np.exp(-point * middles) for point in s])

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self._ppf(rng.random(size))


def recorded(k: int) -> int:
    """Return the order k of a moment, if it is one that runs record."""
    if k > MOMENTS:
        raise ValueError(f"k is {k}, and a run records the moments of a time up to order {MOMENTS}")
    return k
