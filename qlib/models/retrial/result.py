"""The results of the retrial queue."""

from functools import cached_property

import numpy as np

from qlib.distributions.base import NOISE, SIGNED_NOISE
from qlib.distributions.counts import CountDistribution
from qlib.errors import warn
from qlib.models.result import Result
from qlib.models.retrial.counts import ShiftedCount
from qlib.models.retrial.exact import Orbit
from qlib.tables import Table


class RetrialResult(Result):
    """The steady state of a `RetrialQueue`.

    Attributes
    ----------
    orbit
        The number of calls in the orbit.
    number
        The same, with the call in service.
    utilization
        The share of time for which the server is busy.
    served_probability
        The chance that a call is served, and not destroyed.
    throughput
        The number of calls served per unit of time.
    mean_waiting
        The mean time that a call spends in the orbit, by Little's law.
    levels
        The sizes of the orbit that were solved for. All others are given probability 0.
    lost_mass
        A bound on the true probability of those others, at most 1e-14.
    residual
        The relative error of the busy or the idle share of time, whichever is greater, against
        the load and 1 less the load.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, RetrialQueue
    >>> result = RetrialQueue(Poisson(0.4), Exponential(rate=1), retrial_rate=0.5).solve()
    >>> round(result.orbit.mean(), 9), round(result.number.mean(), 9), result.lost_mass < 1e-14
    (0.8, 1.2, True)
    """

    orbit: CountDistribution
    utilization: float
    served_probability: float
    throughput: float
    mean_waiting: float
    levels: range
    lost_mass: float
    _solution: Orbit
    _noise: float

    def __init__(
        self,
        solution: Orbit,
        *,
        arrival_rate: float,
        load: float,
        served: float,
        method: str,
        exact: bool,
        signed: bool,
    ) -> None:
        window, busy, idle = solution.window, float(solution.busy.sum()), float(solution.idle.sum())
        noise = SIGNED_NOISE if signed else NOISE
        orbit = ShiftedCount(window[0], solution.idle + solution.busy, noise)
        self._set(orbit=orbit, mean_waiting=orbit.mean() / arrival_rate, utilization=busy)
        self._set(served_probability=served, throughput=arrival_rate * served)
        self._set(levels=window, lost_mass=solution.below + solution.above)
        self._set(residual=max(abs(busy / load - 1), abs(idle / (1 - load) - 1)))
        self._set(method=method, exact=exact, _solution=solution, _noise=noise)

    @cached_property
    def number(self) -> CountDistribution:
        """The number of calls in the orbit or in service."""
        chances = np.append(self._solution.idle, 0) + np.append(0, self._solution.busy)
        return ShiftedCount(self.levels[0], chances, self._noise)

    def _warn_if_negative(self) -> None:
        if self.served_probability < 0:
            warn(
                f"served_probability is {self.served_probability:.2g}: a two-phase law with "
                "negative or complex parameters is not a true distribution, and negative calls "
                "this frequent show it. Give the service law itself, or use fit_phase_type"
            )
            return
        lowest = min(self._solution.idle.min(), self._solution.busy.min())
        if lowest < -SIGNED_NOISE or self.orbit.mean() < -NOISE:
            warn(
                f"the solution has a probability of {lowest:.1e}: a two-phase law with negative "
                "or complex parameters is not a true distribution, and here it shows. Use "
                "fit_phase_type or an Erlang law, or simulate"
            )

    def table(self) -> Table:
        """The main figures."""
        fields = "orbit number mean_waiting utilization served_probability throughput"
        return self._summary("Retrial queue", fields.split())


class HeavyLoadResult(Result):
    """A closed-form approximation to the orbit of a `RetrialQueue`.

    Attributes
    ----------
    orbit
        The number of calls in the orbit: a gamma variable rounded to the nearest whole number,
        or for the refined method a mixture of two negative binomial laws.
    shape, rate
        The parameters of the gamma law, in calls. For the refined method, those of the corrected
        gamma law that it tends to.
    utilization, served_probability
        As in `RetrialResult`. These two are exact.
    residual
        For a gamma law, its Kolmogorov distance from the refined law. For the refined law, how
        far it is from meeting two conditions that were not imposed on it: 0 for Poisson arrivals,
        and typically three times its Kolmogorov distance from the exact law.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, RetrialQueue
    >>> line = RetrialQueue(Poisson(1.47), Exponential(rate=1), retrial_rate=1, negative_rate=0.5)
    >>> result = line.heavy_load()
    >>> round(result.shape, 9), round(result.rate, 9), round(result.residual, 3)
    (2.5, 0.02, 0.027)
    """

    orbit: CountDistribution
    shape: float
    rate: float
    utilization: float
    served_probability: float

    def __init__(
        self,
        orbit: CountDistribution,
        *,
        shape: float,
        rate: float,
        load: float,
        served: float,
        method: str,
        residual: float,
    ) -> None:
        self._set(orbit=orbit, shape=shape, rate=rate, utilization=load, served_probability=served)
        self._set(method=method, exact=False, residual=residual)

    def table(self) -> Table:
        """The main figures."""
        fields = "orbit shape rate utilization served_probability"
        return self._summary("Retrial queue under heavy load", fields.split())
