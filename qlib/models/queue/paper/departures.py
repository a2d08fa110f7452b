"""The paper's recursion for the time between two departures."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.times import TimeDistribution
from qlib.markov.levels import LevelSolution
from qlib.models.queue.paper.chain import CoxChain, Key


class Interdeparture(TimeDistribution):
    """The time from one departure to the next, by a recursion over the states.

    From any state, the time to the next departure is an exponential stay, and then the same time
    from the state that follows, or nothing if the move was the departure. The recursion runs from
    level n down to level 0, on transforms (a sum of times is a product) or on sets of moments (it
    is a binomial convolution). From level n on, arrivals make no difference and are left out, so
    the paper's coupled equations for the two arrival phases have one common solution.
    """

    _chain: CoxChain
    _solution: LevelSolution

    def __init__(self, chain: CoxChain, solution: LevelSolution) -> None:
        self._set(_chain=chain, _solution=solution)

    @cached_property
    def _left_behind(self) -> list[Array]:
        """The law of the state just after a departure. Level n stands for all from n on."""
        chain, solution = self._chain, self._solution
        n = chain.servers
        flows = [solution.vector(j) @ chain.blocks(j).B for j in range(1, n + 1)]
        queueing = sum(solution.vectors[n + 1 :], np.zeros_like(solution.vector(n)))
        if solution.R is not None:
            queueing = queueing + solution.last_and_above @ solution.R
        flows.append(queueing if chain.capacity == n else queueing @ chain.blocks(n + 1).B)
        total = sum(flow.sum() for flow in flows)
        return [flow / total for flow in flows]

    def _recursion(self, at_once: Array, after_stay: Callable[[complex, Array], Array]) -> Array:
        """Run it: `at_once` describes the time 0, and `after_stay` adds an exponential stay."""
        chain = self._chain
        above: dict[Key, Array] = {}
        average = np.zeros(len(at_once), complex)
        for j in range(chain.servers, -1, -1):
            here: dict[Key, Array] = {}
            for key, chance in zip(chain.keys(j)[::-1], self._left_behind[j][::-1], strict=True):
                total, onward = 0j, np.zeros(len(at_once), complex)
                for step, target, rate in chain.moves(j, key):
                    if j == chain.servers and (step == 1 or target.arrival != key.arrival):
                        continue
                    total += rate
                    onward += rate * (at_once if step < 0 else (above if step else here)[target])
                here[key] = after_stay(total, onward / total)
                average += chance * here[key]
            above = here
        return average

    @cached_property
    def _moments(self) -> dict[int, float]:
        return {}

    def _moment(self, k: int) -> float:
        if k not in self._moments:
            # For the scaled moments f_k = m_k / k!, the binomial convolution is a plain one, and
            # those of an exponential time are the powers of its mean.
            orders = np.arange(max(k, 3) + 1)
            scaled = self._recursion(
                np.asarray(orders == 0, dtype=float),
                lambda rate, rest: np.convolve((1 / rate) ** orders, rest)[: len(orders)],
            )
            self._moments.update({i: math.factorial(i) * f.real for i, f in enumerate(scaled)})
        return self._moments[k]

    def _lst(self, s: Array) -> Array:
        values = self._recursion(np.ones(len(s)), lambda rate, rest: rate / (rate + s) * rest)
        return values if np.iscomplexobj(s) else values.real
