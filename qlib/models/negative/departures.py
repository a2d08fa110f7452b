"""The time from one completed service to the next. Removals go on in between."""

from dataclasses import dataclass

import numpy as np

from qlib.distributions.phases import PhaseLaw
from qlib.markov.absorption import Blocks, Spread, absorption
from qlib.markov.algebra import kron
from qlib.markov.series import DESCENT_COST, Transform, inv
from qlib.models.negative.chain import Steady


@dataclass(frozen=True, eq=False)
class Departures:
    """The queue's own chain, started where a completion leaves it and stopped at the next."""

    steady: Steady

    def sizes(self) -> list[int]:
        """The sizes of the matrices that the transform inverts."""
        levels = [len(row) for row in self.steady.left_behind]
        return levels + levels[-1:] * DESCENT_COST

    def gap(self, s: Transform) -> Transform:
        """The transform of the gap, as a 1 x 1 matrix."""
        steady, chain = self.steady, self.steady.chain
        starts = [row[None] / steady.throughput for row in steady.left_behind]
        if chain.removal != "disaster":
            starts[-1] = np.zeros_like(starts[-1])
            rows = steady.solution.vectors[-1][None] @ steady.R / steady.throughput
            spread = Spread(rows, steady.R, chain.by_phase(chain.plain.all_busy[1]))
            return absorption(self._level, starts, [spread], s)
        # A disaster counts as a way out, one for each arrival phase, after which the chain starts
        # again from level 0. No level above n differs from n, since none can be left downwards.
        phases = np.eye(len(chain.D0))
        starts = [
            np.vstack([row, np.zeros((len(phases), row.size)) if j else phases])
            for j, row in enumerate(starts)
        ]
        found = absorption(self._level, starts, [], s)
        from_empty = inv(phases - found[..., 1:, 1:]) @ found[..., 1:, :1]
        return found[..., :1, :1] + found[..., :1, 1:] @ from_empty

    def restart_excess(self, service: PhaseLaw) -> float:
        """Roughly what a signed service law adds to the gap's scv, through disasters.

        If the law's cdf B begins below 0, then the chance that an emptied system has completed
        nothing by the time t, ``exp(-rate * integral of B)``, rises above 1, and with many
        servers far above it.
        """
        steady, gamma = self.steady, self.steady.chain.gamma
        t, step = np.linspace(0, service.mean(), 50, retstep=True)
        B = 1 - service.passage.survival(t)
        growth = -steady.arrival_rate * np.cumsum(B) * step
        growth = np.clip(growth, 0, min(steady.chain.n * max(-B.min(), 0), 100))
        second_moment = 2 * t @ (np.expm1(growth) * np.exp(-gamma * t)) * step
        return float(gamma * steady.throughput * second_moment)

    def _level(self, j: int) -> Blocks:
        chain = self.steady.chain
        completions, local, up, _ = chain.plain.level(j)
        gamma = chain.gamma if j else 0.0
        local = local - gamma * np.eye(len(local))
        exits = completions @ chain.plain.closing(j - 1)[:, None] if j else np.zeros((len(up), 1))
        down = np.zeros_like(completions)
        if chain.removal == "disaster":
            closing = chain.servers.closing(min(j, chain.n))[:, None]
            exits = np.hstack([exits, kron(gamma * np.eye(len(chain.D0)), closing)])
        elif j:
            down = gamma * chain.by_phase(chain.removing(j))
        return Blocks(down, local, up, exits)
