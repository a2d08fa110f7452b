"""The description of a multi-server queue with negative customers."""

from typing import Any

from qlib import checks
from qlib.distributions.adapter import as_law
from qlib.distributions.arrivals import Arrivals, arrival_rate, as_arrivals
from qlib.distributions.base import Law
from qlib.frozen import Model
from qlib.models.negative import limit, solver
from qlib.models.negative.result import NegativeResult, WithoutNegatives
from qlib.models.queue.model import Queue
from qlib.models.queue.system import System

REMOVALS = ("disaster", "in_service", "head", "tail")


class NegativeQueue(Model):
    """A first-come, first-served queue from which a Poisson stream removes customers.

    A negative customer that finds the system empty has no effect.

    Parameters
    ----------
    arrivals
        `Poisson`, `MMPP`, `MAP`, or the law of the gaps between renewal arrivals.
    service
        The law of the service time.
    servers
        The number of servers.
    negative_rate
        The rate of the negative customers.
    removal
        Whom a negative customer removes. ``"disaster"``: everyone. ``"in_service"``: one of those
        in service, chosen uniformly. ``"head"`` or ``"tail"``: the first or the last of those who
        wait and, if no one waits, one of those in service.

    Examples
    --------
    >>> from qlib import Gamma, Poisson
    >>> node = NegativeQueue(Poisson(3.2), Gamma(mean=1, scv=2), 3, negative_rate=0.6)
    >>> round(node.load, 3), round(node.max_arrival_rate, 3)
    (1.067, 3.875)
    >>> result = node.solve()
    >>> round(result.served_probability, 3), round(result.sojourn_served.ppf(0.95), 2)
    (0.826, 6.6)
    """

    arrivals: Arrivals
    service: Law
    servers: int
    negative_rate: float
    removal: str

    def __init__(
        self,
        arrivals: Any,
        service: Any,
        servers: int = 1,
        negative_rate: float = 0.0,
        removal: str = "in_service",
    ) -> None:
        self._set(
            arrivals=as_arrivals(arrivals),
            service=as_law(service, "service"),
            servers=checks.whole("servers", servers),
            negative_rate=checks.nonnegative("negative_rate", negative_rate),
            removal=checks.choice("removal", removal, REMOVALS),
        )

    @property
    def load(self) -> float:
        """The offered load per server, as if no one were removed. It may exceed 1."""
        return arrival_rate(self.arrivals) * self.service.mean() / self.servers

    @property
    def max_arrival_rate(self) -> float:
        r"""The arrival rate below which there is a steady state.

        It is infinite under disasters, :math:`n / \mathbb E S + \gamma` under removal from the head
        or the tail, and :math:`\gamma / (1 - \tilde S(\gamma / n))` under removal in service.
        """
        return limit.max_arrival_rate(self.service, self.servers, self.negative_rate, self.removal)

    def solve(self) -> NegativeResult:
        """Find the steady state.

        Laws are treated as in `Queue.solve`. No level is cut off, and the sojourns come from
        following one customer through the chain.

        Raises
        ------
        UnstableError
            If the arrival rate is `max_arrival_rate` or more.
        FitError
            If a law has an infinite third moment.
        TooLargeError
            If there are more than 2,000 servers, or too many phases for this many servers.
        """
        if self.negative_rate == 0:
            return WithoutNegatives(Queue(self.arrivals, self.service, self.servers).solve())
        system = System(self.arrivals, self.service, self.servers)
        return solver.solve(system, self.negative_rate, self.removal)
