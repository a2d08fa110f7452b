"""The vocabulary that every distribution shares with scipy.stats."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, optimize

from qlib import checks
from qlib.checks import Array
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
        return float(self._moment(k)) if k else 1.0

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
        mean = self.mean()
        if mean == 0 or math.isinf(mean):
            raise ValueError(f"the mean is {mean:g}, so the scv is not defined")
        return self.var() / mean**2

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
        moment, mean = self.moment(k), self.mean()
        if mean == 0 or math.isinf(mean):
            raise ValueError(f"the mean is {mean:g}, so the coefficient is not defined")
        return moment / mean**k - math.factorial(int(k))

    def rvs(self, size: int | tuple[int, ...] | None = None, seed: Seed = None) -> Any:
        """Draw random values: one number, or an array of the given size."""
        lengths = () if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = tuple(checks.whole("size", length, minimum=0) for length in lengths)
        values = self._rvs(math.prod(shape), np.random.default_rng(seed)).reshape(shape)
        return values if shape else values.item()

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        raise ValueError(
            f"{self!r} cannot be sampled: use fit_phase_type(law), which has the same three moments"
        )

    def _lst(self, s: Array) -> Array:
        def at_quantile(q: float) -> Array:
            return np.exp(-s * self._ppf(np.array([min(q, 1 - 2**-53)])))

        edges = 10.0 ** np.arange(-14, 0)  # a large s sees only the shortest times
        found = integrate.quad_vec(at_quantile, 0, 1, epsabs=1e-13, epsrel=1e-11, points=edges)
        return np.asarray(found[0])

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
            return float(self._sf(np.array([t]))[0]) - beyond

        low, high = 0.0, abs(self.mean()) / at_zero
        step = min(high, math.sqrt(abs(self.var())) / at_zero) or high
        for _ in range(200):
            if excess(high) <= 0:
                return float(optimize.brentq(excess, low, high, xtol=1e-14 * high, rtol=1e-12))
            low, high, step = high, high + step, 2 * step
        raise ConvergenceError(f"the tail is not known well enough to find where it is {beyond:g}")

    def _draw(self, ax: Any, **style: Any) -> None:
        at_zero = float(self.sf(0.0))
        end = 1.05 * self.ppf(1 - 0.005 * at_zero) if at_zero > NOISE else 1.0
        t = np.linspace(0, end, 200)
        ax.plot(t, self.cdf(t), **style)
        ax.set(xlabel="time t", ylabel="P(X ≤ t)")
