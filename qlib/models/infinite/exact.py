r"""The exact law of the number of busy servers.

Let :math:`h_k(z, x)` be the generating function of the customers who are older than x and still
in service, on the event that the phase was k at the age x. The row h obeys

.. math:: -\frac{\partial h}{\partial x} = h\,\bigl(Q + (z - 1)\,G(x)\,D_1\bigr),

from :math:`h = \pi` at the greatest age down to :math:`\mathbb E z^N = h(z, 0)\,\mathbf 1`. This is
solved at the roots of unity, and an FFT gives the probabilities. The unknown is :math:`h - \pi`,
which keeps its digits under a light load.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import linalg

from qlib.checks import Array
from qlib.errors import TooLargeError
from qlib.markov.algebra import inverse, kron
from qlib.models.infinite import counting
from qlib.models.infinite.flow import Flow
from qlib.models.infinite.stepping import Equations, Step, solve_shifted, triangular
from qlib.models.infinite.survival import Survival

MOST_PHASES = 100
#: The most phases in which an arrival can occur.
MOST_ARRIVAL_PHASES = 40


class SievedFlow(Equations):
    """The equations for ``h - pi``, held as an array of phases by points."""

    def __init__(self, flow: Flow, survival: Survival) -> None:
        rates = abs(flow.D1).sum(axis=1)
        self.flow, self.active = flow, np.flatnonzero(rates)
        if len(rates) > MOST_PHASES or len(self.active) > MOST_ARRIVAL_PHASES:
            raise TooLargeError(
                f"the arrivals have {len(rates)} phases, {len(self.active)} of them with arrivals, "
                f"and the limits are {MOST_PHASES} and {MOST_ARRIVAL_PHASES}: merge similar "
                "phases, use fit_cox2 on the law of the gaps, or simulate"
            )
        self.rates = rates[self.active]
        super().__init__(survival, size=12 if len(self.active) <= 6 and len(rates) <= 20 else 8)
        #: How many arrivals more or fewer can follow from knowing the phase.
        self.burst = flow.peak * flow.memory
        self.unit = min(1.0, flow.rate * survival.area)

    def step(self, low: float, high: float) -> Step:
        """Reduce the panel's equations to one triangle, which then serves every z."""
        flow, (at_start, at_end, derivative) = self.flow, self.basis
        phases, size = len(flow.Q), len(at_end)
        # Without the terms in w, a panel answers linearly to its start and to the arrivals.
        sources = np.hstack(
            [
                kron(np.eye(phases), at_start[:, None]),
                kron(flow.D1[self.active].T / self.rates, self.weights(low, high)),
            ]
        )
        answers = _resolvent(flow.Q * (high - low), derivative) @ sources
        answers = answers.reshape(phases, size, -1)
        carry, gain = np.split(at_end @ answers, [phases], axis=1)
        # The unknowns u are the coefficients of the flows of arrivals: u = steady + feed y + w M u.
        flows = (self.rates[:, None, None] * answers[self.active]).reshape(-1, sources.shape[1])
        feed, M = np.split(flows, [phases], axis=1)
        steady = kron((self.rates * flow.pi[self.active])[:, None], np.eye(size, 1))
        triangle, Z = triangular(M)
        steady, feed, gain = Z.conj().T @ steady, Z.conj().T @ feed, gain @ Z

        def across(y: Array, w: Array) -> Array:
            return np.asarray(
                carry @ y + w * (gain @ solve_shifted(triangle, w, steady + feed @ y))
            )

        return across

    def effect(self, change: Array, state: Array, w: Array, age: float) -> Array:
        """The size of the change, less what later arrivals damp and a fast environment forgets."""
        if self.flow.signed and not abs(state).max() < 1e3:  # a true law keeps it within 2
            raise ValueError(
                "the law of the gaps is a signed measure, under which the probabilities grow "
                "without bound: use fit_phase_type(law), or simulate"
            )
        flow, damping = self.flow, self.damping(w, age)
        effect = (abs(change) * damping).sum(axis=0)
        if age > 30 * flow.memory:
            # Mass moved between phases acts only through the few arrivals that it adds.
            level, added = self.survival(age), flow.deviation @ flow.D1.sum(axis=1)
            first = abs(change.sum(axis=0) + w * level * (added @ change)) * damping.max(axis=0)
            drift = abs(self.survival(age - 30 * flow.memory) - level)
            second = effect * abs(w) * self.burst * (abs(w) * self.burst * level + drift)
            effect = np.minimum(effect, first + second)
        return np.asarray(effect / self.unit)

    def unseen(self, square: float, integrated: float, ends: Array, w: Array, age: float) -> Array:
        """A ripple acts through its integral, over no more than the environment's memory."""
        flow = self.flow
        moved = flow.roughness.T @ abs(flow.pi[:, None] + ends).max(axis=0)
        size = min(integrated, square * flow.memory**2) / self.unit
        return np.asarray(size * abs(w) ** 2 * (moved * self.damping(w, age)).sum(axis=0))

    def damping(self, w: Array, age: float) -> Array:
        """A bound on the factor by which h at this age enters the answer, by phase and w.

        Each later arrival within a phase shrinks |h| at least as a killing rate would.
        """
        flow, rates = self.flow, np.diag(self.flow.D1)
        if flow.signed or rates.max() * self.survival.area < 200 or len(rates) > 6:
            return np.ones((len(rates), 1))  # it would cost more than it saves
        # G is no lower at any later age, so one level will do; w is taken in a few bands.
        ages = np.append(self.survival.ages[self.survival.ages < age], age)
        ages = ages[ages * abs(flow.Q).max() < 1e12]  # beyond this expm has no digits left
        levels = np.append(self.survival.levels[: len(ages) - 1], self.survival(ages[-1]))
        best = np.argmax(ages * levels)
        bands, band = np.unique(np.floor(np.log2(-w.real) / 2), return_inverse=True)
        killing = 4.0 ** bands[:, None, None] * levels[best] * np.diag(rates)
        return np.asarray(abs(linalg.expm(ages[best] * (flow.Q - killing))).sum(axis=2).T[:, band])

    def horizon(self) -> tuple[int, float]:
        """The rung from which survivors are so rare as to be Poisson, and the error in that."""
        ages, levels = self.survival.ages, self.survival.levels
        beyond = np.append(np.cumsum((np.diff(ages) * levels[:-1])[::-1])[::-1], 0.0)
        beyond += max(self.survival.area - self.survival.area_to(ages[-1]), 0.0)
        # Old survivors are tied to each other, and to the phase that the younger ones start from.
        together = 8 * levels * self.burst * self.flow.rate * beyond
        errors = together + 2 * np.minimum(self.flow.peak * beyond, levels * self.burst)
        rung = int(np.append(np.flatnonzero(errors < 1e-13 * self.unit), len(ages) - 1)[0])
        return max(rung, 1), 0.0 if self.survival.complete else float(errors[max(rung, 1)])

    def transform(self, w: Array) -> tuple[Array, Array]:
        """``E[z**N] - 1`` at the points ``z = 1 + w``, and the estimated error of each value."""
        rung, _ = self.horizon()
        ages, pi = self.survival.ages[: rung + 1], self.flow.pi[:, None]
        older = self.flow.rate * (self.survival.area - self.survival.area_to(ages[-1]))
        y, error = pi * np.expm1(w * older), np.zeros(len(w))
        for high, low in pairwise(ages[::-1]):
            alive = (abs(pi + y) * self.damping(w, high)).sum(axis=0) > 1e-15
            y[:, ~alive] = -pi
            if alive.any():
                y[:, alive], more = self.cross(low, high, y[:, alive], w[alive])
                error[alive] += more * self.unit
        return y.sum(axis=0), error


def exact_law(flow: Flow, survival: Survival) -> tuple[Array, float]:
    """The probabilities of 0, 1, 2, ... busy servers, and the estimated error of their cdf.

    An FFT of length M counts n + M customers as n, which lowers the mean by at least
    ``M P(N >= M)``. The true mean is known, so M is doubled until it comes out right. No mode can
    escape this test, however deep the valley before it.
    """
    equations, load = SievedFlow(flow, survival), flow.rate * survival.area
    safe = counting.reach(flow.peak * survival.area)  # as if the rate were always at its peak
    likely = counting.reach(max(load, _longest_burst(flow, survival)))
    size = counting.even_length(counting.listed(min(likely, safe), counting.MOST_SOLVED))
    values, errors = equations.transform(counting.roots(size))
    while True:
        change = counting.coefficients(values)
        error = float(4 * np.sum(errors / abs(counting.roots(size))) / size)
        folded = float(abs(load - np.arange(size) @ change) / size)
        if size >= safe or folded < 1e-13 * equations.unit + error / 10:
            break
        size = counting.listed(2 * size, 2 * counting.MOST_SOLVED)
        between = equations.transform(counting.roots(size)[::2])
        values, errors = (
            np.column_stack(pair).ravel() for pair in zip(between, (values, errors), strict=True)
        )
    change[0] += 1
    error += folded + equations.horizon()[1] + flow.rate * survival.error / math.sqrt(1 + load)
    return (change if flow.signed else _without_noise(change)), error


def _longest_burst(flow: Flow, survival: Survival) -> float:
    """The most customers that one stay in a phase leaves in service, but for a chance of 1e-13."""
    stays = np.log(np.maximum(flow.pi, 1e-13) / 1e-13) / np.maximum(-np.diag(flow.Q), 1e-200)
    return float((np.diag(flow.D1) * np.minimum(stays, survival.area)).max())


def _without_noise(chances: Array) -> Array:
    """Zero the values that are no larger than the rounding errors, which the negative ones show."""
    kept = np.where(chances > -2 * min(chances.min(), 0), chances, 0.0)
    return np.trim_zeros(kept / kept.sum(), "b")


def _resolvent(Q: Array, derivative: Array) -> Array:
    """The inverse of ``I ⊗ derivative - Q.T ⊗ I``, accurate however large and stiff Q is.

    The phases are eliminated one by one. As in the Grassmann-Taksar-Heyman algorithm each pivot is
    found from the rest of its row, so a slow rate is never a difference of two fast ones.
    """
    phases, size = len(Q), len(derivative)
    total = phases * size
    # Each block row holds the rates to the other phases, the row's sum, and the right-hand side.
    sums = np.tile(derivative, (phases, 1))
    table = np.hstack([kron(Q, np.eye(size)), sums, np.eye(total)])
    for k in range(phases):
        own = slice(k * size, (k + 1) * size)
        table[own, own] = 0
        pivot = table[own, : total + size].reshape(size, -1, size).sum(axis=1)
        used = slice(own.stop, total + size + own.stop)  # the other columns hold zeros
        table[own, used] = inverse(pivot) @ table[own, used]
        table[:, used] += table[:, own] @ table[own, used]
        table[:, own] = 0
    blocks = table[:, -total:].reshape(phases, size, phases, size)
    return blocks.transpose(2, 1, 0, 3).reshape(total, total)
