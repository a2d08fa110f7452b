"""Sources of random numbers. Each gives as many as it is asked for, from its own generator."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qlib.checks import Array
from qlib.distributions.arrivals import MAP, Arrivals
from qlib.distributions.base import Law
from qlib.errors import TooLargeError

Source = Callable[[int], Array]

#: The most moves that the chain of a MAP may make for each arrival, on average.
MAX_MOVES = 1e5


def sources(arrivals: Arrivals, laws: Sequence[Law], seed: np.random.SeedSequence) -> list[Source]:
    """The streams of a run, in the order that `qlib.simulation.world` names them."""
    gaps, exponential, uniform, *others = (
        np.random.default_rng(offshoot(seed, i)) for i in range(3 + len(laws))
    )
    if isinstance(arrivals, MAP) and len(arrivals.Q) > 1:
        first: Source = ChainGaps(arrivals, gaps)
    else:
        first = partial(_sample, arrivals.gaps if isinstance(arrivals, MAP) else arrivals, gaps)
    services = [partial(_sample, law, rng) for law, rng in zip(laws, others, strict=True)]
    return [first, exponential.standard_exponential, uniform.random, *services]


def offshoot(seed: np.random.SeedSequence, i: int) -> np.random.SeedSequence:
    """The i-th independent child of a seed. Unlike ``spawn``, this leaves the seed as it was."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, i))


def ladder(chances: Array) -> Array:
    """Cumulate each row of weights to exactly 1, so that a uniform number always finds a place."""
    sums = np.cumsum(chances, axis=-1)
    return np.asarray(sums / sums[..., -1:])


class ChainGaps:
    """The gaps of a MAP, whose chain starts from its stationary vector."""

    def __init__(self, arrivals: MAP, rng: np.random.Generator) -> None:
        moves = np.hstack([arrivals.D0 - np.diag(np.diag(arrivals.D0)), arrivals.D1])
        self.rates, self.moves, self.rng = moves.sum(axis=1), ladder(moves), rng
        self.moves_per_gap = arrivals.stationary @ self.rates / arrivals.rate
        if self.moves_per_gap > MAX_MOVES:
            raise TooLargeError(
                f"the arrival process makes {self.moves_per_gap:.3g} moves for each arrival, and "
                f"the limit for a run is {MAX_MOVES:g}: slow its fastest switches down, or use "
                f"Poisson({arrivals.rate:.6g}) if all of them are that fast"
            )
        self.state = int(rng.choice(len(moves), p=arrivals.stationary))
        self.elapsed = 0.0
        self.ready: Array = np.zeros(0)

    def __call__(self, size: int) -> Array:
        """The next gaps."""
        from qlib.simulation.loops.arrivals import follow_chain

        while len(self.ready) < size:
            moves = int(min((size - len(self.ready) + 64) * self.moves_per_gap, 2**16))
            chances, gaps = self.rng.random((moves, 2)), np.empty(moves)
            self.state, self.elapsed, found = follow_chain(
                self.rates, self.moves, self.state, self.elapsed, chances, gaps
            )
            self.ready = np.append(self.ready, gaps[:found])
        taken, self.ready = self.ready[:size], self.ready[size:]
        return taken


def _sample(law: Law, rng: np.random.Generator, size: int) -> Array:
    times = law.rvs(size, rng)
    if not (times.min() >= 0 and times.max() < np.inf):
        bad = times[~((times >= 0) & (times < np.inf))][0]
        raise ValueError(
            f"{law!r} gave the time {bad:g}, and times must be finite and not negative"
        )
    return np.asarray(times)
