"""One customer, followed from arrival to exit, when negative customers remove one at a time.

Those who come later matter to this customer: in service they share the risk of removal, or shield
the customer from it. So the wait is followed together with the number behind, and the service
together with the number of others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.markov.absorption import Blocks, Spread, absorption
from qlib.markov.algebra import kron, kron_sum
from qlib.markov.series import DESCENT_COST, Transform, descent, inv
from qlib.models.negative.chain import Steady

#: The row that puts a number into the column of the removed.
REMOVED = np.array([[0.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Tagged:
    """The transforms of a customer's wait and sojourn.

    During the wait a state is (state of `Steady.clearing`) ⊗ (present arrival phase), and a level
    is the number behind. During the service a state is (arrival phase) ⊗ (the other servers'
    phases) ⊗ (the customer's own phase), and a level is the number of others.
    """

    steady: Steady

    def sizes(self, *, wait_only: bool = False) -> list[int]:
        """The sizes of the matrices that a transform inverts."""
        chain = self.steady.chain
        phases, own = len(chain.D0), len(chain.servers.basis.alpha)
        wait = [phases * len(self.steady.R)] * (DESCENT_COST if chain.removal == "tail" else 1)
        service = [phases * chain.servers.size(busy) * own for busy in range(chain.n)]
        return wait if wait_only else wait + service + service[-1:] * DESCENT_COST

    def sojourn(self, s: Transform) -> Transform:
        """``E[exp(-s V); served]`` and ``E[exp(-s V); removed]``, as a row."""
        chain = self.steady.chain
        stay, ratio = self._behind(s)
        spreads = [
            Spread(rows, ratio, stay @ into_service)
            for rows, into_service in zip(self._first_in_line, self._into_service, strict=True)
        ]
        found = absorption(self._in_service, self._served_at_once, spreads, s)
        if chain.removal == "head":  # at risk while no one is ahead, with any number behind
            any_behind = inv(np.eye(self._first_in_line[0].size) - ratio) @ stay
            found = found + chain.gamma * self._time(self._first_in_line, any_behind) @ REMOVED
        if chain.removal == "tail":  # at risk while no one is behind, with any number ahead
            found = found + chain.gamma * self._time(self._anywhere, stay) @ REMOVED
        return found

    def waiting(self, s: Transform) -> Transform:
        """``E[exp(-s W)]``, as a 1 x 1 matrix."""
        stay, ratio = self._behind(s)
        any_behind = inv(np.eye(self._anywhere[0].size) - ratio) @ stay
        return np.eye(1) - s @ self._time(self._anywhere, any_behind)

    # The wait.

    @cached_property
    def _factors(self) -> tuple[Array, Array]:
        """``D1 = U V``. Renewal arrivals forget their phase, so that U is a single column."""
        D1 = self.steady.chain.D1
        V = D1[[abs(D1).sum(axis=1).argmax()]]
        U = D1 @ V.T / (V @ V.T)
        if np.allclose(U @ V, D1, rtol=1e-14, atol=0):
            return U, V
        return np.eye(len(D1)), D1

    def _behind(self, s: Transform) -> tuple[Transform, Transform]:
        """The discounted time spent with k behind is ``ratio**k @ stay``."""
        chain, (U, V) = self.steady.chain, self._factors
        ahead = np.eye(len(self.steady.R))
        local = kron_sum(self.steady.clearing.T, chain.D0)
        identity = np.eye(len(local))
        local = local - s * identity
        if chain.removal == "tail":
            local, up = local - chain.gamma * identity, kron(ahead, chain.D1)
            local = local + up @ descent(chain.gamma * identity, local, up)
        stay = kron(ahead, V) @ inv(-1 * local)
        return stay, stay @ kron(ahead, U)

    def _rows(self, vector: Array) -> list[Array]:
        """The start of the wait, for each column of U through which the customer arrives."""
        columns = np.eye(len(self._factors[1]))
        return [kron(vector[None] / self.steady.arrival_rate, column[None]) for column in columns]

    @cached_property
    def _first_in_line(self) -> list[Array]:
        return self._rows(self.steady.solution.vectors[-1])

    @cached_property
    def _anywhere(self) -> list[Array]:
        return self._rows(self.steady.solution.last_and_above)

    def _time(self, starts: list[Array], occupation: Transform) -> Transform:
        """Sum the time spent in the states of `occupation`, over the columns of U."""
        chain = self.steady.chain
        ones = np.kron(chain.servers.closing(chain.n), np.ones(len(chain.D0)))[:, None]
        return sum(
            rows @ occupation @ kron(column[:, None], ones)
            for rows, column in zip(starts, self._factors[0].T, strict=True)
        )

    @cached_property
    def _into_service(self) -> list[Array]:
        """The rates at which the first in line starts service, for each column of U."""
        chain = self.steady.chain
        servers, phases = chain.servers, np.eye(len(chain.D0))
        freed = servers.finish(chain.n)
        if chain.removal == "in_service":
            freed = freed + chain.gamma * servers.remove(chain.n)
        moves = np.einsum("pq,ab,t->pabqt", freed, phases, servers.basis.alpha)
        moves = moves.reshape(len(freed) * len(phases), -1)
        return [kron(column[:, None], moves) for column in self._factors[0].T]

    # The service.

    @cached_property
    def _served_at_once(self) -> list[Array]:
        alpha = self.steady.chain.servers.basis.alpha
        return [kron(row[None], alpha[None]) for row in self.steady.found]

    def _in_service(self, others: int) -> Blocks:
        """The blocks of the level at which the customer is in service with `others` present."""
        chain = self.steady.chain
        servers, gamma, n = chain.servers, chain.gamma, chain.n
        _, T, own_closing = servers.basis
        own, busy = np.eye(len(T)), min(others, n - 1)
        same = np.eye(servers.size(busy))
        shielded = others >= n and chain.removal != "in_service"
        hazard = 0.0 if shielded else gamma / (busy + 1)

        leave = np.zeros((1, 1))
        if busy:
            leave = servers.finish(busy) + hazard * busy * servers.remove(busy)
            if others >= n:
                leave = leave @ servers.start(busy - 1)
        if shielded:
            leave = leave + gamma * same
        join = servers.start(busy) if others < n - 1 else same
        closing = chain.plain.closing(busy)[:, None]
        ways_out = np.column_stack([-T @ own_closing, hazard * own_closing])
        return Blocks(
            down=kron(chain.by_phase(leave), own),
            local=kron_sum(kron_sum(chain.D0, servers.within(busy)), T - gamma * own),
            up=kron(kron(chain.D1, join), own),
            exits=kron(closing, ways_out),
        )
