"""Streams of random numbers, each from its own generator."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qlib.checks import Array
from qlib.distributions.arrivals import MAP, Arrivals
from qlib.distributions.base import Law
from qlib.errors import TooLargeError

#: The most moves that the chain of a MAP may make for each arrival, on average.
MAX_MOVES = 1e5


class Stream:
    """Numbers that are made in growing blocks, and so are the same however they are taken."""

    def __init__(self, make: Callable[[int], Array]) -> None:
        self.make, self.block = make, 2**10
        self.ready: Array = np.zeros(0)

    def fill(self, row: Array) -> None:
        """Write the next numbers into `row`."""
        while len(row) > len(self.ready):
            row[: len(self.ready)] = self.ready
            row = row[len(self.ready) :]
            self.ready, self.block = self.make(self.block), min(2 * self.block, 2**14)
        row[:], self.ready = self.ready[: len(row)], self.ready[len(row) :]


def open_streams(
    arrivals: Arrivals, laws: Sequence[Law], seed: np.random.SeedSequence
) -> list[Stream]:
    """The streams of a run, in the order that `qlib.simulation.world` names them."""
    gaps, exponential, uniform, *others = (
        np.random.default_rng(offshoot(seed, i)) for i in range(3 + len(laws))
    )
    makers: list[Callable[[int], Array]] = [exponential.standard_exponential, uniform.random]
    makers += [partial(_sample, law, rng) for law, rng in zip(laws, others, strict=True)]
    if isinstance(arrivals, MAP) and len(arrivals.Q) > 1:
        return [Stream(ChainGaps(arrivals, gaps)), *map(Stream, makers)]
    law = arrivals.gaps if isinstance(arrivals, MAP) else arrivals
    return [Stream(partial(_sample, law, gaps)), *map(Stream, makers)]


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
        moves_per_gap = arrivals.stationary @ self.rates / arrivals.rate
        if moves_per_gap > MAX_MOVES:
            raise TooLargeError(
                f"the arrival process makes {moves_per_gap:.3g} moves for each arrival, and the "
                f"limit for a run is {MAX_MOVES:g}: slow its fastest switches down, or use "
                f"Poisson({arrivals.rate:.6g}) if all of them are that fast"
            )
        self.state = int(rng.choice(len(moves), p=arrivals.stationary))
        self.elapsed = 0.0

    def __call__(self, moves: int) -> Array:
        """The gaps that end within the chain's next moves."""
        from qlib.simulation.loops.arrivals import follow_chain

        chances, gaps = self.rng.random((moves, 2)), np.empty(moves)
        self.state, self.elapsed, found = follow_chain(
            self.rates, self.moves, self.state, self.elapsed, chances, gaps
        )
        return gaps[:found]


def _sample(law: Law, rng: np.random.Generator, size: int) -> Array:
    times = np.asarray(law.rvs(size, rng))
    if not (times.min() >= 0 and times.max() < np.inf):
        bad = times[~((times >= 0) & (times < np.inf))][0]
        raise ValueError(f"{law!r} gave the time {bad:g}: times must be finite and not negative")
    return times
