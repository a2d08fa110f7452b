"""The arrival process, as the solvers of the infinite-server queue see it."""

import contextlib
from functools import cached_property

import numpy as np

from qlib.checks import Array
from qlib.distributions.arrivals import MAP, Arrivals, arrival_phases
from qlib.distributions.fitting import fit_phase_type
from qlib.errors import ConvergenceError, FitError
from qlib.markov.algebra import inverse
from qlib.markov.stationary import closed_classes, stationary

#: A signed fit of the gaps gives way to a true phase-type law of at most this many phases.
MOST_FITTED_PHASES = 30


class Flow:
    """The matrices of the arrivals, without the phases that the steady state never visits.

    Attributes
    ----------
    Q, D1
        The generator, and the rates of the moves with an arrival.
    peak
        The highest arrival rate in any phase.
    fitted_by, signed
        The fit that replaced the law of the gaps, if any, and whether it has negative rates.
    """

    def __init__(self, arrivals: Arrivals) -> None:
        D0, D1, self.fitted_by, self.signed = arrival_phases(arrivals)
        if self.signed and self.fitted_by:
            # A signed fit of regular gaps gives negative probabilities here, and phases are cheap.
            with contextlib.suppress(FitError):
                law = fit_phase_type(arrivals)
                if law.phases <= MOST_FITTED_PHASES:
                    D0, D1, _, self.signed = arrival_phases(law)
                    self.fitted_by = "fit_phase_type"
        # A MAP's own Q is used, as D0 + D1 loses slow switches beside fast arrivals.
        Q = arrivals.Q if isinstance(arrivals, MAP) else D0 + D1
        moves = Q - np.diag(np.diag(Q))
        kept = np.ix_(*[closed_classes(abs(moves))[0]] * 2)
        self.Q, self.D1 = moves[kept] - np.diag(moves[kept].sum(axis=1)), D1[kept]
        self.peak = float(abs(self.D1).sum(axis=1).max())

    @cached_property
    def pi(self) -> Array:
        """The stationary vector of the phases."""
        return stationary(self.Q)

    @cached_property
    def rate(self) -> float:
        """The long-run number of arrivals per unit of time."""
        return float(self.pi @ self.D1.sum(axis=1))

    @property
    def is_poisson(self) -> bool:
        """Whether every phase has the same arrival rate, so that the phase does not matter."""
        rates = self.D1.sum(axis=1)
        return bool(np.ptp(rates) <= 1e-15 * rates.max())

    @cached_property
    def deviation(self) -> Array:
        """The integral of ``expm(Q t) - 1 pi`` over all t; huge, if Q is too stiff to invert."""
        speed = abs(self.Q).max()
        try:
            return np.asarray((inverse(self.pi - self.Q / speed) - self.pi) / speed)
        except ConvergenceError:
            return np.full_like(self.Q, 1e50 / speed)

    @cached_property
    def roughness(self) -> Array:
        """The entries of ``|[D1, [D1, Q]]|``, through which a ripple in G acts at second order."""
        inner = self.D1 @ self.Q - self.Q @ self.D1
        return np.asarray(abs(self.D1 @ inner - inner @ self.D1))

    @cached_property
    def memory(self) -> float:
        """The time in which the phase is forgotten."""
        return float(np.linalg.norm(self.deviation, np.inf))
