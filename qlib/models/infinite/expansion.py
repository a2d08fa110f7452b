r"""Gorbatenko's expansion in the speed of the environment.

Split :math:`D_1 = \Lambda + D`, where :math:`\Lambda` is its diagonal. With w = z - 1, the terms of
the row :math:`h = h_1 + h_2 + \dots` of `qlib.models.infinite.exact` obey

.. math:: -\frac{\partial h_s}{\partial x} = w\,G(x)\,h_s \Lambda + h_{s-1}\,(Q + w\,G(x)\,D),

from :math:`h_1 = \pi` and :math:`h_s = 0` at the greatest age. The term of order s is proportional
to the (s - 1)-th power of the switching rates, and reaches as far into the tail of the service
time as its s-th moment does.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import linalg, special

from qlib.checks import Array
from qlib.errors import TooLargeError
from qlib.markov.algebra import inverse
from qlib.models.infinite import counting
from qlib.models.infinite.flow import Flow
from qlib.models.infinite.stepping import Equations, Step, solve_shifted, triangular
from qlib.models.infinite.survival import Survival

MOST_ORDERS = 300
#: The limit on orders times phases times probabilities.
MOST_VALUES = 5_000_000
#: The importance of a term that serves only to estimate an error.
ROUGH = 1e-8


class OutOfRangeError(ValueError):
    """A term of the expansion cannot be held in floating point."""


class Terms(Equations):
    """The equations for ``h_1 - pi, h_2, ...``, held as an array of orders by phases by points."""

    def __init__(self, flow: Flow, survival: Survival, importance: Array) -> None:
        super().__init__(survival, size=12)
        self.flow, self.importance = flow, importance
        self.unit = min(1.0, flow.rate * survival.area)
        # The logarithms of |Q**i| / i!, by which i more switches multiply a term.
        speed = abs(flow.Q).max()
        self._log_growth, power = np.zeros(len(importance)), np.eye(len(flow.Q))
        for i in range(1, len(importance)):
            power = power @ (flow.Q / speed)
            norm = np.linalg.norm(power, np.inf)
            self._log_growth[i] = self._log_growth[i - 1] + math.log(norm * speed / i)
            power /= norm

    def step(self, low: float, high: float) -> Step:
        """Solve for the orders in turn. The phases are independent, and share one triangle."""
        flow, (at_start, at_end, derivative) = self.flow, self.basis
        integral = inverse(derivative)
        triangle, Z = triangular(integral @ self.weights(low, high))
        back = Z.conj().T
        start, end, drift = back @ integral @ at_start, at_end @ Z, back @ integral @ Z
        rates = np.diag(flow.D1)
        switches, brought = (high - low) * flow.Q.T, (flow.D1 - np.diag(rates)).T
        steady = back[:, 0, None, None] * flow.pi[:, None]

        def through(matrix: Array, series: Array) -> Array:
            return np.asarray(matrix @ series.reshape(len(matrix), -1)).reshape(series.shape)

        def across(y: Array, w: Array) -> Array:
            shifts, found = np.outer(rates, w), np.empty_like(y)
            source = shifts * through(triangle, steady)
            for s in range(len(y)):
                right = (source + start[:, None, None] * y[s]).reshape(len(start), -1)
                flat = solve_shifted(triangle, shifts.ravel(), right)
                found[s] = (end @ flat).reshape(shifts.shape)
                series = flat.reshape(source.shape)
                whole = series + steady if s == 0 else series  # pi Q = 0 is never computed
                source = through(drift, switches @ series) + w * through(triangle, brought @ whole)
            return found

        return across

    def log_gains(self, age: float) -> Array:
        """The logarithm of the factor by which each order, at this age, enters the answer."""
        orders = len(self.importance)
        growth = self._log_growth + special.xlogy(np.arange(orders), age)
        later = linalg.hankel(self.importance)
        return np.asarray(special.logsumexp(np.where(later > 0, growth, -np.inf), b=later, axis=1))

    def effect(self, change: Array, state: Array, w: Array, age: float) -> Array:
        """The size of the change after all later switches; relative, where the terms are large."""
        gains = np.exp(self.log_gains(age))
        size = np.maximum(gains @ abs(state).sum(axis=1), self.unit)
        return np.asarray(gains @ abs(change).sum(axis=1) / size.max())

    def unseen(self, square: float, integrated: float, ends: Array, w: Array, age: float) -> Array:
        """A ripple acts with a switch, and so passes from each order to the next."""
        sizes = abs(ends).max(axis=0)
        sizes[0] = abs(self.flow.pi[:, None] + ends[:, 0]).max(axis=0)
        change = np.zeros_like(sizes)
        change[1:] = integrated * abs(w) ** 2 * (self.flow.roughness.T @ sizes[:-1])
        return self.effect(change, ends[1], w, age)

    def horizon(self) -> tuple[int, float]:
        """The rung beyond which the tail adds nothing, and the part of it that is out of reach."""
        ages, levels = self.survival.ages[1:], self.survival.levels[1:]
        gains = np.array([self.log_gains(age)[0] for age in ages])
        # The logarithm of what each rung adds to the answer, roughly.
        seen = levels > 0
        shares = (gains + np.log(ages))[seen] + np.log(levels[seen]) + math.log(self.flow.peak)
        peak = shares.max(initial=math.log(self.unit))
        last = np.flatnonzero(shares > peak + math.log(1e-14)).max(initial=-1)
        rung, lost = min(last + 2, len(ages)), 0.0
        if not self.survival.complete and last == len(shares) - 1 > 1:
            # What the law can no longer tell is extrapolated as a geometric series.
            fall = (shares[-3] - shares[-1]) / 2
            lost = math.exp(min(shares[-1], 600)) / -math.expm1(-fall) if fall > 0 else math.inf
        if peak > 400 or lost > 1e-6 * math.exp(peak) or gains[rung - 1] > 650:
            raise OutOfRangeError(
                f"the term of order {len(self.importance)} is too large, or depends on too rare "
                "service times, to be held in floating point: the expansion is of no use at this "
                "order. Take a lower one, or use solve()"
            )
        return rung, lost


def first_term(flow: Flow, area: float, size: int) -> Array:
    """The mixture of Poisson laws, with the weights pi and the means ``area * diag(D1)``."""
    mixture = np.zeros(size)
    for weight, rate in zip(flow.pi, np.diag(flow.D1), strict=True):
        mixture += weight * counting.poisson(rate * area, size)
    return mixture


def later_terms(flow: Flow, survival: Survival, importance: Array) -> tuple[Array, float]:
    """The terms of orders 2, 3, ... as rows, and the error from a tail that is out of reach.

    `importance` has an entry for each order from 1: 1 for full accuracy, or `ROUGH`.
    """
    orders = len(importance)
    count = counting.reach(np.diag(flow.D1).max() * survival.area) + orders
    size = counting.even_length(counting.listed(count, counting.MOST_SOLVED))
    if orders * len(flow.Q) * size > MOST_VALUES:
        raise TooLargeError(
            f"{orders} terms for {len(flow.Q)} phases and up to {size} busy servers are past the "
            f"limit of {MOST_VALUES:,} values: take a lower order, or use solve()"
        )
    equations, w = Terms(flow, survival, importance), counting.roots(size)
    rung, lost = equations.horizon()
    y = np.zeros((orders, len(flow.Q), len(w)), dtype=complex)
    for high, low in pairwise(survival.ages[rung::-1]):
        y, _ = equations.cross(low, high, y, w)
    return counting.coefficients(y[1:].sum(axis=1)), lost
