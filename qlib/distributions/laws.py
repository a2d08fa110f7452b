"""Laws of time that are given by a formula, by moments or by a sample."""

import math
from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from qlib import checks
from qlib.checks import Array
from qlib.distributions.base import Law
from qlib.frozen import Description


class GammaFamily(Law):
    """The formulas that the gamma, Erlang and exponential laws share."""

    shape: float
    scale: float

    def _moment(self, k: int) -> float:
        return _product((self.shape + j) * self.scale for j in range(k))

    def var(self) -> float:
        """The variance."""
        return self.shape * self.scale * self.scale

    def _pdf(self, t: Array) -> Array:
        x, a = np.minimum(t / self.scale, 1e300), self.shape
        if a < 1e4:
            logarithm = special.xlogy(a - 1, x) - x - special.gammaln(a)
        else:  # Stirling's series, with the large terms cancelled beforehand
            d = (x - a) / a
            logarithm = special.xlog1py(a - 1, d) - a * d - math.log(2 * math.pi * a) / 2
            logarithm -= 1 / (12 * a)
        return np.asarray(np.exp(logarithm) / self.scale)

    def _cdf(self, t: Array) -> Array:
        return np.asarray(special.gammainc(self.shape, t / self.scale))

    def _sf(self, t: Array) -> Array:
        return np.asarray(special.gammaincc(self.shape, t / self.scale))

    def _ppf(self, q: Array) -> Array:
        return np.asarray(self.scale * special.gammaincinv(self.shape, q))

    def _lst(self, s: Array) -> Array:
        return np.asarray(np.exp(-self.shape * special.log1p(self.scale * s)))

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        if self.shape == 1:
            return rng.exponential(self.scale, size)
        return rng.gamma(self.shape, self.scale, size)


class Gamma(GammaFamily, Description):
    """The gamma law with a given mean and squared coefficient of variation.

    Its `shape` is ``1 / scv`` and its `scale` is ``mean * scv``.

    Examples
    --------
    >>> Gamma(mean=1, scv=2).moment(3)
    15.0
    """

    def __init__(self, *bare: object, mean: float, scv: float) -> None:
        mean, scv = _mean_and_scv(bare, mean, scv)
        if not (0 < mean * scv < math.inf and 1 / scv < math.inf):
            raise ValueError(
                f"mean is {mean:g} and scv is {scv:g}, so the shape 1 / scv or the scale "
                "mean * scv is past the range of a float"
            )
        self._set(shape=1 / scv, scale=mean * scv, _given={"mean": mean, "scv": scv})

    _given: dict[str, float]

    def _arguments(self) -> dict[str, Any]:
        return self._given


class Lognormal(Law, Description):
    """The lognormal law with a given mean and squared coefficient of variation.

    Examples
    --------
    >>> Lognormal(mean=1, scv=1).moment(3)
    8.0
    """

    _mean: float
    _scv: float
    _median: float
    _sigma: float

    def __init__(self, *bare: object, mean: float, scv: float) -> None:
        mean, scv = _mean_and_scv(bare, mean, scv)
        self._set(_mean=mean, _scv=scv)
        self._set(_median=mean / math.sqrt(1 + scv), _sigma=math.sqrt(math.log1p(scv)))

    def _arguments(self) -> dict[str, Any]:
        return {"mean": self._mean, "scv": self._scv}

    def _moment(self, k: int) -> float:
        return _product(self._mean * (1 + self._scv) ** j for j in range(k))

    def var(self) -> float:
        """The variance."""
        return self._scv * self._mean * self._mean

    def _score(self, t: Array) -> Array:
        return np.asarray(special.xlogy(1 / self._sigma, t / self._median))

    def _pdf(self, t: Array) -> Array:
        normal = np.exp(-(self._score(t) ** 2) / 2) / math.sqrt(2 * math.pi)
        return np.asarray(normal / self._sigma / np.where(t > 0, t, 1))

    def _cdf(self, t: Array) -> Array:
        return np.asarray(special.ndtr(self._score(t)))

    def _sf(self, t: Array) -> Array:
        return np.asarray(special.ndtr(-self._score(t)))

    def _ppf(self, q: Array) -> Array:
        return np.asarray(self._median * np.exp(self._sigma * special.ndtri(q)))

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self._median * np.exp(self._sigma * rng.standard_normal(size))


class Uniform(Law, Description):
    """The uniform law between `low` and `high`.

    Examples
    --------
    >>> Uniform(0, 4).cdf([1, 5])
    array([0.25, 1.  ])
    """

    low: float
    high: float

    def __init__(self, low: float, high: float) -> None:
        low, high = checks.nonnegative("low", low), checks.real("high", high)
        if high <= low:
            raise ValueError(f"high is {high:g}, and must be above low, which is {low:g}")
        self._set(low=low, high=high)

    def _moment(self, k: int) -> float:
        return sum(self.low**j * self.high ** (k - j) for j in range(k + 1)) / (k + 1)

    def var(self) -> float:
        """The variance."""
        return (self.high - self.low) ** 2 / 12

    def _pdf(self, t: Array) -> Array:
        return ((t >= self.low) & (t <= self.high)) / (self.high - self.low)

    def _cdf(self, t: Array) -> Array:
        return np.clip((t - self.low) / (self.high - self.low), 0, 1)

    def _sf(self, t: Array) -> Array:
        return np.clip((self.high - t) / (self.high - self.low), 0, 1)

    def _ppf(self, q: Array) -> Array:
        return self.low + q * (self.high - self.low)

    def _lst(self, s: Array) -> Array:
        x = np.where(s == 0, 1, s * (self.high - self.low))
        return np.where(s == 0, 1, -np.exp(-s * self.low) * special.expm1(-x) / x)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return rng.uniform(self.low, self.high, size)


class Atoms(Law):
    """A law that takes each of its sorted `_values` with the same chance."""

    _values: Array

    def jumps(self) -> Array:
        """The values that the law takes."""
        return np.unique(self._values)

    def _moment(self, k: int) -> float:
        with np.errstate(over="raise"):
            return float(np.mean(self._values**k))

    def var(self) -> float:
        """The variance of the law (for a sample, with the divisor n)."""
        return float(np.var(self._values - self._values[0]))

    def _pdf(self, t: Array) -> NoReturn:
        raise ValueError(f"{self!r} has no density: use cdf or sf")

    def _cdf(self, t: Array) -> Array:
        return np.searchsorted(self._values, t, side="right") / len(self._values)

    def _sf(self, t: Array) -> Array:
        return 1 - self._cdf(t)

    def _ppf(self, q: Array) -> Array:
        size = len(self._values)
        return self._values[np.searchsorted(np.arange(1, size + 1) / size, q)]

    def _lst(self, s: Array) -> Array:
        return np.array([np.exp(-point * self._values).mean() for point in s])

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        return self._values[rng.integers(len(self._values), size=size)]


class Deterministic(Atoms, Description):
    """A time that always has the same value.

    Examples
    --------
    >>> Deterministic(2).moment(3), Deterministic(2).scv()
    (8.0, 0.0)
    """

    value: float

    def __init__(self, value: float) -> None:
        value = checks.positive("value", value)
        self._set(value=value, _values=np.array([value]))


class Empirical(Atoms, Description):
    """The law that gives each value of a sample the same chance. Zeros are allowed.

    The order of the sample plays no part, so any correlation in it is lost.

    Examples
    --------
    >>> Empirical([0, 1, 1, 6]).mean()
    2.0
    """

    sample: Array

    def __init__(self, sample: ArrayLike) -> None:
        values = checks.numbers_in("sample", sample)
        if values.ndim == 2 and values.shape[1] == 1:  # a table with one column
            values = values[:, 0]
        values = checks.vector("sample", values)
        if not values.any():
            raise ValueError("sample holds only zeros, and must have a positive mean")
        self._set(sample=values, _values=np.sort(values))


class Moments(Law, Description):
    """A law of which only the first three moments are known.

    It can be fitted and solved with, but it has no cdf and cannot be sampled. If `m3` is left out,
    the gamma law with the first two moments supplies it.

    Examples
    --------
    >>> Moments(1, 3).moment(3)
    15.0
    """

    m1: float
    m2: float
    m3: float

    def __init__(self, m1: float, m2: float, m3: float | None = None) -> None:
        m1, m2 = checks.positive("m1", m1), checks.real("m2", m2)
        if not 1e-100 <= m1 <= 1e100:
            raise ValueError(f"m1 is {m1:g}, and must lie between 1e-100 and 1e100")
        if m2 < m1**2 * (1 - checks.ROUNDING):
            raise ValueError(
                f"m2 is {m2:.10g}, below m1² = {m1**2:.10g}, so the variance would be negative "
                "(m2 is the moment about zero)"
            )
        m3 = m2 * (2 * m2 / m1 - m1) if m3 is None else checks.real("m3", m3)
        if m3 < m2 / m1 * m2 * (1 - 4 * checks.ROUNDING):
            raise ValueError(
                f"the third moment m3 is {m3:.10g}, and must be at least m2²/m1 = "
                f"{m2 / m1 * m2:.10g} for a time that is never negative"
            )
        if m2 <= m1**2 and m3 > m1**3 * (1 + 1e3 * checks.ROUNDING):
            raise ValueError(
                f"the third moment m3 is {m3:.10g}, and must be m1³ = {m1**3:.10g} when the "
                "variance is 0"
            )
        self._set(m1=m1, m2=m2, m3=m3)

    def _moment(self, k: int) -> float:
        if k > 3:
            self._unknown(f"a moment of order {k}")
        return (self.m1, self.m2, self.m3)[k - 1]

    def var(self) -> float:
        """The variance."""
        return max(super().var(), 0.0)

    def _sf(self, t: Array) -> NoReturn:
        self._unknown("the distribution")

    _pdf = _ppf = _lst = _sf  # type: ignore[assignment]

    def _rvs(self, size: int, rng: np.random.Generator) -> NoReturn:
        self._unknown("a law to sample")

    def _unknown(self, what: str) -> NoReturn:
        raise ValueError(
            f"{self!r} holds three moments, which do not determine {what}: use "
            "fit_phase_type(law), Gamma(mean=..., scv=...) or Empirical(sample) instead"
        )


def _product(factors: Iterable[float]) -> float:
    """A finite moment. Floats overflow in silence, and inf would say that it does not exist."""
    product = math.prod(factors)
    if math.isinf(product):
        raise OverflowError
    return product


def _mean_and_scv(bare: tuple[object, ...], mean: float, scv: float) -> tuple[float, float]:
    # Taking the bare arguments makes Python's own error for Gamma(1, 2) name the missing words.
    if bare:
        raise TypeError("give only mean=... and scv=..., by name")
    if checks.real("scv", scv) == 0:
        raise ValueError("scv is 0, and must be positive: use Deterministic(value) for a constant")
    return checks.positive("mean", mean), checks.positive("scv", scv)
