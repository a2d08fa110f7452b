"""A node cut out of its network: the queue that stands for it at given flows."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property

from qlib.distributions.arrivals import MAP, Arrivals, Poisson, arrival_phases, arrival_rate
from qlib.distributions.base import Law
from qlib.distributions.fitting import Phases, as_phases
from qlib.distributions.phases import PhaseLaw
from qlib.errors import ApproximationWarning, ConvergenceError, warn
from qlib.models.negative import solver as negative_solver
from qlib.models.negative.chain import NegativeChain, Steady
from qlib.models.negative.limit import max_arrival_rate
from qlib.models.negative.model import NegativeQueue
from qlib.models.network import streams
from qlib.models.network.node import Node
from qlib.models.queue import solver as queue_solver
from qlib.models.queue.system import System
from qlib.models.servers import Servers, phase_basis, states

#: Below this load a node serves one customer at a time, to every digit.
LEAST_LOAD = 1e-18
#: While the flows are being sought, a queue this close to its limit counts as never empty.
_NEAR_LIMIT = 1 - 1e-7


@dataclass(frozen=True, eq=False)
class Station:
    """A node, with what the network makes of its input.

    A customer who comes back while the queue still bears the mark of their last visit might as
    well have stayed on the server. Such visits are joined into one *stay*.
    """

    index: int
    node: Node
    #: The arrivals from outside, if they are not Poisson.
    outside: Arrivals | None
    #: Whether customers come from other nodes.
    fed: bool
    #: The scv of the renewal stream that stands for all arrivals but those of an outside `MAP`.
    scv: float = 1.0
    #: The chance that a completed service is followed by another in the same stay.
    again: float = 0.0

    @cached_property
    def stay(self) -> Law:
        """The service time of a stay."""
        return streams.repeated(self.node.service, self.again)

    @cached_property
    def _phases(self) -> Phases:
        with AtNode(self.index):
            return as_phases(self.stay)

    @property
    def exponential(self) -> bool:
        """Whether the service time has one phase."""
        return self._phases.law.phases == 1

    @property
    def true_phases(self) -> bool:
        """Whether the service law is solved as it is, with no fit and no negative parameter."""
        return isinstance(self.node.service, PhaseLaw) and self.node.service.is_distribution

    def stays(self, rate: float, gamma: float) -> NegativeQueue:
        """The queue of stays, which begin at the given rate."""
        alone = self.outside is not None and not self.fed
        arrivals = self.outside if alone else self._arrivals(rate)
        return NegativeQueue(arrivals, self.stay, self.node.servers, gamma, self.node.removal)

    def visits(self, rate: float, gamma: float) -> NegativeQueue:
        """The queue of single visits, as if all who come back were new."""
        node = self.node
        return NegativeQueue(self._arrivals(rate), node.service, node.servers, gamma, node.removal)

    def _arrivals(self, rate: float) -> Arrivals:
        least = LEAST_LOAD / self.stay.mean()
        if rate < least:
            return Poisson(least)
        if not isinstance(self.outside, MAP):
            return streams.renewal(rate, self.scv)
        rest = rate - self.outside.rate
        if rest <= 1e-12 * rate:
            return self.outside
        return streams.merge(self.outside, streams.renewal(rest, self.scv))

    def check_size(self, rate: float, *, removes: bool) -> None:
        """Raise `TooLargeError` now if the queue of stays is past its solver's limits."""
        with AtNode(self.index):
            system = System(self.stays(rate, 0.0).arrivals, self.stay, self.node.servers)
            (negative_solver if removes else queue_solver).check_size(system)

    def limit(self, gamma: float) -> float:
        """The rate of stays below which the node is stable."""
        node, laws = self.node, [self.stay]
        if gamma and self._phases.fitted_by:
            laws.append(self._phases.law)
        return min(max_arrival_rate(law, node.servers, gamma, node.removal) for law in laws)

    def throughput(self, rate: float, gamma: float) -> float:
        """The rate of stays that end in a completed service. An overloaded node works flat out."""
        node = self.node
        if not gamma:
            return min(rate, self.limit(0))
        if self.exponential and node.servers == 1 and self.scv == 1 and self.outside is None:
            return _single_server(rate, 1 / self.stay.mean(), gamma, node.removal)
        with AtNode(self.index, quiet=True):
            limit = self.limit(gamma)
            if rate >= _NEAR_LIMIT * limit:
                return (limit - gamma) * min(rate / limit, 1)
            queue = self.stays(rate, gamma)
            if self._few_servers is None:
                return rate * min(queue.solve().served_probability, 1)
            # The same chain, without the checks and the figures that only the last solve needs.
            D0, D1, *_ = arrival_phases(queue.arrivals)
            chain = NegativeChain(D0, D1, self._few_servers, node.servers, gamma, node.removal)
            steady = Steady(chain, chain.solve(pivot=0), arrival_rate(queue.arrivals))
            removed = steady.removal_rate / steady.arrival_rate
            return rate * (
                1 - removed if removed < 0.9 else steady.throughput / steady.arrival_rate
            )

    @cached_property
    def _few_servers(self) -> Servers | None:
        """The servers' phases, if they are true ones and so few that nothing need be cut."""
        law, n = self._phases.law, self.node.servers
        if not law.is_distribution or n > 10 or states(law.phases, n) > 40:
            return None
        return Servers(phase_basis(law), n)


def _single_server(rate: float, mu: float, gamma: float, removal: str) -> float:
    """The throughput of M/M/1: mu times the ratio of its geometric law."""
    if removal != "disaster":
        return mu * min(rate / (mu + gamma), 1)
    root = math.sqrt((rate - mu) ** 2 + gamma * (gamma + 2 * (rate + mu)))
    return 2 * mu * rate / (rate + mu + gamma + root)


class AtNode:
    """A context that puts a node's number before its errors and warnings, or drops the warnings."""

    def __init__(self, index: int, *, quiet: bool = False) -> None:
        self.prefix, self.quiet = f"at node {index}, ", quiet
        self._catcher = warnings.catch_warnings(record=True)

    def __enter__(self) -> None:
        self._caught = self._catcher.__enter__()
        warnings.simplefilter("ignore" if self.quiet else "always", ApproximationWarning)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._catcher.__exit__(None, None, None)
        if isinstance(error, ValueError | ConvergenceError) and "at node" not in str(error):
            error.args = (f"{self.prefix}{error}",)
        for one in self._caught if error is None else ():
            if one.category is ApproximationWarning:
                warn(f"{self.prefix}{one.message}")
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
