"""The law of the customers that an operation leaves behind."""

import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qlib import checks
from qlib.checks import Array
from qlib.frozen import Description

#: For each type, the possible rows of counts and their probabilities.
Outcomes = tuple[tuple[Array, Array], ...]


class Offspring(Description):
    """How many customers of each type appear when an operation ends.

    Make one with `fixed`, `poisson`, `routing` or `table`. The numbers are independent of the
    length of the operation and of everything else.

    Attributes
    ----------
    kind
        "fixed", "poisson", "routing" or "table".
    Q
        ``Q[i, j]`` is the mean number of type j that an operation of type i leaves.
    outcomes
        For a table, each type's possible rows of counts and their probabilities; otherwise None.

    Examples
    --------
    >>> from qlib import Offspring
    >>> Offspring.table([{(0, 2): 0.25, (0, 0): 0.75}, {(0, 0): 1}]).Q
    array([[0. , 0.5],
           [0. , 0. ]])
    """

    kind: str
    Q: Array
    outcomes: Outcomes | None

    def __init__(self, kind: str, values: Any = None) -> None:
        if not isinstance(kind, str):
            raise TypeError(
                "say how the offspring are distributed: write Offspring.fixed(Q), "
                "Offspring.poisson(Q), Offspring.routing(Q) or Offspring.table([...])"
            )
        checks.choice("kind", kind, ("fixed", "poisson", "routing", "table"))
        outcomes = None
        if kind == "table":
            outcomes = _read_table(values)
            Q = np.array([chances @ counts for counts, chances in outcomes])
        elif kind == "routing":
            Q = checks.substochastic("Q", values)
        else:
            Q = checks.square("Q", values)
        if kind == "fixed":
            Q = _whole("Q", Q, "; for mean numbers use Offspring.poisson or Offspring.routing")
        self._set(kind=kind, Q=Q, outcomes=outcomes)

    @classmethod
    def fixed(cls, Q: ArrayLike) -> Self:
        """Type i always leaves exactly ``Q[i][j]`` customers of type j.

        Examples
        --------
        >>> Offspring.fixed([[0, 10], [0, 0]])
        Offspring.fixed([[0, 10], [0, 0]])
        """
        return cls("fixed", Q)

    @classmethod
    def poisson(cls, Q: ArrayLike) -> Self:
        """Type i leaves independent Poisson numbers of each type j, with means ``Q[i][j]``.

        Examples
        --------
        >>> Offspring.poisson([[0.5]]).factorial_moments([1])
        array([[0.25]])
        """
        return cls("poisson", Q)

    @classmethod
    def routing(cls, Q: ArrayLike) -> Self:
        """Type i turns into type j with probability ``Q[i][j]``, or else leaves: Klimov's model.

        Examples
        --------
        >>> Offspring.routing([[0.5]]).factorial_moments([1])
        array([[0.]])
        """
        return cls("routing", Q)

    @classmethod
    def table(cls, outcomes: Iterable[Mapping[Any, float]]) -> Self:
        """Any law with finitely many outcomes: for each type, ``{counts: probability}``.

        Examples
        --------
        >>> Offspring.table([{(3,): 0.25, (0,): 0.75}]).factorial_moments([1])
        array([[1.5]])
        """
        return cls("table", outcomes)

    def factorial_moments(self, weights: ArrayLike) -> Array:
        """The second factorial moments of the offspring, summed over parents with given weights.

        For a parent of type i that leaves n_j of type j, entry (j, k) is ``E[n_j n_k]`` off the
        diagonal and ``E[n_j (n_j - 1)]`` on it: the mean number of ordered pairs of children.

        Examples
        --------
        >>> Offspring.fixed([[0, 10], [0, 0]]).factorial_moments([1, 0])
        array([[ 0.,  0.],
               [ 0., 90.]])
        """
        weight = checks.vector("weights", weights, len(self.Q))
        if self.outcomes is not None:
            parents = zip(weight, self.outcomes, strict=True)
            shares = np.concatenate([w * chances for w, (_, chances) in parents])
            return _pairs(np.vstack([counts for counts, _ in self.outcomes]).astype(float), shares)
        if self.kind == "fixed":
            return _pairs(self.Q, weight)
        if self.kind == "poisson":
            return np.asarray((self.Q.T * weight) @ self.Q)
        return np.zeros_like(self.Q)

    def _arguments(self) -> dict[str, Any]:
        if self.outcomes is None:
            return {"kind": self.kind, "values": self.Q}
        rows = [
            dict(zip(map(tuple, counts.tolist()), chances.tolist(), strict=True))
            for counts, chances in self.outcomes
        ]
        return {"kind": self.kind, "values": rows}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        for counts, chances in self.outcomes or ():
            counts.flags.writeable = chances.flags.writeable = False

    def __repr__(self) -> str:
        return f"Offspring.{self.kind}({super().__repr__().partition('values=')[2]}"


def _pairs(counts: Array, shares: Array) -> Array:
    """The weighted number of ordered pairs of distinct children in each row of `counts`."""
    pairs: Array = (counts.T * shares) @ counts
    np.fill_diagonal(pairs, shares @ (counts * (counts - 1)))
    return pairs


def _whole(name: str, counts: Array, advice: str = "") -> Array:
    rounded = np.round(counts)
    for place in np.argwhere(abs(counts - rounded) > checks.ROUNDING * rounded):
        raise ValueError(
            f"{name}{place.tolist()} is {counts[tuple(place)]:.12g}, and must be a whole "
            f"number{advice}"
        )
    if rounded.max() > 2**53:
        raise ValueError(f"{name} holds {rounded.max():g}, and a count must not exceed 2**53")
    return rounded


def _read_table(table: Any) -> Outcomes:
    listed = isinstance(table, Iterable) and not isinstance(table, Mapping)
    rows: list[Any] = list(table) if listed else [None]
    if not all(hasattr(row, "items") for row in rows):
        raise TypeError(
            "the table must be a list with one {counts: probability} for each type, such as "
            f"[{{(0, 2): 0.3, (0, 0): 0.7}}, {{(0, 0): 1}}], not {reprlib.repr(table)}"
        )
    if not rows:
        raise ValueError("the table is empty")
    return tuple(
        _read_row(f"table[{i}]", dict(row.items()), len(rows)) for i, row in enumerate(rows)
    )


def _read_row(name: str, row: dict[Any, Any], types: int) -> tuple[Array, Array]:
    if not row:
        raise ValueError(f"{name} is empty: for no offspring, write {{{(0,) * types}: 1}}")
    chances = checks.probabilities(name, list(row.values()))
    outcomes = []
    for key in row:
        label = f"{name}'s outcome {key!r}"
        outcome = checks.vector(label, [key] if np.ndim(key) == 0 else key, types)
        outcomes.append(_whole(label, outcome))
    counts, chances = np.array(outcomes, dtype=np.int64)[chances > 0], chances[chances > 0]
    counts.flags.writeable = chances.flags.writeable = False
    return counts, chances
