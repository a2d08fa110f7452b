"""A scipy.stats distribution as a law, with moments that are checked against its density."""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np

from qlib.checks import Array
from qlib.distributions.base import Law
from qlib.distributions.quadrature import integral
from qlib.errors import ConvergenceError

_GENERIC = ("rv_generic", "rv_continuous", "rv_discrete", "rv_sample")


class ScipyLaw(Law):
    """A scipy.stats distribution, classic or new-style. `DiscreteScipyLaw` takes discrete ones.

    Where scipy has no formula for a moment it integrates to a fixed tolerance, and for an infinite
    moment it can answer with NaN, a negative number or a finite one. So the tail decides whether a
    moment is finite, and an integral of the density decides whether scipy's value is kept.
    """

    distribution: Any
    _classic: bool
    is_discrete = False

    def __init__(self, distribution: Any) -> None:
        self._set(distribution=distribution, _classic=hasattr(distribution, "rvs"))

    def __repr__(self) -> str:
        given = self.distribution
        if not self._classic:
            return "stats." + " ".join(str(given).split())
        if not self.family:
            return f"stats.{type(self._generator).__name__}(...)"
        listed = [*map(str, getattr(given, "args", ()))]
        listed += [f"{key}={value}" for key, value in getattr(given, "kwds", {}).items()]
        return f"stats.{self.family}({', '.join(listed)})"

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, ScipyLaw) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> object:
        """A named family is known by its parameters, and any other law by its identity."""
        return repr(self) if self.family else id(self.distribution)

    @property
    def _generator(self) -> Any:
        """The family of a frozen classic law, and otherwise the law itself."""
        return getattr(self.distribution, "dist", self.distribution)

    @property
    def family(self) -> str:
        """The name of a classic scipy family, such as "gamma"; otherwise empty."""
        kind = type(self._generator)
        is_named = kind.__module__.startswith("scipy.") and kind.__name__.endswith("_gen")
        return str(self._generator.name) if is_named else ""

    @cached_property
    def _support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return float(low), float(high)

    def _call(self, classic: str, new: str, *arguments: Any) -> Array:
        # scipy's formulas overflow harmlessly far out in a tail.
        with np.errstate(all="ignore"):
            method = getattr(self.distribution, classic if self._classic else new)
            return np.asarray(method(*arguments), dtype=float)

    def _pdf(self, t: Array) -> Array:
        return self._call("pdf", "pdf", t)

    def _cdf(self, t: Array) -> Array:
        return self._call("cdf", "cdf", t)

    def _sf(self, t: Array) -> Array:
        return self._call("sf", "ccdf", t)

    def _ppf(self, q: Array) -> Array:
        return np.maximum(self._call("ppf", "icdf", q), self._support[0])

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        if self._classic:
            return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)
        return np.asarray(self.distribution.sample(size, rng=rng), dtype=float)

    def var(self) -> float:
        """The variance."""
        variance = super().var()
        if variance / self.mean() < 1e-3 * self.mean():  # the difference has lost digits
            direct = self._unless_doubted("var", "variance")
            if abs(direct - variance) <= 1e-12 * self.moment(2):
                variance = direct
        return max(variance, 0.0)

    @cached_property
    def _moments(self) -> dict[int, float]:
        return {}

    def _moment(self, k: int) -> float:
        if k not in self._moments:
            infinite = self._tail_index <= k + 1e-6
            self._moments[k] = math.inf if infinite else self._finite_moment(k)
        return self._moments[k]

    def _finite_moment(self, k: int) -> float:
        with warnings.catch_warnings(action="ignore"):
            mass, doubt = self._mass
            value, error = self._integrated(k)
            value /= mass if mass > 0 else math.nan
        doubt += abs(mass - 1) + (error / value if value > 0 else math.inf)
        if doubt < 1e-10 and (k > 4 or not self._has_formula("_stats", "_munp")):
            return value  # scipy would only integrate too, and slowly
        stated = self._unless_doubted("moment", "moment", k)
        if doubt < 1e-10:
            return stated if abs(stated - value) <= (1e-13 + 10 * doubt) * value else value
        if stated > 0 and not stated < value * (1 - 1e3 * doubt):  # a missed peak would only add
            return stated
        if doubt < 1e-7:
            return value
        raise ConvergenceError(
            f"the moment of order {k} of {self!r} could not be found, or is past the range of a "
            "float: give the law as Moments(m1, m2, m3), or as Empirical(sample)"
        )

    def _has_formula(self, *methods: str) -> bool:
        """Whether a classic family writes one of the methods itself. A new-style one may."""
        own = [kind for kind in type(self._generator).__mro__ if kind.__name__ not in _GENERIC]
        return not self._classic or any(name in vars(kind) for kind in own for name in methods)

    def _unless_doubted(self, classic: str, new: str, *arguments: Any) -> float:
        """Return scipy's own figure, or NaN if it comes with a warning."""
        with warnings.catch_warnings(action="error"):
            try:
                return float(self._call(classic, new, *arguments))
            except (Warning, OverflowError):
                return math.nan

    def _log_density(self, t: Array) -> Array:
        return self._call("logpdf", "logpdf", t)

    @cached_property
    def _deciles(self) -> Array:
        """The first, the fifth and the ninth."""
        return self._ppf(np.array([0.1, 0.5, 0.9]))

    def _far_times(self) -> Array:
        """The times at which to look at the tail, each ten times the last."""
        if np.isnan(self._deciles[2]):
            raise ValueError(f"{self!r} has no quantiles: its parameters are not valid")
        start = math.log10(min(max(self._deciles[2], 1e-290), 1e290))
        return 10 ** np.arange(start + 3, min(start, 0) + 300)

    @cached_property
    def _tail(self) -> tuple[float, float]:
        """The furthest time at which the density is known, and its power of decay there, less 1."""
        if self._support[1] < math.inf:
            return self._support[1], math.inf
        t = self._far_times()
        with warnings.catch_warnings(action="ignore"):
            heights = self._log_density(t)
        # A density below exp(-700) has lost digits, unless its logarithm has its own formula.
        floor = -math.inf if (heights[np.isfinite(heights)] < -800).any() else -650
        known = np.logical_and.accumulate(np.isfinite(heights) & (heights > floor))
        t, heights = t[: max(known.sum(), 1)], heights[known]
        if len(heights) < 2:
            return float(t[0]), math.inf
        index = float(heights[-2] - heights[-1]) / math.log(t[-1] / t[-2]) - 1
        if index < 1e4:
            return float(t[-1]), index
        return float(t[np.argmax(heights < -1e4)]), math.inf

    @property
    def _tail_index(self) -> float:
        """The order from which moments are infinite, or too large for a float."""
        return self._tail[1]

    @cached_property
    def _mass(self) -> tuple[float, float]:
        """The integral of the density, which falls short of 1 if a narrow peak was missed."""
        return self._integrated(0)

    def _integrated(self, k: int) -> tuple[float, float]:
        """The k-th moment from the density, and an estimate of its error."""
        low = self._support[0]
        start = low + max(1e-20 * (self._deciles[2] - low), 1e-15 * low, 1e-300)
        value, error = self._integrated_from(start, k)
        return value + float(self._cdf(np.array([start]))[0]) * start**k, error

    def _integrated_from(self, start: float, k: int) -> tuple[float, float]:
        """The integral of ``t**k`` times the density from `start` on, and its error."""
        low, (end, index) = self._support[0], self._tail

        def integrand(u: Array) -> Array:
            t = low + np.exp(u)
            return np.asarray(np.exp(u + k * np.log(t) + self._log_density(t)))

        edges = self._panels(start, end)
        value, error = integral(integrand, edges)
        if index < math.inf:  # beyond the end the density is a power of t
            value += integrand(edges[-1:])[0] / (index - k)
        return float(value), error

    def _panels(self, start: float, end: float) -> Array:
        """Edges in ``u = log(t - low)``, on panels that double in width away from the median."""
        low = self._support[0]
        first, last = np.log([start - low, max(start, end) - low])
        below, middle, above = np.log(np.clip(self._deciles, start, None) - low)
        steps = min(max(above - below, 1e-12), 1) * 2.0 ** np.arange(-1, 52)
        edges = np.clip(np.concatenate([middle - steps, [middle], middle + steps]), first, last)
        return np.concatenate([[first], np.unique(edges)[1:-1], [last]])
