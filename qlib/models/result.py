"""What every result has: its method, its own error check, and a table."""

from collections.abc import Sequence
from typing import Any

from qlib.distributions.base import Distribution
from qlib.tables import Table, Tabulated


class Result(Tabulated):
    """The solution of a model. It prints as a table.

    Attributes
    ----------
    exact
        True if the model was solved as it was given: with no fitted law and no asymptotic formula.
        A queue or a network whose numerical error may exceed 1e-6 is not exact either.
    method
        How it was solved, in words.
    residual
        The solver's own check: the relative error of an identity that it did not impose.
    """

    exact: bool
    method: str
    residual: float

    def _table(
        self,
        title: str,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        notes: Sequence[str] = (),
    ) -> Table:
        """A table of the given rows, with any notes, the method and the residual under it."""
        kind = "Exact" if self.exact else "Approximate"
        how = f"{kind}: {self.method}. Residual {self.residual:.0e}."
        return Table(header, rows, title, [*notes, how])

    def _summary(self, title: str, fields: Sequence[str]) -> Table:
        """A table with a row for each of the named numbers and distributions."""
        rows = []
        for name in fields:
            value = getattr(self, name)
            if isinstance(value, Distribution):
                rows.append((name, value.mean(), value.std() if value.var() >= 0 else None))
            else:
                rows.append((name, value, None))
        return self._table(title, ("", "mean", "std"), rows)


def as_chance(value: float, noise: float) -> float:
    """Move a probability into [0, 1], unless it lies further outside than `noise` explains."""
    clipped = min(max(float(value), 0.0), 1.0)
    return clipped if abs(value - clipped) <= noise else float(value)


def describe(method: str, **fitted_by: str | None) -> str:
    """Add to the name of a method the laws that were replaced by a fit.

    Examples
    --------
    >>> describe("matrix-geometric", arrivals=None, service="fit_cox2")
    'matrix-geometric, service by fit_cox2'
    """
    return ", ".join([method, *(f"{name} by {fit}" for name, fit in fitted_by.items() if fit)])
