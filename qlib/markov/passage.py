"""The time until a chain leaves a set of states."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

from qlib.checks import Array
from qlib.markov.algebra import Powers, identity, inverse
from qlib.markov.inversion import invert

#: The block of rates within a stage, and the block to the next stage (None for the last).
Stage = tuple[Array, Array | None]

_DENSE_STATES = 200
_BATCHED_STATES = 40
_TAYLOR_TERMS = 20


class Passage:
    """A time whose survival function is ``start @ expm(T t) @ closing``.

    In an ordinary chain T holds the rates among the states not yet left, and `closing` is the
    column of ones. If only one way out counts, `closing` holds the chances of taking it (see
    `through`), and every figure is restricted to that event.

    Parameters
    ----------
    start
        A row. What it lacks of 1 is left to the caller.
    T
        A dense or a scipy.sparse matrix.
    closing
        A column.

    Examples
    --------
    >>> erlang = Passage(np.array([1.0, 0.0]), np.array([[-1.0, 1.0], [0.0, -1.0]]), np.ones(2))
    >>> erlang.moment(1), erlang.moment(2)
    (2.0, 6.0)
    """

    def __init__(self, start: Array, T: Any, closing: Array) -> None:
        self.start, self.closing = start, closing
        if T is not None:
            small = not isinstance(T, np.ndarray) and len(start) <= _DENSE_STATES
            self.T = T.toarray() if small else T

    @classmethod
    def through(cls, start: Array, T: Any, exit_rates: Array) -> "Passage":
        """The passage that ends by `exit_rates`, which may be one of several ways out."""
        passage = cls(start, T, exit_rates)
        passage.closing = passage._solver(0.0)(exit_rates)
        return passage

    def then(self, other: "Passage") -> "Passage":
        """A dense passage followed by another; it is skipped with the chance 1 - `mass`."""
        start = np.concatenate([self.start, (1 - self.mass) * other.start])
        handover = np.outer(-(self.T @ self.closing), other.start)
        T = np.block([[self.T, handover], [np.zeros_like(handover.T), other.T]])
        return Passage(start, T, np.concatenate([self.closing, other.closing]))

    @property
    def mass(self) -> float:
        """The chance that the passage takes any time and ends in the way that counts."""
        return float(self.start @ self.closing)

    def moment(self, k: int) -> float:
        """The k-th moment, ``k! start (-T)^(-k) closing``."""
        columns = self._columns
        if len(columns) <= k:
            solve = self._solver(0.0)
            # A sparse factorisation is too large to keep, so it gives four moments at once.
            for order in range(len(columns), (k if self.is_dense else max(k, 4)) + 1):
                columns[order] = order * solve(columns[order - 1])
        return float(self.start @ columns[k])

    def survival_transform(self, s: Array) -> Array:
        """The Laplace transform of the survival function, ``start (s I - T)^(-1) closing``."""
        return self._transform(s, self.closing)

    def survival(self, t: Array) -> Array:
        """The chance that the passage lasts longer than each of the times t."""
        return self._evolved(t, density=False)

    def density(self, t: Array) -> Array:
        """The density at each of the times t."""
        return self._evolved(t, density=True)

    @property
    def is_dense(self) -> bool:
        """Whether T is held as an ordinary array."""
        return isinstance(self.T, np.ndarray)

    @cached_property
    def _columns(self) -> dict[int, Array]:
        return {0: self.closing}

    def _solver(self, s: complex) -> Callable[[Array], Array]:
        """Factorise ``s I - T``, and return the function that solves with it."""
        size = len(self.start)
        if self.is_dense:
            return inverse(s * identity(size) - self.T if s else -self.T).__matmul__
        shifted = sparse.csc_array(s * sparse.eye_array(size) - self.T)
        lu = splu(shifted)
        return lambda column: lu.solve(column.astype(shifted.dtype))

    def _transform(self, s: Array, column: Array) -> Array:
        """``start (s I - T)^(-1) column`` for each s."""
        size = len(self.start)
        if size > _BATCHED_STATES:
            return np.array([self.start @ self._solver(point)(column) for point in s])
        return np.asarray(self.start @ inverse(s[:, None, None] * identity(size) - self.T) @ column)

    @cached_property
    def _rate(self) -> float:
        """The rate of the ticks. An ordinary chain needs only its fastest rate of leaving."""
        diagonal = self.T.diagonal()
        if not self.is_dense and (self.T < 0).sum() == (diagonal < 0).sum():
            return float(-diagonal.min())
        return float(abs(self.T).sum(axis=1).max())

    @property
    def _most_ticks(self) -> float:
        """Past this many ticks it is cheaper to invert the transform."""
        return 20_000 + 2 * len(self.start)

    def _evolved(self, t: Array, *, density: bool) -> Array:
        column = -(self.T @ self.closing) if density else self.closing
        with np.errstate(over="ignore"):
            ticks = np.minimum(self._rate * t, 1e300)
        if self.is_dense:
            return self._by_squaring(ticks, column)
        return np.array(
            [
                self._by_ticks(mean, density=density)
                if mean <= self._most_ticks
                else invert(
                    lambda s: self._transform(s, column), time, 1 / time if density else 1.0
                )
                for time, mean in zip(t, ticks, strict=True)
            ]
        )

    @cached_property
    def _powers(self) -> Powers:
        return Powers(self.start, linalg.expm(self.T / self._rate))

    def _by_squaring(self, ticks: Array, column: Array) -> Array:
        """Take the whole ticks by a matrix power, and the fraction left by Taylor's series."""
        whole, fraction = np.divmod(ticks, 1)
        series = [column]
        for k in range(1, _TAYLOR_TERMS):
            series.append(self.T @ series[-1] / (k * self._rate))
        terms = self._powers.times(whole, np.transpose(series))
        return np.asarray((terms * fraction[:, None] ** np.arange(_TAYLOR_TERMS)).sum(axis=1))

    @cached_property
    def _walk(self) -> tuple[Any, Array, list[float]]:
        """The uniformised chain, its current row, and the mass left after each tick so far."""
        step = sparse.csr_array(sparse.eye_array(len(self.start)) + self.T.T / self._rate)
        return step, np.array(self.start, dtype=float), []

    def _by_ticks(self, mean: float, *, density: bool) -> float:
        """Uniformisation: average the mass left after k ticks over a Poisson number k."""
        step, row, left = self._walk
        spread = 9 * math.sqrt(mean) + 30
        k = np.arange(int(max(mean - spread, 0)), int(mean + spread))
        while len(left) < k[-1] + 2:
            left.append(float(row @ self.closing))
            row[:] = step @ row
            if len(left) % 32 == 0:
                row[abs(row) < 1e-150] = 0  # subnormal numbers are slow
        weights = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
        masses = np.array(left[k[0] : k[-1] + 2])
        values = -self._rate * np.diff(masses) if density else masses[:-1]
        return float(weights @ values / weights.sum())


class StagedPassage(Passage):
    """A passage through stages that are never re-entered, so that T is block bidiagonal.

    Moments and transforms are found stage by stage, and T is assembled only for probabilities.

    Parameters
    ----------
    starts, closings
        The parts of the start row and of the closing column, one for each stage.
    stage
        Gives the blocks of a stage. Stages that share one `local` array share its factorisation.
    """

    def __init__(
        self, starts: list[Array], stage: Callable[[int], Stage], closings: list[Array]
    ) -> None:
        super().__init__(np.concatenate(starts), None, np.concatenate(closings))
        self._stage = stage
        self._edges = np.cumsum([0, *map(len, starts)])

    @cached_property
    def T(self) -> Any:
        """The whole matrix: dense if it is small, and sparse otherwise."""
        rows, columns, rates = [], [], []
        for j, corner in enumerate(self._edges[:-1]):
            for block, offset in zip(self._stage(j), self._edges[j : j + 2], strict=True):
                if block is not None:
                    i, k = np.nonzero(block)
                    rows.append(i + corner)
                    columns.append(k + offset)
                    rates.append(block[i, k])
        size = len(self.start)
        places = (np.concatenate(rows), np.concatenate(columns))
        T = sparse.csr_array((np.concatenate(rates), places), shape=(size, size))
        return T.toarray() if size <= _DENSE_STATES else T

    def moment(self, k: int) -> float:
        """The k-th moment. One sweep through the stages, last first, gives the first four."""
        if k not in self._columns:
            found = np.empty((max(k, 4), len(self.start)))
            for here, later, resolvent, onward in self._backwards(np.zeros(())):
                part = self.closing[here]
                for power in found:
                    part = resolvent @ (part if onward is None else part + onward @ power[later])
                    power[here] = part
            for order, column in enumerate(found, start=1):
                self._columns[order] = float(math.factorial(order)) * column
        return float(self.start @ self._columns[k])

    def _transform(self, s: Array, column: Array) -> Array:
        batches = 1 + len(s) * int(np.diff(self._edges).max()) ** 2 // 2**21
        found = []
        for points in np.array_split(s, min(batches, len(s))):
            total, parts = np.zeros_like(points, dtype=np.result_type(s, float)), np.empty(0)
            for here, _, resolvent, onward in self._backwards(points):
                rest = column[here] if onward is None else column[here] + parts @ onward.T
                parts = (resolvent @ rest[..., None])[..., 0]
                total += parts @ self.start[here]
            found.append(total)
        return np.concatenate(found)

    def _backwards(self, s: Array) -> Iterator[tuple[slice, slice, Array, Array | None]]:
        """Last stage first: its states, the next one's, ``(s I - local)^(-1)``, and onward."""
        seen, later = None, slice(0)
        for j in range(len(self._edges) - 2, -1, -1):
            local, onward = self._stage(j)
            if local is not seen:
                seen, resolvent = local, inverse(s[..., None, None] * identity(len(local)) - local)
            here = slice(self._edges[j], self._edges[j + 1])
            yield here, later, resolvent, onward
            later = here

    @cached_property
    def _most_ticks(self) -> float:
        # Costs in nanoseconds: the dozen inversions of a quantile, against one tick.
        sizes = np.diff(self._edges)
        return float(12 * np.sum(40_000 + 300.0 * sizes**2) / (8000 + self.T.nnz))
