"""The solution of an infinite-server queue."""

import numpy as np

from qlib.checks import Array
from qlib.distributions.counts import CountDistribution
from qlib.models.result import Result
from qlib.tables import Table


class InfiniteServerResult(Result):
    """The number of busy servers, from `InfiniteServerQueue.solve` or `.asymptotic`.

    Attributes
    ----------
    number
        Its distribution. That of a cut expansion is a signed measure of mass 1.
    time
        The time since the empty start, or None in the steady state.
    error
        An estimate of the largest error in ``number.cdf``. For `solve` it adds up the errors of all
        the steps; it leaves out what a fit of the gaps loses. For `asymptotic` it is the size of
        the first term left out, and infinite if that term cannot be found.
    residual
        The relative gap between the mean of `number` and the mean that Little's law gives.
    terms
        For `asymptotic`, an array whose row s - 1 is the term of order s at 0, 1, 2, ... busy
        servers. The rows add up to ``number.pmf``. For `solve` it is None.

    Examples
    --------
    >>> from qlib import MMPP, Deterministic, InfiniteServerQueue
    >>> bursts = MMPP([[-1, 1], [1, -1]], [2, 10])
    >>> result = InfiniteServerQueue(bursts, Deterministic(1)).solve()
    >>> round(result.number.var(), 6), result.exact, result.error < 1e-9
    (15.082682, True, True)
    """

    number: CountDistribution
    time: float | None
    error: float
    terms: Array | None

    def __init__(
        self,
        chances: Array,
        mean: float,
        *,
        time: float | None,
        error: float,
        exact: bool,
        method: str,
        terms: Array | None = None,
    ) -> None:
        residual = abs(np.arange(len(chances)) @ chances - mean) / (mean or 1.0)
        number = CountDistribution(chances, noise=1e-14)
        self._set(number=number, time=time, error=float(error), terms=terms)
        self._set(exact=exact, method=method, residual=float(residual))

    def table(self) -> Table:
        """The mean and the standard deviation of the number of busy servers."""
        when = "in the steady state" if self.time is None else f"{self.time:g} after an empty start"
        table = self._summary(f"Infinite-server queue, {when}", ["number"])
        notes = [*table.notes, f"Estimated error of the cdf: {self.error:.0e}."]
        return Table(table.header, table.rows, table.title, notes)
