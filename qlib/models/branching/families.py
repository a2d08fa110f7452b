"""A customer's family: itself and all its descendants. Nothing here depends on the priorities."""

import math

import numpy as np
from scipy.sparse import csgraph, csr_array

from qlib import checks
from qlib.checks import Array
from qlib.markov.stationary import reachable
from qlib.models.branching.elimination import Factors
from qlib.models.branching.offspring import Offspring
from qlib.tables import Table, Tabulated


def product(left: Array | float, right: Array | float) -> Array:
    """Multiply entry by entry, with 0 times infinity as 0: what never happens adds nothing."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((left == 0) | (right == 0), 0.0, np.multiply(left, right))


def class_radii(Q: Array) -> Array:
    """For each type, the spectral radius of Q on the types that it both leads to and comes from.

    The spectral radius of Q is the largest of these. Taken block by block, it is exactly 0 for a
    pipeline, whose eigenvalues as a whole are ill conditioned.
    """
    count, label = csgraph.connected_components(csr_array(Q > 0), connection="strong")
    radii = np.zeros(len(Q))
    for members in (label == k for k in range(count)):
        radii[members] = abs(np.linalg.eigvals(Q[np.ix_(members, members)])).max()
    return radii


def total_work(Q: Array, b: Array, endless: Array) -> Array:
    """Solve ``f = b + Q f``. It is infinite for the ancestors of `endless` types and infinite b."""
    finite = ~reachable(Q.T, endless | np.isinf(b))
    f = np.full(len(b), math.inf)
    if finite.any():
        with np.errstate(over="ignore", invalid="ignore"):
            f[finite] = Factors(Q[np.ix_(finite, finite)]).column(b[finite])
    return np.where(np.isnan(f), math.inf, f)  # NaN follows an overflow


def operations(Q: Array, founders: Array) -> Array:
    """Solve ``R = founders + R Q``: the operations of each type in the families of the founders."""
    found = reachable(Q, founders)
    counts = np.zeros(len(Q))
    counts[found] = Factors(Q[np.ix_(found, found)]).row(founders[found])
    return counts


def work_squared(offspring: Offspring, counts: Array, b: Array, b2: Array, f: Array) -> float:
    """The sum of ``E[F**2]`` over families with `counts` operations in all; F is a family's work.

    Squaring ``F = S + (the F of each child)`` gives ``f2 = Q f2 + b2 + 2 b Q f + f' q f``, where q
    holds the parent's factorial moments. So each operation adds the last three terms.
    """
    b, b2, f = (np.where(counts > 0, values, 0.0) for values in (b, b2, f))
    own = counts @ (b2 + 2 * b * (offspring.Q @ f))
    return float(own + f @ offspring.factorial_moments(counts) @ f)


class BusyPeriod(Tabulated):
    """The first two moments of the time from an arrival to an empty system until it is empty again.

    Examples
    --------
    >>> from qlib import BranchingQueue, Exponential
    >>> busy = BranchingQueue([0.5], [Exponential(mean=1)]).busy_period()
    >>> busy.mean(), busy.moment(2), busy.var()
    (2.0, 16.0, 12.0)
    """

    _moments: tuple[float, float, float]

    def __init__(self, first: float, second: float) -> None:
        self._set(_moments=(1.0, float(first), float(second)))

    def moment(self, k: int) -> float:
        """The k-th moment about zero, for k up to 2."""
        k = checks.whole("the order k of a moment", k, minimum=0)
        if k > 2:
            raise ValueError(f"k is {k}, and only two moments of the busy period are computed")
        return self._moments[k]

    def mean(self) -> float:
        """The mean."""
        return self.moment(1)

    def var(self) -> float:
        """The variance."""
        second = self.moment(2)
        return math.inf if math.isinf(second) else max(second - self.mean() ** 2, 0.0)

    def std(self) -> float:
        """The standard deviation."""
        return math.sqrt(self.var())

    def table(self) -> Table:
        """The mean, the second moment and the standard deviation."""
        row = ("busy period", self.mean(), self.moment(2), self.std())
        return Table(("", "mean", "second moment", "std"), [row])
