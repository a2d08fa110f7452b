"""Laws that are built from exponential phases."""

import cmath
import math
import numbers
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from qlib import checks
from qlib.checks import Array
from qlib.distributions.base import Law
from qlib.distributions.laws import GammaFamily
from qlib.errors import TooLargeError, warn
from qlib.frozen import Description
from qlib.markov.passage import Passage
from qlib.markov.stationary import reachable

MOST_PHASES = 2000


class PhaseLaw(Law, Description):
    """A law with the survival function ``alpha @ expm(T t) @ ones``, for real `alpha` and `T`.

    Attributes
    ----------
    is_distribution
        False for a signed or complex `Cox2`, whose density is negative somewhere.
    """

    alpha: Array
    T: Array
    is_distribution = True

    @property
    def phases(self) -> int:
        """The number of phases."""
        return len(self.alpha)

    @cached_property
    def exit_rates(self) -> Array:
        """The rate at which each phase ends the whole time, ``-T @ ones``."""
        rates = -self.T.sum(axis=1)
        rates[abs(rates) < -1e-14 * self.T.diagonal()] = 0
        rates.flags.writeable = False
        return np.asarray(rates)

    @cached_property
    def passage(self) -> Passage:
        """The same time, as a passage through a Markov chain."""
        return Passage(self.alpha, self.T, np.ones(self.phases))

    def _moment(self, k: int) -> float:
        return self.passage.moment(k)

    def _sf(self, t: Array) -> Array:
        return self._mended(self.passage.survival(t), t, np.ones(self.phases))

    def _pdf(self, t: Array) -> Array:
        return self._mended(self.passage.density(t), t, self.exit_rates)

    def _mended(self, values: Array, t: Array, column: Array) -> Array:
        """Redo the values at times so long that steps at the fastest rate lose a slow one."""
        rates = -self.T.diagonal()
        late = np.flatnonzero(t * rates.max() > 1e6)
        if len(late) and np.tril(self.T, -1).any():
            left = abs(self.passage.survival(t[late]))
            if not (t[late] * left < 5e7 / rates.max()).all():  # an error of 1e-8
                warn(f"the rates of {self!r} are so far apart that its tail has lost digits")
        else:  # for phases with no way back, expm keeps the diagonal exact
            values[late] = 0
            for i in late[t[late] * rates.min() < 1e3 + 2 * self.phases]:
                values[i] = self.alpha @ linalg.expm(self.T * t[i]) @ column
        return values

    def _lst(self, s: Array) -> Array:
        return Passage(self.alpha, self.T, self.exit_rates).survival_transform(s)

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        rates = -np.diag(self.T)
        moves = np.column_stack([self.T + np.diag(rates), self.exit_rates]) / rates[:, None]
        # Row i of the cumulated chances is laid on [i, i + 1], so one search moves every draw.
        ladder = np.cumsum(moves, axis=1) / moves.sum(axis=1, keepdims=True)
        ladder = (np.minimum(ladder, 1) + np.arange(self.phases)[:, None]).ravel()
        times, running = np.zeros(size), np.arange(size)
        phase = rng.choice(self.phases, size, p=self.alpha)
        while len(running):
            times[running] += rng.standard_exponential(len(running)) / rates[phase]
            place = np.searchsorted(ladder, phase + rng.random(len(running)), side="right")
            phase = place - phase * (self.phases + 1)
            running, phase = running[phase < self.phases], phase[phase < self.phases]
        return times


class PhaseType(PhaseLaw):
    """The time that a Markov chain takes to leave its phases.

    Parameters
    ----------
    alpha
        The chances of starting in each phase.
    T
        The rates between phases. What a row lacks of summing to 0 is the rate of leaving.

    Examples
    --------
    >>> PhaseType([1, 0], [[-2, 1], [0, -1]]).mean()
    1.0
    """

    def __init__(self, alpha: ArrayLike, T: ArrayLike) -> None:
        start = checks.probabilities("alpha", alpha)
        rates = checks.rate_matrix("T", T, len(start))
        sums, scale = rates.sum(axis=1), abs(rates).max(axis=1)
        for row in np.flatnonzero(sums > 2 * checks.TYPED * scale):
            raise ValueError(f"row {row} of T sums to {sums[row]:g}, and must sum to 0 or less")
        for row in np.flatnonzero(~reachable(rates.T, sums < -1e-14 * scale)):
            raise ValueError(f"T has no way out from phase {row}, so the time would never end")
        self._set(alpha=start, T=rates - np.diag(np.maximum(sums, 0)))


class Erlang(GammaFamily, PhaseLaw):
    """The sum of k exponential phases of equal rate.

    Examples
    --------
    >>> Erlang(4, mean=2).scv()
    0.25
    """

    k: int

    def __init__(self, k: int, mean: float) -> None:
        k = checks.whole("k", k)
        self._set(k=k, shape=float(k), scale=checks.positive("mean", mean) / k)

    def _arguments(self) -> dict[str, Any]:
        return {"k": self.k, "mean": self.mean()}

    @property
    def phases(self) -> int:
        """The number of phases."""
        return self.k

    @property
    def alpha(self) -> Array:  # type: ignore[override]
        """The chances of starting in each phase."""
        return np.eye(1, len(self.T))[0]

    @property
    def T(self) -> Array:  # type: ignore[override]
        """The rates between the phases."""
        if self.k > MOST_PHASES:
            raise TooLargeError(
                f"{self!r} has more than the limit of {MOST_PHASES} phases: use fit_cox2(law), "
                "which keeps three moments in two phases, or simulate"
            )
        return (np.eye(self.k, k=1) - np.eye(self.k)) / self.scale


class Exponential(Erlang):
    """The exponential law, given by its `rate` or by its `mean`, by name.

    Examples
    --------
    >>> Exponential(rate=4).mean(), Exponential(mean=4).rate
    (0.25, 0.25)
    """

    rate: float

    def __init__(self, *bare: object, rate: float | None = None, mean: float | None = None) -> None:
        if bare or (rate is None) == (mean is None):
            raise TypeError("write either Exponential(rate=...) or Exponential(mean=...)")
        if mean is None:
            rate = checks.positive("rate", rate)
            self._set(rate=rate, scale=1 / rate)
        else:
            mean = checks.positive("mean", mean)
            self._set(rate=1 / mean, scale=mean)
        if math.isinf(self.rate + self.scale):
            raise ValueError(
                f"the rate is {self.rate:g} and the mean is {self.scale:g}, and both must be finite"
            )
        self._set(k=1, shape=1.0)

    def _arguments(self) -> dict[str, Any]:
        return {"rate": self.rate}


class HyperExponential(PhaseLaw):
    """With chance ``probs[i]``, an exponential time of rate ``rates[i]``.

    Examples
    --------
    >>> HyperExponential([0.5, 0.5], [1, 0.25]).mean()
    2.5
    """

    probs: Array
    rates: Array

    def __init__(self, probs: ArrayLike, rates: ArrayLike) -> None:
        chances = checks.probabilities("probs", probs)
        speeds = checks.vector("rates", rates, len(chances))
        if np.count_nonzero(speeds) < len(speeds):
            raise ValueError(f"rates[{speeds.argmin()}] is 0, and must be positive")
        self._set(probs=chances, rates=speeds, alpha=chances, T=np.diag(-speeds))

    def _moment(self, k: int) -> float:
        with np.errstate(over="raise"):
            return float(self.probs @ self.rates**-k) * math.factorial(k)

    def _cdf(self, t: Array) -> Array:
        return np.asarray(-np.expm1(-np.outer(t, self.rates)) @ self.probs)

    def _sf(self, t: Array) -> Array:
        return np.asarray(np.exp(-np.outer(t, self.rates)) @ self.probs)

    def _pdf(self, t: Array) -> Array:
        return np.asarray(np.exp(-np.outer(t, self.rates)) @ (self.probs * self.rates))

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        branch = np.searchsorted(np.cumsum(self.probs)[:-1], rng.random(size), side="right")
        return np.asarray(rng.standard_exponential(size) / self.rates[branch])


class Cox2(PhaseLaw):
    """A phase of rate `mu1`, followed with chance `p` by a phase of rate `mu2`.

    `p` may be negative or above 1, and the rates may be a complex conjugate pair, as long as the
    moments are real and the law decays. Such a law is a signed measure: it can be solved with but
    not sampled, and `is_distribution` is False. `alpha` and `T` are real in every case.

    Examples
    --------
    >>> Cox2(2, 0.5, 0.25).mean()
    1.0
    >>> Cox2(2, 0.5, -0.1).is_distribution
    False
    """

    mu1: Any
    mu2: Any
    p: Any

    def __init__(self, mu1: complex, mu2: complex, p: complex) -> None:
        mu1, mu2, p = _number("mu1", mu1), _number("mu2", mu2), _number("p", p)
        for name, rate in (("mu1", mu1), ("mu2", mu2)):
            if rate.real <= 0:
                raise ValueError(
                    f"{name} is {rate:g}, and must have a positive real part, or the law does "
                    "not decay"
                )
        self._set(mu1=mu1, mu2=mu2, p=p)
        # The transform is (a + b s) / (a + c s + s²), and these three must be real.
        a, b, c = mu1 * mu2, (1 - p) * mu1, mu1 + mu2
        miss = max(abs(a.imag / a), abs(b.imag / c) / max(abs(p), 1), abs(c.imag / c))
        if miss > 4 * checks.TYPED:
            raise ValueError(
                f"{self!r} has complex moments: mu1 and mu2 must be conjugate and (1 - p) mu1 "
                "real, to six digits. fit_cox2 gives such parameters in full"
            )
        if miss > 1e-14:  # restore the digits that were not typed
            mu2 = mu1.conjugate() if mu1.imag else mu2.real
            p, c = 1 - b.real / mu1, mu1 + mu2
            self._set(mu2=mu2, p=p)
        mean = (1 / mu1 + p / mu2).real
        if mean <= 0:
            raise ValueError(f"p is {p:g}, which makes the mean {mean:g}; it must be positive")
        if mu1.imag:
            # The same transform, from two real phases that feed each other.
            rate = c.real / 2
            T = [[-rate, rate - b.real], [0.0, -rate]]
            if abs(rate - b.real) > abs(mu1.imag):
                T[1][0] = -(mu1.imag**2) / (rate - b.real)
                self._set(alpha=np.array([1.0, 0.0]), T=np.array(T))
            else:
                self._set_rotation(rate, mu1.imag, b.real)
            self._set(is_distribution=False)
            return
        fast, slow, chance = mu1.real, mu2.real, p.real
        if fast < slow and not 0 <= chance <= 1:  # the other order may have a true chance
            fast, slow, chance = slow, fast, 1 - b.real / slow
            chance = 0.0 if abs(chance) < 1e-15 else chance
        # A tiny chance of a very long phase can carry the third moment, and is no rounding.
        if -1e-14 * min(slow / fast, 1) ** 3 < chance < 1 + 1e-14:
            chance = min(max(chance, 0.0), 1.0)
        self._set(alpha=np.array([1.0, 0.0]), T=np.array([[-fast, chance * fast], [0.0, -slow]]))
        self._set(is_distribution=0 <= chance <= 1)

    def _set_rotation(self, rate: float, turn: float, density_at_zero: float) -> None:
        """Represent the law by a damped rotation, where the phases would feed each other weakly."""
        tilt = (rate - density_at_zero) / (2 * turn)
        self._set(alpha=np.array([0.5 + tilt, 0.5 - tilt]))
        self._set(T=np.array([[-rate, turn], [-turn, -rate]]))

    def _sf(self, t: Array) -> Array:
        return super()._sf(t) if self.mu1.imag else np.asarray(self._chances(t).sum(axis=1))

    def _pdf(self, t: Array) -> Array:
        return super()._pdf(t) if self.mu1.imag else np.asarray(self._chances(t) @ self.exit_rates)

    def _chances(self, t: Array) -> Array:
        """The chance of each of two real phases at each time, however far apart their rates."""
        (first, onward), (_, second) = self.T * [[-1, 1], [1, -1]]
        t = np.minimum(t, 1e3 / min(first, second))
        decay = np.exp(-min(first, second) * t) * special.exprel(-abs(first - second) * t)
        return np.column_stack([np.exp(-first * t), onward * t * decay])

    def _rvs(self, size: int, rng: np.random.Generator) -> Array:
        if not self.is_distribution:
            raise ValueError(
                f"{self!r} is a signed measure and cannot be sampled: use the law that it was "
                "fitted to, or fit_phase_type(law)"
            )
        (first, onward), (_, second) = abs(self.T)
        again = rng.random(size) < onward / first
        times = rng.standard_exponential((2, size))
        return np.asarray(times[0] / first + again * times[1] / second)


def _number(name: str, value: Any) -> complex:
    """A finite number: a float, unless it has an imaginary part."""
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        if not cmath.isfinite(value):
            raise ValueError(f"{name} is {value}, and must be finite")
        return complex(value) if value.imag else float(value.real)
    return checks.real(name, value)
