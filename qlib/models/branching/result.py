"""The mean numbers, times and cost under a priority order."""

import numpy as np

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.models.branching.balance import Balance
from qlib.models.branching.families import product
from qlib.models.result import Result
from qlib.tables import Table


class BranchingResult(Result):
    """The steady state of a `BranchingQueue` under a priority order. Arrays are indexed by type.

    Attributes
    ----------
    order
        The types, highest priority first.
    mean_number
        The mean number in the system, waiting or in service.
    mean_waiting, mean_sojourn
        The mean time from joining the queue to the start, and to the end, of a customer's own
        service. For a type that never appears, these are the times of a lone outside arrival:
        their limits as its arrival rate falls to 0.
    cost
        The mean cost in a unit of time, ``costs @ mean_number``.
    x
        ``x[i, j]`` is the rate of operations of type i, times the mean number of type j left
        waiting when one starts.

    Notes
    -----
    A service time with infinite variance makes infinite every mean that depends on it.

    Examples
    --------
    >>> from qlib import BranchingQueue, Exponential
    >>> BranchingQueue([0.25, 0.25], Exponential(mean=1), costs=[1, 4]).solve()
    Cost 2.25; highest priority first
    type  mean_number  mean_waiting  mean_sojourn
    1        0.416667      0.666667       1.66667
    0        0.583333       1.33333       2.33333
    Exact: balance of second moments, under the optimal order. Residual ...
    """

    order: tuple[int, ...]
    mean_number: Array
    mean_waiting: Array
    mean_sojourn: Array
    cost: float
    x: Array
    _notes: tuple[str, ...]

    def __init__(
        self, balance: Balance, order: Array, b: Array, f: Array, costs: Array, method: str
    ) -> None:
        with np.errstate(all="ignore"):
            x = balance.vertex(order)
            waits, residual = balance.waits(order, x), balance.residual(x, f)
        if not np.isfinite(x).all() or np.isnan(waits).any() or not np.isfinite(residual):
            raise ConvergenceError(
                "the second moments are beyond the range of floating point: choose a unit of time "
                "nearer to the service times"
            )
        number = product(balance.R, waits + b)
        self._set(order=tuple(order.tolist()), x=np.where(balance.unbounded(order), np.inf, x))
        self._set(mean_waiting=waits, mean_sojourn=waits + b, mean_number=number)
        self._set(cost=float(product(costs, number).sum()), _notes=_notes(balance))
        self._set(exact=True, method=method, residual=residual)

    def table(self) -> Table:
        """The means of each type, highest priority first."""
        fields = ("mean_number", "mean_waiting", "mean_sojourn")
        rows = [(kind, *(getattr(self, name)[kind] for name in fields)) for kind in self.order]
        title = f"Cost {self.cost:.6g}; highest priority first"
        return self._table(title, ("type", *fields), rows, self._notes)


def _notes(balance: Balance) -> tuple[str, ...]:
    reasons = {
        "Never appearing, so the times are those of a lone arrival": ~balance.appears,
        "Service with infinite variance": balance.heavy,
    }
    return tuple(
        f"{reason}: type {', '.join(map(str, np.flatnonzero(marked)))}."
        for reason, marked in reasons.items()
        if marked.any()
    )
