"""The Markov chain of the retrial queue. A level is the number of calls in the orbit."""

import math
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from qlib.checks import Array
from qlib.distributions.arrivals import ArrivalPhases
from qlib.errors import ConvergenceError, TooLargeError
from qlib.markov.algebra import inverse, kron, kron_sum
from qlib.markov.geometric import rate_matrix
from qlib.markov.halving import FEW_STATES, occupation
from qlib.markov.levels import Level
from qlib.markov.stationary import closed_classes, reachable
from qlib.models.retrial.holding import Holding

#: The most busy states in a level: arrival phases times service phases.
MOST_STATES = 400


class FrozenOrbit(NamedTuple):
    """The motion of the orbit under a fixed rate θ of retrials."""

    #: Its mean growth per unit of time, and the derivative of that in θ.
    drift: float
    slope: float
    #: The growth of its variance per unit of time, where the drift is 0.
    variance_rate: float
    #: The most, in calls, by which the phases of a busy server can speed it up or hold it back.
    leeway: float


class RetrialChain:
    """The blocks of the chain, and its behaviour when the orbit is frozen.

    An idle state is an arrival phase; a busy state is an arrival phase ⊗ a holding phase. The
    level solver sees only the busy states. An idle period is replaced by its outcome, which is a
    probability, so the blocks stay bounded however fast the retrials are.
    """

    def __init__(self, flow: ArrivalPhases, holding: Holding, retrial_rate: float) -> None:
        if len(flow.D0) * len(holding.alpha) > MOST_STATES:
            raise TooLargeError(
                f"{len(flow.D0)} arrival phases times {len(holding.alpha)} service phases are more "
                f"than the limit of {MOST_STATES}: use fit_cox2(law), which keeps three moments in "
                "two phases, or simulate"
            )
        # Faster retrials than this change no digit, and could overflow.
        self.sigma = min(retrial_rate, 1e100 * float(abs(holding.T).max()))
        self.signed = flow.signed or holding.signed
        # Phases that are never entered would only make the orbit look longer than it is.
        (live,) = closed_classes(abs(flow.D0 + flow.D1))
        used = reachable(holding.T, holding.alpha)
        self.D0, self.D1 = flow.D0[live][:, live], flow.D1[live][:, live]
        arrival_identity = np.eye(len(self.D0))
        #: From idle to busy, from busy to idle, within the busy states, and into the orbit.
        self.start = kron(arrival_identity, holding.alpha[None, used])
        self.finish = kron(arrival_identity, holding.exits[used, None])
        self.within = kron_sum(self.D0, holding.T[used][:, used])
        self.blocked = kron(self.D1, np.eye(used.sum()))
        self.size = len(self.within)
        self._restart = np.outer(holding.exits[used], holding.alpha[used])

    def blocks(self, i: Array, window: range) -> Level:
        """The stacked blocks of the levels i.

        The chain stays in the window: no one retries at its lowest level, and a call that is
        blocked at its highest is lost.
        """
        retrials = self._retrials(i, window)
        idling = self._idling(retrials)
        by_arrival = (idling.reshape(-1, len(self.D1)) @ self.D1).reshape(idling.shape)
        local = self.within + self._restarting(by_arrival)
        local[i == window[-1]] += self.blocked
        down = self._restarting(retrials[:, None, None] * idling)
        up = np.broadcast_to(self.blocked, local.shape)
        return Level(down, local, up, np.ones(self.size))

    def idle_rows(self, busy_rows: Array, window: range) -> Array:
        """The stationary rows of the idle states, from those of the busy states."""
        rows = busy_rows @ self.finish
        for first in range(0, len(window), step := 1 + 2**20 // self.D0.size):
            piece = slice(first, first + step)
            i = np.arange(window[piece].start, window[piece].stop)
            idling = self._idling(self._retrials(i, window))
            rows[piece] = np.einsum("ji,jik->jk", rows[piece], idling)
        return np.asarray(rows)

    def _retrials(self, i: Array, window: range) -> Array:
        return np.where(i == window[0], 0.0, self.sigma * i)

    def _idling(self, retrials: Array) -> Array:
        """``(i σ I - D0)⁻¹``: the mean time that an idle period spends in each arrival phase."""
        size = len(self.D0)
        if self.signed or size > FEW_STATES:
            return np.linalg.inv(retrials[:, None, None] * np.eye(size) - self.D0)
        silent = np.broadcast_to(self.D0, (len(retrials), size, size))
        return occupation(silent, retrials[:, None] + self.D1.sum(axis=1))

    def _restarting(self, chances: Array) -> Array:
        """``chances ⊗ t α``: a holding time ends, and after an idle period the next begins."""
        product = chances[:, :, None, :, None] * self._restart[:, None, :]
        return np.asarray(product.reshape(len(chances), self.size, self.size))

    def frozen(self, theta: float) -> FrozenOrbit:
        """How the orbit would move if retrials came at the fixed rate θ, whatever its size."""
        drift, g, pi = self._poisson_equation(theta)
        return FrozenOrbit(
            drift=drift,
            slope=pi @ self._retrial_moves @ g,
            variance_rate=2 * pi @ (self._arrivals.sum(axis=1) + self._growth @ g),
            leeway=np.ptp(g[len(self.D0) :]),
        )

    def _poisson_equation(self, theta: float) -> tuple[float, Array, Array]:
        """The drift of the frozen chain, its handicaps g, and its stationary row.

        With a handicap for each state, ``orbit + busy + g`` has the same drift in all of them.
        """
        rates, sizes, growth = self._at_rest
        system = rates + theta * self._retrial_moves
        # g is fixed to 0 in the first state, and the drift takes its place among the unknowns.
        unit = sizes.min()
        system[:, 0] = -unit
        scale = sizes - theta * self._retrial_moves.diagonal()
        solver = inverse(system / scale[:, None]) / -scale
        g = solver @ growth
        drift, g[0] = unit * g[0], 0.0
        return drift, g, unit * solver[0]

    @cached_property
    def fluid(self) -> tuple[float, float]:
        """The mean and the variance of the orbit in the limit of slow retrials.

        The orbit then stays close to the size at which the drift vanishes, and is pulled back to
        it as an Ornstein-Uhlenbeck process is.
        """

        @cache
        def drift(log_theta: float) -> float:
            return self._poisson_equation(math.exp(log_theta))[0]

        low = high = first = math.log(abs(self.D1).max())
        while drift(high) > 0:
            low, high = high, high + 2
            if high > first + 80:
                raise ConvergenceError("the load is too close to 1 for the orbit to be located")
        while drift(low) <= 0:
            low, high = low - 2, low
            if low < first - 30:  # hardly any call is blocked
                return 0.0, 0.0
        theta = math.exp(optimize.brentq(drift, low, high, xtol=1e-13))
        there = self.frozen(theta)
        spread = there.variance_rate / (-2 * there.slope) if there.slope < 0 else theta
        return theta / self.sigma, max(float(spread), 0.0) / self.sigma

    @cached_property
    def R(self) -> Array:
        """The rate matrix of the ordinary queue that the orbit becomes for fast retrials.

        Far out in the orbit they are always fast, so R also gives the decay of the tail.
        """
        return rate_matrix(self.finish @ self.start, self.within, self.blocked, np.ones(self.size))

    def _whole(self, top: tuple[Any, Any], bottom: tuple[Any, Any]) -> Array:
        """A matrix on the idle and then the busy states, from its four blocks."""
        idle = len(self.D0)
        whole = np.empty((idle + self.size, idle + self.size))
        whole[:idle, :idle], whole[:idle, idle:] = top
        whole[idle:, :idle], whole[idle:, idle:] = bottom
        return whole

    @cached_property
    def _arrivals(self) -> Array:
        return self._whole((0, self.D1 @ self.start), (0, self.blocked))

    @cached_property
    def _growth(self) -> Array:
        """The rates of arrivals, less those of departures."""
        return self._arrivals - self._whole((0, 0), (self.finish, 0))

    @cached_property
    def _retrial_moves(self) -> Array:
        return self._whole((-np.eye(len(self.D0)), self.start), (0, 0))

    @cached_property
    def _at_rest(self) -> tuple[Array, Array, Array]:
        """The generator without retrials, the size of its rows, and the growth in each state."""
        rates = self._arrivals + self._whole((self.D0, 0), (self.finish, self.within))
        return rates, abs(rates).max(axis=1), self._growth.sum(axis=1)
