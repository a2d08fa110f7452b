"""The distance between two distributions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qlib.checks import Array
from qlib.distributions.adapter import as_law
from qlib.distributions.base import Distribution
from qlib.distributions.counts import CountDistribution
from qlib.distributions.phases import Cox2


def kolmogorov_distance(first: Any, second: Any) -> float:
    """The largest gap between two distribution functions, ``sup |F(t) - G(t)|``.

    Each may be a law, a scipy.stats distribution, or a distribution from a result or from a
    simulation; discrete or continuous, but with no negative values.

    Examples
    --------
    >>> from qlib import Exponential
    >>> round(kolmogorov_distance(Exponential(rate=1), Exponential(rate=2)), 9)
    0.25
    """
    pair = [_distribution(first, "first"), _distribution(second, "second")]

    def gap(t: Array) -> Array:
        return np.asarray(abs(pair[0].cdf(t) - pair[1].cdf(t)))

    def gap_at_step(t: Array) -> Array:
        return np.maximum(gap(t), gap(np.nextafter(t, -1)))

    jumps = np.union1d(pair[0].jumps(), pair[1].jumps())
    counts = sum(isinstance(one, CountDistribution) for one in pair)
    if counts:  # against a step function the gap peaks at a step, and a long tail lists only some
        return _highest(gap if counts == 2 else gap_at_step, jumps, whole=True)
    grid = np.unique(np.concatenate([_grid(one) for one in pair]))
    return max(float(gap_at_step(jumps).max()), _highest(gap, grid, whole=False))


def _highest(gap: Callable[[Array], Array], grid: Array, *, whole: bool) -> float:
    """The highest value on the grid or near its three highest peaks, perhaps at whole numbers."""
    gaps = gap(grid)
    largest, padded = gaps.max(), np.pad(gaps, 1)
    peaks = np.flatnonzero((gaps >= padded[:-2]) & (gaps >= padded[2:]))
    for peak in peaks[np.argsort(gaps[peaks])[-3:]]:
        points, best = grid, peak
        for _ in range(10):
            low, high = points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)]
            if whole and high - low <= 2:
                break
            points = (np.geomspace if 0 < 10 * low < high else np.linspace)(low, high, 9)
            points = np.unique(points.round()) if whole else points
            zoomed = gap(points)
            best, largest = zoomed.argmax(), max(largest, zoomed.max())
    return float(largest)


def _distribution(value: Any, name: str) -> Distribution:
    value = getattr(value, "empirical", value)  # a simulation's distribution, without intervals
    return value if isinstance(value, Distribution) else as_law(value, name)


def _grid(distribution: Distribution) -> Array:
    """Points that follow the mass: some quantiles, with equal steps or ratios between them."""
    marks = distribution.ppf([0, 1e-6, 1e-3, 0.03, 0.2, 0.5, 0.8, 0.97, 1 - 1e-3, 1 - 1e-7])
    low, high = np.minimum([marks[:-1], marks[1:]], 1e300)
    wide = (low > 0) & (high > 10 * low)
    grid = np.append(np.linspace(low, high, 16), np.geomspace(low[wide], high[wide], 16))
    if isinstance(distribution, Cox2) and not distribution.is_distribution:
        # Its cdf may pass 1 and swing back, after the last quantile.
        rates = np.array([distribution.mu1, distribution.mu2])
        grid = np.append(grid, np.geomspace(0.1 / abs(rates).max(), 30 / rates.real.min(), 200))
    return grid
