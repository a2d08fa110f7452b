"""The description of a retrial queue with negative calls."""

import math
from functools import cached_property
from typing import Any

from qlib import checks
from qlib.checks import SATURATED
from qlib.distributions.adapter import as_law
from qlib.distributions.arrivals import Arrivals, arrival_phases, arrival_rate, as_arrivals
from qlib.distributions.base import Law
from qlib.errors import ConvergenceError, UnstableError
from qlib.frozen import Model
from qlib.models.result import describe
from qlib.models.retrial import heavy
from qlib.models.retrial.chain import RetrialChain
from qlib.models.retrial.exact import solve_orbit
from qlib.models.retrial.holding import (
    holding_phases,
    is_exponential,
    mean_holding,
    served_probability,
)
from qlib.models.retrial.result import HeavyLoadResult, RetrialResult


class RetrialQueue(Model):
    """One server with no waiting room, an orbit of calls that try again, and negative calls.

    A call that finds the server busy joins the orbit. Each call there tries again after an
    exponential time, until it finds the server free. A negative call destroys the call in
    service, if there is one, and has no other effect.

    Parameters
    ----------
    arrivals
        An arrival process, or the law of the gaps of a renewal process.
    service
        The law of a service time S.
    retrial_rate
        The rate σ at which each call in the orbit tries again.
    negative_rate
        The rate γ of the Poisson stream of negative calls.

    Examples
    --------
    >>> from qlib import Exponential, Poisson
    >>> line = RetrialQueue(Poisson(1.2), Exponential(rate=1), retrial_rate=2, negative_rate=0.5)
    >>> line.max_arrival_rate, round(line.load, 9)
    (1.5, 0.8)
    >>> result = line.solve()
    >>> round(result.orbit.mean(), 9), round(result.served_probability, 4)
    (5.6, 0.6667)
    """

    arrivals: Arrivals
    service: Law
    retrial_rate: float
    negative_rate: float

    def __init__(
        self, arrivals: Any, service: Any, retrial_rate: float, negative_rate: float = 0.0
    ) -> None:
        self._set(arrivals=as_arrivals(arrivals), service=as_law(service, "service"))
        self._set(retrial_rate=checks.positive("retrial_rate", retrial_rate))
        self._set(negative_rate=checks.nonnegative("negative_rate", negative_rate))

    @cached_property
    def max_arrival_rate(self) -> float:
        """The capacity ``γ / (1 - E[exp(-γ S)])``: arrivals must come more slowly than this.

        It is ``1 / E[S]`` without negative calls, and ``μ + γ`` for exponential service. It comes
        from the service law itself. Only `Moments`, which has no transform, is fitted first.
        """
        return 1 / mean_holding(self.service, self.negative_rate)

    @property
    def load(self) -> float:
        """The arrival rate as a share δ of `max_arrival_rate`, and so the utilization.

        It counts what negative calls cut short. `NegativeQueue.load` does not.
        """
        capacity = self.max_arrival_rate
        return arrival_rate(self.arrivals) / capacity if capacity else math.inf

    def solve(self) -> RetrialResult:
        """The steady state, which is exact if the arrivals and the service have phases.

        Other gaps are fitted by three moments. For any other service the fit is made to the time
        ``min(S, Exp(γ))`` for which a call holds the server. The capacity, the utilization and
        the chance of being served are then those of the real law, as is the mean orbit for
        Poisson arrivals, and with negative calls S need not have finite moments.

        Raises
        ------
        UnstableError
            If the arrival rate is `max_arrival_rate` or more.
        TooLargeError
            If the orbit spreads over more than about a million levels (fewer with many phases),
            or if arrival phases times service phases exceed 400.
        """
        self._check_stable()
        flow = arrival_phases(self.arrivals)
        holding = holding_phases(self.service, self.negative_rate)
        chain = RetrialChain(flow, holding, self.retrial_rate)
        solution = solve_orbit(chain)
        method = f"orbit levels {solution.window[0]:,} to {solution.window[-1]:,}"
        fits = {"arrivals": flow.fitted_by, holding.fitted: holding.fitted_by}
        result = RetrialResult(
            solution,
            arrival_rate=arrival_rate(self.arrivals),
            load=self.load,
            served=served_probability(self.service, self.negative_rate),
            method=describe(method, **fits),
            exact=not any(fits.values()),
            signed=chain.signed,
        )
        if not result.residual < 1e-6:
            cause = (
                "a two-phase law with negative or complex parameters is not a true distribution, "
                "and has no steady state here. Use fit_phase_type or an Erlang law, or simulate"
                if chain.signed
                else "the rates are too far apart, or the load is too close to 1. Use simulate"
            )
            raise ConvergenceError(
                "the solution failed its own check, with a relative error of "
                f"{result.residual:.0e}: {cause}"
            )
        if chain.signed:
            result._warn_if_negative()
        return result

    def heavy_load(self, method: str = "corrected") -> HeavyLoadResult:
        r"""A closed-form approximation to the law of the orbit, for exponential service.

        As the load δ tends to 1 the orbit tends to a gamma law (Fedorova, Nazarov and Farkhadov,
        2020) with

        .. math:: \text{shape} = 1 + \frac{\mu + \gamma}{\kappa\sigma}, \qquad
                  \text{rate} = \frac{1 - \delta}{\kappa},

        where :math:`2\kappa - 1` is the index of dispersion of the arrivals at capacity. Give the
        real rates: they need no normalising.

        Parameters
        ----------
        method
            "corrected" for this law. "published" for the theorem as it was printed, with μ in
            place of μ + γ in the shape. "refined" for a mixture of two negative binomial laws,
            which has the same limit, is exact for Poisson arrivals and serves at any load.

        Warns
        -----
        ApproximationWarning
            If the Kolmogorov distance from the exact law may be above 0.05, as it is for a gamma
            law below a load of about 0.95 and for every method under long bursts. The published
            law also warns whenever there are negative calls.

        Raises
        ------
        UnstableError
            If the arrival rate is `max_arrival_rate` or more.
        ValueError
            If the service is not exponential.

        Examples
        --------
        >>> from qlib import Exponential, Poisson
        >>> line = RetrialQueue(Poisson(1.2), Exponential(rate=1), 2, negative_rate=0.5)
        >>> round(line.heavy_load(method="refined").orbit.mean(), 9)
        5.6
        """
        method = checks.choice("method", method, heavy.METHODS)
        if not is_exponential(self.service):
            raise ValueError(
                f"service is {self.service!r}, and must be exponential for heavy_load: use "
                "solve() or simulate, which take any law"
            )
        self._check_stable()
        return heavy.approximate(
            self.arrivals, 1 / self.service.mean(), self.retrial_rate, self.negative_rate, method
        )

    def _check_stable(self) -> None:
        if self.load >= SATURATED:
            raise UnstableError(
                f"the arrival rate is {arrival_rate(self.arrivals):.6g} and must be below "
                f"max_arrival_rate, which is {self.max_arrival_rate:.6g}: the load is "
                f"{self.load:.6g} and its limit is 1, so the orbit grows for ever"
            )
