"""The balance of second moments, which holds under every discipline, and the means under an order.

Let ``x[i, j]`` be the rate of operations of type i, times the mean number of type j left waiting
when one starts. Pairs of customers are made as fast as they are broken up, which gives::

    a.T @ x + x.T @ a = gamma

A priority order adds ``x[i, j] = 0`` wherever j outranks i.
"""

import math
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.models.branching.elimination import Factors
from qlib.models.branching.families import product, work_squared
from qlib.models.branching.offspring import Offspring


class Balance:
    """The equations of a stable model. Types that never appear have zero rows and columns.

    Every mean is linear in the residual service ``Σ R_i b_i2 / 2``. If that is infinite, the
    equations are set up with a finite stand-in, and `unbounded` marks what depends on it.
    """

    def __init__(self, rates: Array, b: Array, b2: Array, offspring: Offspring, R: Array) -> None:
        self.rates, self.offspring, self.R = rates, offspring, R
        self.appears = R > 0
        self.b = np.where(self.appears, b, 0.0)
        self.heavy = self.appears & np.isinf(b2)
        self.b2 = np.where(self.appears & ~self.heavy, b2, product(self.b, self.b))
        self.Q = offspring.Q * self.appears[:, None]
        #: The mean number of type j that join during an operation of type i, or at its end.
        self.M = self.Q + np.outer(self.b, rates)
        self.a = np.eye(len(R)) - self.M
        self.residual_service = float(R @ self.b2) / 2
        #: The mean number of each type that the operation in progress is going to leave.
        self.expected = (R * self.b) @ self.Q

    @cached_property
    def gamma(self) -> Array:
        """The rate at which operations make ordered pairs of new customers."""
        outside = 2 * self.residual_service * np.outer(self.rates, self.rates)
        mixed = np.outer(self.rates, self.expected)
        return outside + mixed + mixed.T + self.offspring.factorial_moments(self.R)

    def present(self, order: Array) -> Array:
        """The order without the types that never appear."""
        return np.asarray(order[self.appears[order]])

    def vertex(self, order: Array, gamma: Array | None = None) -> Array:
        """Solve the equations under an order, in O(r**3) steps for r types.

        With the types listed by priority, x is upper triangular. Factor ``a = L U``; then
        ``L.T x U^-1`` is upper triangular too, and adds up with its transpose to
        ``G = U^-T gamma U^-1``. So it is the upper half of G. Multiplying that half by U would
        subtract, so the product is rearranged into a sum of non-negative terms.
        """
        listed = np.ix_(self.present(order), self.present(order))
        factors = Factors(self.M[listed])
        right = (self.gamma if gamma is None else gamma)[listed]
        once = factors.solve_upper(right, transposed=True)
        G = factors.solve_upper(once.T, transposed=True)
        lower_half = np.tril(G, -1) + np.diag(np.diag(G) / 2)
        z = np.triu(once + lower_half @ factors.above, 1) + np.diag(np.diag(G) / 2)
        x = np.zeros_like(self.M)
        x[listed] = factors.solve_lower(z, transposed=True)
        return x

    def waiting(self, x: Array) -> Array:
        """The mean number of each type in the queue: left at the last start, or come since."""
        return np.asarray(self.b @ x + self.rates * self.residual_service)

    def waits(self, order: Array, x: Array) -> Array:
        """The mean wait of each type, by Little's law where the type appears."""
        waits = np.divide(self.waiting(x), self.R, out=np.zeros(len(x)), where=self.appears)
        if not self.appears.all():
            waits[~self.appears] = self._stray_waits(order, x)[~self.appears]
        if self.heavy.any():
            waits[(self.rates > 0) | ~self.appears | self.unbounded(order).any(axis=0)] = math.inf
        return waits

    def _stray_waits(self, order: Array, x: Array) -> Array:
        """The wait of a lone outside arrival: until the types that outrank it are cleared."""
        listed = self.present(order)
        factors = Factors(self.M[np.ix_(listed, listed)])
        ahead = self.waiting(x) + self.expected + self.rates * self.residual_service
        # The first k terms add up to the time it takes to clear the k highest types.
        terms = np.zeros(len(x))
        terms[listed] = factors.solve_upper(ahead[listed], transposed=True)
        terms[listed] *= factors.solve_lower(self.b[listed])
        waits = np.empty(len(x))
        waits[order] = self.residual_service + np.cumsum(terms[order])
        return waits

    def unbounded(self, order: Array) -> Array:
        """Mark the entries of x that are infinite, because a service has infinite variance."""
        if not self.heavy.any():
            return np.zeros(self.M.shape, dtype=bool)
        outside = (self.rates > 0).astype(float)
        return self.vertex(order, np.outer(outside, outside)) > 0

    def residual(self, x: Array, f: Array) -> float:
        """The larger relative error of the equations, one by one, and of conservation of work.

        With each family as one job, the system is an M/G/1 queue, so under any order the mean
        work in it is ``Σ λ_i E[F_i**2] / (2 (1 - ρ))``. The solver does not use this.
        """
        made = self.gamma + self.M.T @ x + x.T @ self.M
        errors = abs(x + x.T - made) / np.where(made > 0, made, 1)
        f = np.where(self.appears, f, 0.0)
        work = f @ (self.waiting(x) + self.expected) + self.residual_service
        squares = work_squared(self.offspring, self.R, self.b, self.b2, f)
        return float(max(errors.max(), abs(2 * (1 - self.rates @ f) * work / squares - 1)))
