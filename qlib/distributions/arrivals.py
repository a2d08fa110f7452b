"""Arrival processes."""

import math
import numbers
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from qlib import checks
from qlib.checks import Array
from qlib.distributions.adapter import as_law
from qlib.distributions.base import Law, elementwise
from qlib.distributions.fitting import as_phases
from qlib.distributions.phases import Exponential, PhaseLaw, PhaseType
from qlib.errors import warn
from qlib.frozen import Description
from qlib.markov.algebra import Powers, inverse
from qlib.markov.stationary import closed_classes, stationary


class MAP(Description):
    """A Markovian arrival process: a Markov chain, some of whose moves bring an arrival.

    Parameters
    ----------
    D0
        The rates of the moves without an arrival, with the diagonal of the generator.
    D1
        The rates of the moves with an arrival.

    Attributes
    ----------
    Q
        The generator ``D0 + D1`` of the chain.
    stationary
        Its stationary vector.
    rate
        The long-run number of arrivals per unit of time.

    Examples
    --------
    >>> bursts = MAP([[-10, 1], [1, -2]], [[9, 0], [0, 1]])
    >>> bursts.rate, round(bursts.gaps.scv(), 3), round(bursts.autocorrelation(1), 3)
    (5.0, 2.684, 0.149)
    >>> round(bursts.dispersion(), 3)
    4.2
    """

    D0: Array
    D1: Array
    Q: Array
    stationary: Array
    rate: float

    def __init__(self, D0: ArrayLike, D1: ArrayLike) -> None:
        silent = checks.rate_matrix("D0", D0)
        arriving = checks.square("D1", D1, len(silent))
        sums = (silent + arriving).sum(axis=1)
        for row in np.flatnonzero(abs(sums) > 2 * checks.TYPED * abs(silent).max(axis=1)):
            raise ValueError(f"row {row} of D0 + D1 sums to {sums[row]:.6g}, and must sum to 0")
        self._start(silent + arriving, arriving)

    def _start(self, moves: Array, D1: Array) -> None:
        """Set everything from D1 and the rates of all moves, whose diagonal is not read."""
        moves = moves - np.diag(np.diag(moves))
        Q = moves - np.diag(moves.sum(axis=1))
        classes = closed_classes(Q) if len(Q) > 1 else [np.zeros(1, dtype=int)]
        if len(classes) > 1:
            raise ValueError(
                f"states {classes[0][0]} and {classes[1][0]} of the arrival process never reach "
                "each other, so its long-run rate would depend on where it starts"
            )
        pi = np.zeros(len(Q))
        pi[classes[0]] = stationary(Q[np.ix_(classes[0], classes[0])])
        rate = float(pi @ D1.sum(axis=1))
        if rate == 0:
            raise ValueError("the arrival process has a long-run rate of 0; it must be positive")
        self._set(D0=Q - D1, D1=D1, Q=Q, stationary=pi, rate=rate)

    @staticmethod
    def from_switching(Q: ArrayLike, rates: ArrayLike, d: ArrayLike) -> "MAP":
        """Arrivals at ``rates[k]`` in state k, and with chance ``d[k][v]`` at a switch to v.

        Examples
        --------
        >>> MAP.from_switching([[-1, 1], [1, -1]], [2, 0], [[0, 1], [0, 0]]).rate
        1.5
        """
        generator = checks.generator("Q", Q)
        chances = checks.square("d", d, len(generator))
        for k, v in np.argwhere(chances > 1):
            raise ValueError(f"d[{k}, {v}] is {chances[k, v]:g}: a chance must not exceed 1")
        for k in np.flatnonzero(np.diag(chances)):
            raise ValueError(f"d[{k}, {k}] is {chances[k, k]:g}, and must be 0: it is no switch")
        D1 = np.diag(checks.vector("rates", rates, len(generator))) + generator * chances
        return MAP(generator - D1, D1)

    @cached_property
    def gaps(self) -> PhaseLaw:
        """The law of the time between two arrivals, in the steady state."""
        moves = -self.stationary @ self.D0.diagonal() / self.rate
        if moves > 1e9:  # the diagonal of D0 then has few digits left for the rates of arrival
            warn(
                f"the chain makes {moves:.0e} moves for each arrival, so the law of the gaps has "
                f"a relative error of about {moves * 2e-16:.0e}: the arrivals are close to "
                f"Poisson({self.rate:g}) if all its moves are that fast"
            )
        return PhaseType(self.stationary @ self.D1 / self.rate, self.D0)

    def autocorrelation(self, lag: ArrayLike = 1) -> Any:
        """The correlation between two gaps that are `lag` arrivals apart."""
        lags = checks.numbers_in("lag", lag)
        if ((lags < 0) | (lags != np.floor(lags)) | np.isinf(lags)).any():
            raise ValueError(f"lag is {lags}, and must be a whole number, 0 or more")
        U, alpha = inverse(-self.D0), self.gaps.alpha
        # Taking the limit out of the chain of phases at arrivals leaves only the covariance.
        powers = Powers(alpha @ U, U @ self.D1 - np.outer(np.ones(len(U)), alpha))
        centred = (U.sum(axis=1) - self.gaps.mean()) / self.gaps.var()
        return elementwise(lambda k: np.where(k == 0, 1.0, powers.times(k, centred)), lags)

    def dispersion(self, time: ArrayLike = math.inf) -> Any:
        """The index of dispersion: variance over mean of the number of arrivals within `time`.

        It is 1 for Poisson arrivals. The default is the limit for a long time.
        """
        times = checks.numbers_in("time", time)
        if (times < 0).any():
            raise ValueError(f"time is {times}, and must not be negative")
        kept = np.flatnonzero(self.stationary)  # the others are left for good
        Q, D1, pi = self.Q[np.ix_(kept, kept)], self.D1[np.ix_(kept, kept)], self.stationary[kept]
        size, speed = len(kept), float(abs(Q).max()) or 1.0
        # On vectors of zero mass this acts as Q does, and it can be inverted.
        A = Q - speed * np.outer(np.ones(size), pi)
        U = inverse(-A)
        memory = float(abs(U).max())  # about the time that the chain takes to forget its start
        row, column = pi @ D1, D1.sum(axis=1) / self.rate - 1
        moves = speed * min(memory, float(times.max(initial=0)))
        if moves > 1e9:
            warn(
                f"the rates of the chain are {speed * memory:.0e} times apart, so the index of "
                f"dispersion has a relative error of about {moves * 2e-16:.0e}"
            )

        def at(t: float) -> float:
            """1 + 2 row (integral of (1 - u / t) exp(A u) over u up to t) column."""
            if t > memory:  # at a shorter time these terms would cancel
                once = U @ column
                left = linalg.expm(A * t) @ once if t * speed < 1e30 else 0.0
                return float(1 + 2 * row @ (once - U @ ((once - left) / t)))
            block = np.eye(size + 2, k=1)
            block[:size, :size], block[:size, size] = A * t, column
            return float(1 + 2 * t * row @ linalg.expm(block)[:size, -1])

        return elementwise(lambda flat: np.array([at(t) for t in flat.tolist()]), times)


class MMPP(MAP):
    """Poisson arrivals whose rate is ``rates[k]`` while a chain with generator Q is in state k.

    Examples
    --------
    >>> MMPP([[-1, 1], [3, -3]], [2, 10]).rate
    4.0
    """

    rates: Array

    def __init__(self, Q: ArrayLike, rates: ArrayLike) -> None:
        generator = checks.generator("Q", Q)
        self._set(rates=checks.vector("rates", rates, len(generator)))
        self._start(generator, np.diag(self.rates))


class Poisson(MAP):
    """Poisson arrivals at a given rate.

    Examples
    --------
    >>> Poisson(4).gaps
    Exponential(rate=4)
    """

    def __init__(self, rate: float) -> None:
        D1 = np.array([[checks.positive("rate", rate)]])
        self._set(D0=-D1, D1=D1, Q=np.zeros((1, 1)), stationary=np.ones(1), rate=D1.item())

    @cached_property
    def gaps(self) -> PhaseLaw:
        """The law of the time between two arrivals."""
        return Exponential(rate=self.rate)


#: A law stands for renewal arrivals with those gaps.
Arrivals = MAP | Law


def as_arrivals(value: Any, name: str = "arrivals") -> Arrivals:
    """Return `value` as a `MAP` or as the law of the gaps, or say what to write in its place."""
    if isinstance(value, numbers.Number):
        raise TypeError(
            f"{name} is the bare number {value}, which could be a rate or a mean gap: write "
            f"Poisson({value}), which is Exponential(rate={value}), or Exponential(mean={value})"
        )
    if isinstance(value, MAP):
        return value
    law = as_law(value, name)
    if not 0 < law.mean() < math.inf:
        raise ValueError(f"{name} has gaps of mean {law.mean():g}; it must be positive and finite")
    return law


def arrival_rate(arrivals: Arrivals) -> float:
    """The long-run number of arrivals per unit of time."""
    return arrivals.rate if isinstance(arrivals, MAP) else 1 / arrivals.mean()


class ArrivalPhases(NamedTuple):
    """The real matrices that a solver works with. A signed fit gives them negative entries."""

    D0: Array
    D1: Array
    fitted_by: str | None = None
    signed: bool = False


def arrival_phases(arrivals: Arrivals) -> ArrivalPhases:
    """Write arrivals as matrices, fitting the law of the gaps if it has no phases."""
    if isinstance(arrivals, MAP):
        return ArrivalPhases(arrivals.D0, arrivals.D1)
    law, fitted_by = as_phases(arrivals)
    D1 = law.exit_rates[:, None] * law.alpha
    return ArrivalPhases(law.T, D1, fitted_by, signed=not law.is_distribution)
