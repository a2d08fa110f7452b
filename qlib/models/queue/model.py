"""The descriptions of an open and of a closed multi-server queue."""

from typing import Any, Literal, overload

from qlib import checks
from qlib.distributions.adapter import as_law
from qlib.distributions.arrivals import Arrivals, Poisson, arrival_rate, as_arrivals
from qlib.distributions.base import Law
from qlib.errors import UnstableError
from qlib.frozen import Model
from qlib.models.queue import paper, solver
from qlib.models.queue.result import QueueResult
from qlib.models.queue.system import System


class Queue(Model):
    """Identical servers that take customers from one queue, first come, first served.

    Parameters
    ----------
    arrivals
        `Poisson`, `MMPP`, `MAP`, or the law of the gaps between renewal arrivals.
    service
        The law of the service time.
    servers
        The number of servers.
    capacity
        The most customers in the system, counting those in service; arrivals beyond it are lost.
        None or infinity means no limit.

    Examples
    --------
    >>> from qlib import Gamma, Poisson
    >>> desk = Queue(Poisson(2.4), Gamma(mean=1, scv=2), servers=3)
    >>> result = desk.solve()
    >>> round(result.waiting.mean(), 3), round(result.waiting.ppf(0.95), 2)
    (1.595, 6.44)
    >>> round(desk.replace(capacity=6).solve().loss_probability, 3)
    0.112
    """

    arrivals: Arrivals
    service: Law
    servers: int
    capacity: int | None

    def __init__(
        self, arrivals: Any, service: Any, servers: int = 1, capacity: int | None = None
    ) -> None:
        self._set(arrivals=as_arrivals(arrivals), service=as_law(service, "service"))
        self._set(servers=checks.whole("servers", servers), capacity=None)
        if not checks.is_unlimited(capacity):
            room = checks.whole("capacity", capacity)
            if room < self.servers:
                raise ValueError(
                    f"capacity is {room}, and must be at least servers, which is {self.servers}: "
                    "it counts the customers in service too"
                )
            self._set(capacity=room)

    @property
    def load(self) -> float:
        """The offered load per server: arrival rate times mean service time over servers."""
        return arrival_rate(self.arrivals) * self.service.mean() / self.servers

    @overload
    def solve(self, method: Literal["default"] = ...) -> QueueResult: ...

    @overload
    def solve(self, method: str) -> QueueResult | paper.PaperResult: ...

    def solve(self, method: str = "default") -> QueueResult | paper.PaperResult:
        """Find the steady state.

        Phase-type laws are used as they are. Another law is replaced by `fit_cox2`, or by
        `fit_phase_type` where that fails. Beyond the level at which all servers are busy, the
        stationary vectors are ``pi_n R^k``, so no tail is ever cut off.

        Parameters
        ----------
        method
            "cox_phases", "newton" and "takahashi_takami" are the methods of the Cox paper. They
            are slower than the default, and lose digits when a complex fit meets many servers.

        Raises
        ------
        UnstableError
            If the room is unlimited and the load is 1 or more.
        FitError
            If a law has an infinite third moment.
        TooLargeError
            If there are too many phases for this many servers.
        """
        checks.choice("method", method, ("default", *paper.METHODS))
        if method != "default":
            return paper.solve_by_paper(self, method)
        if self.capacity is None and self.load >= checks.SATURATED:
            raise UnstableError(
                f"the load is {self.load:.6g} and must be below 1: add servers, or give a capacity"
            )
        return solver.solve(System(self.arrivals, self.service, self.servers, self.capacity))


class ClosedQueue(Model):
    """A fixed population whose members each come back after an exponential time outside.

    Parameters
    ----------
    population
        The number of customers, inside and outside together.
    rate
        The rate at which each customer who is outside arrives.
    service
        The law of the service time.
    servers
        The number of servers.

    Examples
    --------
    Ten machines that each fail once in 20 hours, and one mechanic who needs an hour and a half:

    >>> from qlib import Erlang
    >>> shop = ClosedQueue(10, 1 / 20, Erlang(2, mean=1.5)).solve()
    >>> round(shop.number.mean(), 2), round(shop.utilization, 2)
    (1.26, 0.66)
    """

    population: int
    rate: float
    service: Law
    servers: int

    def __init__(self, population: int, rate: float, service: Any, servers: int = 1) -> None:
        self._set(population=checks.whole("population", population))
        self._set(rate=checks.positive("rate", rate), service=as_law(service, "service"))
        self._set(servers=checks.whole("servers", servers))

    def solve(self) -> QueueResult:
        """Find the steady state, which always exists. Laws are treated as in `Queue.solve`."""
        return solver.solve(
            System(Poisson(self.rate), self.service, self.servers, self.population, closed=True)
        )
