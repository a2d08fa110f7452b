"""What the solver of level-structured chains takes and gives."""

from dataclasses import dataclass
from typing import NamedTuple

from qlib.checks import Array


class Level(NamedTuple):
    """The rates out of one level, and the column that sums its states.

    `local` holds the diagonal. `down` is not read at the lowest level, nor `up` at the highest
    level of a finite chain, and their `local` must not count those moves.
    """

    down: Array
    local: Array
    up: Array
    closing: Array


@dataclass(frozen=True, eq=False)
class LevelSolution:
    """The stationary vectors of `levels`. Past the last they go on as ``vectors[-1] @ R**k``."""

    levels: range
    vectors: list[Array]
    #: The probability of each of `levels`.
    masses: Array
    #: None if the chain is finite.
    R: Array | None
    #: The sum of the vectors of the last level and of all above it.
    last_and_above: Array

    def vector(self, level: int) -> Array:
        """The stationary vector of one of `levels`."""
        return self.vectors[self.levels.index(level)]
