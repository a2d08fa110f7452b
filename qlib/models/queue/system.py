"""A queue as its solver sees it, and the levels that carry its probability."""

import bisect
import math
from dataclasses import dataclass
from functools import cached_property

from scipy import special

from qlib.distributions.arrivals import MAP, ArrivalPhases, Arrivals, arrival_phases, arrival_rate
from qlib.distributions.base import Law
from qlib.distributions.fitting import Phases, as_phases
from qlib.errors import TooLargeError

#: No level beyond this is looked at: a float cannot tell it from the next.
_HIGHEST = 2**53


@dataclass(frozen=True, eq=False)
class System:
    """An open, finite or closed queue. In a closed one, `arrivals` are those of one customer."""

    arrivals: Arrivals
    service: Law
    n: int
    #: The highest level: the capacity or the population, or None.
    top: int | None = None
    closed: bool = False

    @cached_property
    def flow(self) -> ArrivalPhases:
        """The matrices of the arrivals."""
        return arrival_phases(self.arrivals)

    @cached_property
    def phases(self) -> Phases:
        """The phase law of the service."""
        return as_phases(self.service)

    @cached_property
    def offered(self) -> float:
        """The arrival rate times the mean service time."""
        return arrival_rate(self.arrivals) * self.service.mean()

    @property
    def most_busy(self) -> int:
        """The greatest number of servers that can be busy."""
        return self.n if self.top is None else min(self.n, self.top)

    @property
    def last(self) -> int:
        """The highest level that has blocks of its own."""
        return self.n if self.top is None else self.top

    @property
    def signed(self) -> bool:
        """Whether a law is a signed measure."""
        return self.flow.signed or not self.phases.law.is_distribution

    @property
    def is_stiff(self) -> bool:
        """Whether a phase lasts far longer than the mean of its law."""
        slowest_gap = -max(self.flow.D0.diagonal().tolist()) / arrival_rate(self.arrivals)
        slowest_service = -max(self.phases.law.T.diagonal().tolist()) * self.service.mean()
        return bool(min(slowest_gap, slowest_service) < 1e-3)

    @cached_property
    def mode(self) -> int:
        """The likeliest level, if all times were exponential."""
        if self.top is None or (not self.closed and self.offered < self.n):
            return min(int(self.offered), self.n)
        if not self.closed:
            return self.top
        unqueued = (self.top + 1) * self.offered / (1 + self.offered)
        return min(
            int(unqueued if unqueued <= self.n else self.top + 1 - self.n / self.offered), self.top
        )

    def window(self, depth: float) -> range:
        """The levels whose probability is likely to exceed ``exp(-depth)`` of the largest.

        The guess comes from exponential times, widened by the variability of the real ones. The
        solver checks it.
        """
        if self.mode > _HIGHEST:
            raise TooLargeError(
                f"the number in the system is about {float(self.mode):.0e}, far past the limits: "
                "scale the model down"
            )
        spread = max(1.0, burstiness(self.arrivals))
        if self.last > self.n:
            spread = max(spread, (spread + self.service.scv()) / 2)
        floor = self._log_weight(self.mode) - depth * spread
        first = bisect.bisect(range(self.mode), floor, key=self._log_weight)
        upper = range(self.mode, min(self.last, _HIGHEST))
        last = self.mode + bisect.bisect(upper, -floor, key=lambda j: -self._log_weight(j))
        return range(max(first - 2, 0), min(last + 2, self.last) + 1)

    def _log_weight(self, j: int) -> float:
        busy = min(j, self.n)
        weight = j * math.log(self.offered) - math.lgamma(busy + 1) - (j - busy) * math.log(self.n)
        if self.closed:  # M! / (M - j)!, up to a factor, in a form that survives a huge M
            weight += math.lgamma(j + 1) - float(special.betaln(self.last - j + 1.0, j + 1.0))
        return weight


def burstiness(arrivals: Arrivals) -> float:
    """The long-run variance of the number of arrivals over its mean."""
    if isinstance(arrivals, MAP):
        return 1.0 if len(arrivals.Q) == 1 else float(arrivals.dispersion())
    return arrivals.scv()
