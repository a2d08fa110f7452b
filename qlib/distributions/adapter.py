"""Accept a scipy.stats distribution wherever a law is taken."""

import math
import numbers
import reprlib
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from qlib.checks import Array
from qlib.distributions.base import Law


class ScipyLaw(Law):
    """A scipy.stats distribution, classic or new-style, continuous or discrete, as a `Law`."""

    distribution: Any
    _classic: bool

    def __init__(self, distribution: Any) -> None:
        self._set(distribution=distribution, _classic=hasattr(distribution, "rvs"))

    def __repr__(self) -> str:
        given = self.distribution
        if not hasattr(given, "dist"):
            return f"stats.{type(given).__name__}(...)" if self._classic else f"stats.{given}"
        listed = [*map(str, given.args), *(f"{key}={value}" for key, value in given.kwds.items())]
        return f"stats.{given.dist.name}({', '.join(listed)})"

    @property
    def family(self) -> str:
        """The name of a classic scipy family, such as "gamma"; otherwise empty."""
        return str(getattr(getattr(self.distribution, "dist", None), "name", ""))

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the law lives on separate points."""
        if self._classic:
            return not hasattr(getattr(self.distribution, "dist", self.distribution), "pdf")
        return bool(self.distribution.pmf(self.distribution.median()) > 0)

    def jumps(self) -> Array:
        """The points that have a probability of their own, down to a tail of 1e-15."""
        if not self.is_discrete:
            return np.zeros(1)
        low, high = self._ppf(np.array([1e-15, 1 - 1e-15]))
        listed = getattr(getattr(self.distribution, "dist", self.distribution), "xk", None)
        if listed is not None:
            return np.asarray(listed - listed[0] + self.distribution.support()[0], dtype=float)
        return np.arange(low, min(high, low + 1e6) + 1)

    def _call(self, classic: str, new: str, *arguments: Any) -> Array:
        # scipy's formulas overflow harmlessly far out in a tail.
        with np.errstate(all="ignore"):
            method = getattr(self.distribution, classic if self._classic else new)
            return np.asarray(method(*arguments), dtype=float)

    @cached_property
    def _tail_index(self) -> float:
        """The order from which moments are infinite, read from the density far out.

        scipy's own answer for such a moment can be NaN, negative, or finite and wrong.
        """
        if np.isfinite(self.distribution.support()[1]):
            return math.inf
        base = max(float(self._ppf(np.array([0.9]))[0]), 1.0 if self.is_discrete else 0.0)
        name = "logpmf" if self.is_discrete else "logpdf"
        for reach in (1e50, 1e20, 1e8):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                near, far = self._call(name, name, base * reach * np.array([1, 1e3]))
            if np.isfinite(near) and np.isfinite(far):
                return float((near - far) / math.log(1e3) - 1)
        return math.inf

    @cached_property
    def _moments(self) -> dict[int, float]:
        return {}

    def _moment(self, k: int) -> float:
        if k not in self._moments:
            infinite = self._tail_index <= k + 1e-6
            value = math.inf if infinite else float(self._call("moment", "moment", k))
            self._moments[k] = value if value >= 0 else math.inf
        return self._moments[k]

    def _pdf(self, t: Array) -> Array:
        if self.is_discrete:
            raise ValueError(f"{self!r} has no density: use cdf or sf")
        return self._call("pdf", "pdf", t)

    def _cdf(self, t: Array) -> Array:
        return self._call("cdf", "cdf", self._snapped(t))

    def _sf(self, t: Array) -> Array:
        return self._call("sf", "ccdf", self._snapped(t))

    def _snapped(self, t: Array) -> Array:
        """New-style discrete laws interpolate between their points, unless given whole numbers."""
        return np.floor(t) if not self._classic and self.is_discrete else t

    def _ppf(self, q: Array) -> Array:
        return np.maximum(self._call("ppf", "icdf", q), self.distribution.support()[0])

    def _lst(self, s: Array) -> Array:
        if not self.is_discrete:
            return super()._lst(s)
        points = self.jumps()
        chances = np.diff(self._cdf(points), prepend=0)
        return np.array([chances @ np.exp(-point * points) for point in s])

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        if self._classic:
            return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self.distribution.sample(size, rng=rng), dtype=float)


def as_law(value: Any, name: str = "law") -> Law:
    """Return `value` as a `Law` with a positive mean, or say what to write in its place."""
    if isinstance(value, Law):
        return value
    if isinstance(value, numbers.Number):
        raise TypeError(
            f"{name} is the bare number {value}, which could be a rate or a mean: write "
            f"Exponential(rate={value}) or Exponential(mean={value}), or Deterministic({value})"
        )
    if isinstance(value, type) or not all(hasattr(value, a) for a in ("support", "moment", "cdf")):
        is_sample = hasattr(value, "__len__") and not isinstance(value, str)
        raise TypeError(
            f"{name} must be a law of time, such as Gamma(mean=..., scv=...) or a scipy.stats "
            f"distribution, not {reprlib.repr(value)}"
            + ("; for a sample, write Empirical(sample)" if is_sample else "")
        )
    if getattr(value, "numargs", 0):
        raise TypeError(f"{name} is a family of laws: give its parameters, as in stats.gamma(2)")
    law = ScipyLaw(value)
    low, high = value.support()
    if np.ndim(low) or np.ndim(value.median()):
        raise ValueError(f"{name} is {law!r}, an array of laws, and must be a single law")
    if np.isnan(low):
        raise ValueError(f"{name} is {law!r}, whose parameters are not valid")
    if low < 0:
        raise ValueError(f"{name} is {law!r}, which takes negative values; a time must not")
    if high <= 0 or law.sf(0.0) == 0:
        raise ValueError(f"{name} is {law!r}, which is always 0, and must have a positive mean")
    return law
