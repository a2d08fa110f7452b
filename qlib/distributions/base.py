"""The vocabulary that every distribution shares with scipy.stats."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from qlib import checks
from qlib.checks import Array
from qlib.distributions.quadrature import integral
from qlib.errors import ConvergenceError, warn
from qlib.frozen import Frozen

Seed = int | np.random.Generator | np.random.SeedSequence | None

#: A probability this far outside [0, 1] is rounding noise, and is moved to the edge.
NOISE = 1e-9
#: A signed fit may take a probability this far outside, which is far less than the error of the
#: fit itself. More than this is kept, with a warning.
SIGNED_NOISE = 1e-6


def elementwise(function: Callable[[Array], Array], points: Array) -> Any:
    """Apply a function of flat arrays to any shape. A scalar gives a Python number."""
    values = np.asarray(function(points.ravel()) if points.size else points).reshape(points.shape)
    return values if points.ndim else values.item()


def checked_transform(s: complex, value: Any, error: float) -> Any:
    """Return a value of a transform that was found by integration, with a warning if in doubt."""
    if not error < 1e-3:
        raise ConvergenceError(f"the transform at s = {s:g} could not be found by integration")
    if error > 1e-8:
        warn(f"the transform at s = {s:g} could not be found to better than {error:.0e}")
    return value


class Distribution(Frozen, ABC):
    """A distribution on the non-negative numbers. All its functions are vectorised.

    A subclass gives `_moment`, `_ppf`, and `_sf` for flat arrays of finite points from 0 up.

    Examples
    --------
    >>> from qlib import Distribution, Exponential, Poisson, Queue
    >>> number = Queue(Poisson(0.5), Exponential(rate=1)).solve().number
    >>> isinstance(number, Distribution), number.sf([0, 1, 2])
    (True, array([0.5  , 0.25 , 0.125]))
    """

    #: Whether to warn of a probability outside [0, 1], which a signed fit can lead to.
    _warns = False
    _noise = NOISE

    @abstractmethod
    def _moment(self, k: int) -> float: ...

    @abstractmethod
    def _sf(self, t: Array) -> Array: ...

    @abstractmethod
    def _ppf(self, q: Array) -> Array: ...

    @abstractmethod
    def _draw(self, ax: Any, **style: Any) -> None: ...

    def _cdf(self, t: Array) -> Array:
        return 1 - self._sf(t)

    def jumps(self) -> Array:
        """The points that may have a probability of their own."""
        return np.zeros(1)

    def moment(self, k: int) -> float:
        """The k-th moment about zero, ``E[X**k]``."""
        k = checks.whole("the order k of a moment", k, minimum=0)
        try:
            return float(self._moment(k)) if k else 1.0
        except (OverflowError, FloatingPointError):
            raise ValueError(
                f"the moment of order {k} of {self!r} is past the range of a float"
            ) from None

    def mean(self) -> float:
        """The mean."""
        return self._first_moment

    @cached_property
    def _first_moment(self) -> float:
        return float(self._moment(1))

    def var(self) -> float:
        """The variance."""
        second = self.moment(2)
        if math.isinf(second):
            return math.inf
        variance = second - self.mean() ** 2
        return 0.0 if abs(variance) < 1e-14 * second else variance

    def std(self) -> float:
        """The standard deviation."""
        variance = self.var()
        if variance < 0:
            raise ValueError(f"the variance is {variance:g}: this is a signed measure, with no std")
        return math.sqrt(variance)

    def scv(self) -> float:
        """The squared coefficient of variation: the variance over the squared mean."""
        unit = self._power_of_mean(2, "the scv")
        return self.var() / unit

    def _power_of_mean(self, k: int, purpose: str) -> float:
        """The k-th power of the mean, which a k-th moment is measured against."""
        mean = self.mean()
        if mean == 0 or math.isinf(mean):
            raise ValueError(f"the mean is {mean:g}, so {purpose} is not defined")
        if abs(k * math.log10(abs(mean))) > 300:
            raise ValueError(
                f"the mean is {mean:g}, and {purpose} needs its power {k}, which is past the "
                "range of a float: choose a unit of time that is nearer to the mean"
            )
        return mean**k

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

    def cdf(self, t: ArrayLike) -> Any:
        """The probability ``P(X <= t)``."""
        return self._probability(self._cdf, t, below=0.0, at_infinity=1.0)

    def sf(self, t: ArrayLike) -> Any:
        """The probability ``P(X > t)``."""
        return self._probability(self._sf, t, below=1.0, at_infinity=0.0)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the least t with ``cdf(t) >= q``."""
        shares = checks.numbers_in("q", q)
        if ((shares < 0) | (shares > 1)).any():
            raise ValueError(f"q is {shares}, and must lie between 0 and 1")
        return elementwise(self._ppf, shares)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the distribution on `ax`, or on the current matplotlib axes, and return the axes."""
        if ax is None:
            import matplotlib.pyplot as plt  # only here, so that qlib loads without matplotlib

            ax = plt.gca()
        self._draw(ax, **style)
        return ax

    def _on_support(
        self, function: Callable[[Array], Array], t: ArrayLike, below: float, at_infinity: float
    ) -> Any:
        def everywhere(points: Array) -> Array:
            values = np.where(points < 0, below, at_infinity)
            inside = (points >= 0) & np.isfinite(points)
            if inside.any():
                with np.errstate(over="ignore"):  # a huge time, in units of a tiny one
                    values[inside] = function(points[inside])
            return values

        return elementwise(everywhere, checks.numbers_in("the argument", t))

    def _probability(
        self, function: Callable[[Array], Array], t: ArrayLike, below: float, at_infinity: float
    ) -> Any:
        def without_noise(points: Array) -> Array:
            values = function(points)
            clipped = np.clip(values, 0, 1)
            signed = abs(values - clipped) > self._noise
            if self._warns and signed.any():
                warn(
                    f"a probability came out as {values[signed][0]:.6g}, because a fitted law is "
                    "not a true distribution: use fit_phase_type, or simulate"
                )
            return np.where(signed, values, clipped)

        return self._on_support(without_noise, t, below, at_infinity)


class Law(Distribution):
    """The distribution of a length of time: a gap, a service, a wait.

    A subclass adds `_pdf`, and overrides `_ppf`, `_lst` and `_rvs` where it has a formula.

    Examples
    --------
    >>> from qlib import Erlang, Law
    >>> law = Erlang(2, mean=1)
    >>> isinstance(law, Law), round(law.lst(2), 6), law.non_markov(2)
    (True, 0.25, -0.5)
    """

    @abstractmethod
    def _pdf(self, t: Array) -> Array: ...

    def pdf(self, t: ArrayLike) -> Any:
        """The density. For a wait, that of the part above zero: ``cdf(0)`` is the rest."""
        return self._on_support(self._pdf, t, below=0.0, at_infinity=0.0)

    def lst(self, s: ArrayLike) -> Any:
        """The Laplace-Stieltjes transform ``E[exp(-s X)]``, for real or complex s, Re s >= 0."""
        points = checks.numbers_in("s", s, allow_complex=True)
        if (points.real < 0).any() or np.isinf(points).any():
            raise ValueError(f"s is {points}, and must be finite with a real part of 0 or more")
        return elementwise(self._lst, points)

    def non_markov(self, k: int) -> float:
        """The coefficient ``E[X**k] / E[X]**k - k!``, which is 0 for the exponential law."""
        k = checks.whole("the order k of a moment", k, minimum=0)
        unit = self._power_of_mean(k, "the coefficient")
        return self.moment(k) / unit - math.factorial(k)

    def rvs(self, size: int | tuple[int, ...] | None = None, seed: Seed = None) -> Any:
        """Draw random values: one number, or an array of the given size."""
        lengths = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = tuple(checks.whole("size", length, minimum=0) for length in lengths)
        if isinstance(seed, numbers.Number | str):
            seed = checks.whole("seed", seed, minimum=0)
        values = self._rvs(math.prod(shape), np.random.default_rng(seed)).reshape(shape)
        return values if shape else values.item()

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        raise ValueError(
            f"{self!r} cannot be sampled: use fit_phase_type(law), which has the same three moments"
        )

    def _lst(self, s: Array) -> Array:
        tails = 10.0 ** np.arange(-20, 0)  # a large s sees only the shortest times
        edges = np.unique([0, *tails, 0.5, *(1 - tails)])

        def at(one: complex) -> Any:
            def integrand(q: Array) -> Array:
                times = np.minimum(self._ppf(np.minimum(q, 1 - 2**-53)), 1e300 / max(abs(one), 1))
                return np.asarray(np.exp(-one * times))

            return checked_transform(one, *integral(integrand, edges, most_panels=5000))

        return np.array([at(one) if one else 1 for one in s], dtype=s.dtype)

    def _ppf(self, q: Array) -> Array:
        at_zero = self._sf(np.zeros(1))[0]
        return np.array([self._root(1 - share, at_zero) for share in q])

    def _root(self, beyond: float, at_zero: float) -> float:
        """The time at which the survival function, which starts from `at_zero`, hits `beyond`."""
        if at_zero <= beyond or beyond == 1:
            return 0.0
        if beyond == 0:
            return math.inf

        @cache  # brentq asks again for the ends of the bracket
        def excess(t: float) -> float:
            gap = float(self._sf(np.array([t]))[0]) - beyond
            return gap if abs(gap) > 2e-16 * beyond or t == 0 else 0.0

        low, high = 0.0, abs(self.mean()) / at_zero
        step = min(high, math.sqrt(abs(self.var())) / at_zero) or high
        for _ in range(200):
            if excess(high) <= 0:
                # The quantile may be far shorter than the mean, so the tolerance is relative.
                root = optimize.brentq(
                    excess, low, high, xtol=1e-30 * high, rtol=1e-12, maxiter=400
                )
                return float(root)
            low, high, step = high, high + step, 2 * step
        raise ConvergenceError(f"the tail is not known well enough to find where it is {beyond:g}")

    def _draw(self, ax: Any, **style: Any) -> None:
        at_zero = float(self.sf(0.0))
        end = 1.05 * self.ppf(1 - 0.005 * at_zero) if at_zero > NOISE else 1.0
        t = np.linspace(0, end, 200)
        ax.plot(t, self.cdf(t), **style)
        ax.set(xlabel="time t", ylabel="P(X ≤ t)")
