r"""The transform of a customer's time in the network, when the visits are independent.

Let the diagonal matrices :math:`N_s` and :math:`N_r` hold the transforms of a visit that ends in
service and in removal. With entry row e, routing P and the column f of chances that a service is
the last, summing over all routes gives

.. math:: e\,(I - N_s P)^{-1} N_s f \quad\text{and}\quad e\,(I - N_s P)^{-1} N_r \mathbf 1

for those who are served and for those who are removed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qlib.checks import Array
from qlib.distributions.base import Law
from qlib.markov.series import Series, Transform, inv

#: The chance that a visit ends in some way, and its length given that; None if the chance is 0.
Outcome = tuple[float, Law | None]


@dataclass(frozen=True, eq=False)
class Journey:
    """The routes, and for each node the two outcomes of a visit."""

    entry: Array
    routing: Array
    finishing: Array
    served: Sequence[Outcome]
    removed: Sequence[Outcome]

    def __call__(self, s: Transform) -> Transform:
        """The row of the two transforms, as a power series or at a stack of points."""
        if isinstance(s, Series):
            unit, order = -s.terms[1].item(), len(s.terms) - 1
            served, removed = (
                Series(np.transpose([_series(one, order, unit) for one in outcomes])[:, :, None])
                for outcomes in (self.served, self.removed)
            )
            return self._over_routes(served, removed)
        columns = (
            np.transpose([_values(one, s.ravel()) for one in outcomes])[:, :, None]
            for outcomes in (self.served, self.removed)
        )
        return np.array([self._over_routes(*at) for at in zip(*columns, strict=True)])

    def _over_routes(self, served: Transform, removed: Transform) -> Transform:
        """The formula, for columns that hold the diagonals of the two matrices."""
        visits = self.entry[None] @ inv(np.eye(len(self.entry)) - served * self.routing)
        return visits @ (served * np.outer(self.finishing, [1, 0]) + removed * np.array([0, 1]))


def _series(outcome: Outcome, order: int, unit: float) -> list[float]:
    """The Taylor coefficients of the transform, in powers of ``-s / unit``."""
    chance, time = outcome
    if time is None:
        return [0.0] * (order + 1)
    # The highest moment comes first, because the pass that finds it finds the others too.
    found = [chance * time.moment(k) * unit**k / math.factorial(k) for k in range(order, -1, -1)]
    return found[::-1]


def _values(outcome: Outcome, s: Array) -> Array:
    chance, time = outcome
    return np.zeros_like(s) if time is None else np.asarray(chance * time.lst(s))
