"""The description of a retrial queue with negative calls."""

from functools import cached_property
from typing import Any

from qlib import checks
from qlib.distributions.adapter import as_law
from qlib.distributions.arrivals import Arrivals, arrival_rate, as_arrivals
from qlib.distributions.base import Law
from qlib.frozen import Model
from qlib.models.retrial.holding import mean_holding


class RetrialQueue(Model):
    """One server with no waiting room, an orbit of calls that try again, and negative calls.

    Examples
    --------
    >>> from qlib import Exponential, Poisson
    >>> line = RetrialQueue(Poisson(1.2), Exponential(rate=1), retrial_rate=2, negative_rate=0.5)
    >>> line.max_arrival_rate
    1.5
    """

    arrivals: Arrivals
    service: Law
    retrial_rate: float
    negative_rate: float

    def __init__(
        self, arrivals: Any, service: Any, retrial_rate: float, negative_rate: float = 0.0
    ) -> None:
        self._set(arrivals=as_arrivals(arrivals), service=as_law(service, "service"))
        self._set(retrial_rate=checks.positive("retrial_rate", retrial_rate))
        self._set(negative_rate=checks.nonnegative("negative_rate", negative_rate))

    @cached_property
    def max_arrival_rate(self) -> float:
        """The capacity ``γ / (1 - E[exp(-γ S)])``: arrivals must come more slowly than this."""
        return 1 / mean_holding(self.service, self.negative_rate)

    @property
    def load(self) -> float:
        """The arrival rate as a share of `max_arrival_rate`."""
        return arrival_rate(self.arrivals) / self.max_arrival_rate
