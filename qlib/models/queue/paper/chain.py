"""The C2/C2/n chain with its busy servers counted by Cox phase."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qlib import checks
from qlib.checks import Array
from qlib.distributions.adapter import as_law
from qlib.distributions.arrivals import MAP, as_arrivals
from qlib.distributions.base import Law
from qlib.distributions.fitting import as_phases, fit_cox2
from qlib.distributions.phases import Cox2
from qlib.errors import FitError, TooLargeError, UnstableError
from qlib.frozen import Model
from qlib.markov.levels import Level

#: A level has up to 2 (n + 1) states, so the work grows as the fourth power of n.
MOST_SERVERS = 200


class Key(NamedTuple):
    """A state within a level: the phase of the gap, and the busy servers in each phase.

    Examples
    --------
    >>> Key(arrival=1, first=2, second=1).second
    1
    """

    arrival: int
    first: int
    second: int


class Blocks(NamedTuple):
    """The rates out of one level. Rows are the level's keys.

    Examples
    --------
    >>> from qlib import Erlang, Poisson
    >>> CoxChain(Poisson(1), Erlang(2, mean=0.5)).blocks(1).C
    array([[0., 4.],
           [0., 0.]])
    """

    #: An arrival: to the level above.
    A: Array
    #: The end of a service: to the level below.
    B: Array
    #: The end of a first phase that a second follows: within the level. It is upper triangular.
    C: Array
    #: The diagonal matrix of the total rates.
    D: Array


class CoxChain(Model):
    """The Markov chain of a C2/C2/n queue. A level is the number in the system.

    Each law is replaced by the `Cox2` with its three moments. If that has complex parameters, so
    have the blocks. An exponential law has one phase, and halves the chain.

    Parameters
    ----------
    arrivals, service, servers, capacity
        As in `Queue`. The attributes `arrivals` and `service` hold the two Cox laws.

    Examples
    --------
    >>> from qlib import Cox2, Poisson
    >>> chain = CoxChain(Poisson(1), Cox2(4, 1, 0.25), servers=2)
    >>> [(key.first, key.second) for key in chain.keys(2)]
    [(2, 0), (1, 1), (0, 2)]
    >>> chain.blocks(2).B
    array([[6., 0.],
           [1., 3.],
           [0., 2.]])
    """

    arrivals: Cox2
    service: Cox2
    servers: int
    capacity: int | None
    #: The offered load per server.
    load: float
    #: "fit_cox2" for each of "arrivals" and "service" that had to be fitted, and otherwise None.
    fitted_by: dict[str, str | None]

    def __init__(
        self, arrivals: Any, service: Any, servers: int = 1, capacity: int | None = None
    ) -> None:
        servers = checks.whole("servers", servers)
        if capacity is not None:
            capacity = checks.whole("capacity", capacity, minimum=servers)
        if servers > MOST_SERVERS:
            raise TooLargeError(
                f"servers is {servers}, and counting them by Cox phase is limited to "
                f"{MOST_SERVERS}: call solve() without a method"
            )
        gaps = _gaps(arrivals)
        service = as_law(service, "service")
        gap_law, gap_fit = _as_cox2(gaps, "arrivals")
        service_law, service_fit = _as_cox2(service, "service")
        self._set(arrivals=gap_law, service=service_law, servers=servers, capacity=capacity)
        self._set(load=service.mean() / (servers * gaps.mean()))
        self._set(fitted_by={"arrivals": gap_fit, "service": service_fit})

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of the rates: complex if either law has complex parameters."""
        laws = (self.arrivals, self.service)
        return np.array([(law.mu1, law.mu2, law.p) for law in laws]).dtype

    @property
    def signed(self) -> bool:
        """Whether some rate is negative or complex, so that this is no true Markov chain."""
        return not all(
            isinstance(law.p, float) and 0 <= law.p <= 1 and isinstance(law.mu1, float)
            for law in (self.arrivals, self.service)
        )

    @property
    def mode(self) -> int:
        """A level near the most likely one: the offered load, or a full room in overload."""
        return round(self.load * self.servers) if self.load < 1 else self.capacity or self.servers

    def require_stable(self) -> None:
        """Raise `UnstableError` if the room is unlimited and the load is not below 1."""
        if self.capacity is None and self.load >= 1 - 1e-14:
            raise UnstableError(
                f"the load is {self.load:.6g} and must be below 1: add servers or set a capacity"
            )

    def keys(self, j: int) -> list[Key]:
        """The states of level j, in the order of the rows. No move within it leads backwards."""
        busy = min(self._checked(j), self.servers)
        phases = (1, 2) if self.arrivals.p else (1,)
        seconds = range(busy + 1) if self.service.p else (0,)
        return [Key(phase, busy - second, second) for phase in phases for second in seconds]

    def moves(self, j: int, key: Key) -> Iterator[tuple[int, Key, complex]]:
        """Every move out of a state of level j: the change of level, the new key and the rate.

        An arrival has the step 1 even in a full room, where it is lost and only begins a new gap.
        """
        return (move for move in self._moves(self._checked(j), key) if move[2])

    def _moves(self, j: int, key: Key) -> Iterator[tuple[int, Key, complex]]:
        phase, first, second = key
        gap, service = self.arrivals, self.service
        if phase == 1:
            yield 0, Key(2, first, second), gap.mu1 * gap.p
        arrival = gap.mu1 * (1 - gap.p) if phase == 1 else gap.mu2
        starts = int(j < self.servers)
        yield 1, Key(1, first + starts, second), arrival

        follows = int(j > self.servers)
        yield 0, Key(phase, first - 1, second + 1), first * service.mu1 * service.p
        yield -1, Key(phase, first - 1 + follows, second), first * service.mu1 * (1 - service.p)
        yield -1, Key(phase, first + follows, second - 1), second * service.mu2

    def blocks(self, j: int) -> Blocks:
        """The blocks of level j, found by looking up the key that each move leads to.

        At the highest level of a finite room, A holds the lost arrivals, which stay in the level.
        """
        j = self._checked(j)
        return self._repeating if self.servers < j != self.capacity else self._blocks(j)

    @cached_property
    def _repeating(self) -> Blocks:
        return self._blocks(self.servers + 1)

    def _blocks(self, j: int) -> Blocks:
        keys = self.keys(j)
        above = keys if j == self.capacity else self.keys(j + 1)
        targets = {1: above, 0: keys, -1: self.keys(j - 1) if j else []}
        columns = {step: {key: i for i, key in enumerate(to)} for step, to in targets.items()}
        rates = {step: np.zeros((len(keys), len(to)), self.dtype) for step, to in targets.items()}
        for row, key in enumerate(keys):
            for step, target, rate in self.moves(j, key):
                rates[step][row, columns[step][target]] += rate
        totals = np.diag(sum(block.sum(axis=1) for block in rates.values()))
        blocks = Blocks(A=rates[1], B=rates[-1], C=rates[0], D=totals)
        for block in blocks:
            block.flags.writeable = False
        return blocks

    def level(self, j: int) -> Level:
        """The same blocks as rates down (B), within (C - D) and up (A), for the level solver."""
        A, B, C, D = self.blocks(j)
        if j == self.capacity:
            return Level(B, C + A - D, np.zeros_like(A), np.ones(len(D)))
        return Level(B, C - D, A, np.ones(len(D)))

    def _checked(self, j: int) -> int:
        j = checks.whole("the level j", j, minimum=0)
        if self.capacity is not None and j > self.capacity:
            raise ValueError(f"the level j is {j}, and must not exceed {self.capacity}, the room")
        return j


def _gaps(arrivals: Any) -> Law:
    """The law of the gaps, which must be independent."""
    arrivals = as_arrivals(arrivals)
    if not isinstance(arrivals, MAP):
        return arrivals
    if len(arrivals.D0) > 1:
        raise ValueError(
            "arrivals is a MAP with several states, and the paper's methods need independent "
            "gaps: call solve() without a method, or pass arrivals.gaps to drop the correlation"
        )
    return arrivals.gaps


def _as_cox2(law: Law, name: str) -> tuple[Cox2, str | None]:
    """The law as a Cox law, and the name of the fit if that is not the same law."""
    if isinstance(law, Cox2):
        return law, None
    try:
        phases, fitted_by = as_phases(law)
        if fitted_by or phases.phases > 2:
            return fit_cox2(law), "fit_cox2"
    except FitError as error:
        reason = str(error).split(". Use")[0]
        raise FitError(
            f"the paper's methods need a Cox2 for {name}, but {reason}. "
            "Without a method, solve() tries more phases"
        ) from None
    # Two phases in any arrangement are a Cox law with the same two decay rates.
    rates = -np.linalg.eigvals(phases.T).real
    fast, slow = float(rates.max()), float(rates.min())
    p = (phases.mean() - 1 / fast) * slow
    return Cox2(fast, slow, 0.0 if p < 1e-15 else 1.0 if p > 1 - 1e-15 else p), None
