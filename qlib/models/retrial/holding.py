"""The time for which a call holds the server: until it is served or destroyed.

With a service time S and negative calls of rate γ, that time is ``H = min(S, Exp(γ))``. The orbit
cannot tell a service from a destruction, so it depends on S and γ through the law of H alone.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qlib.checks import Array
from qlib.distributions.adapter import ScipyLaw
from qlib.distributions.base import SIGNED_NOISE, Law
from qlib.distributions.fitting import as_phases
from qlib.distributions.laws import Atoms, Moments
from qlib.distributions.phases import Erlang, PhaseLaw
from qlib.markov.algebra import inverse
from qlib.markov.stationary import reachable

_ORDERS = np.arange(1, 4)


class Holding(NamedTuple):
    """The holding time as a phase law: it starts by `alpha`, moves by `T` and ends by `exits`."""

    alpha: Array
    T: Array
    exits: Array
    #: The time that is written in phases, "service" or "holding time", and the fit that took.
    fitted: str
    fitted_by: str | None
    signed: bool


def holding_phases(service: Law, negative_rate: float) -> Holding:
    """The phases of H.

    A negative call is one more way out of each phase of service. If the service has no phases, H
    itself is fitted, and not S: the fit then has the capacity and the load of the real law.
    """
    fitted = "service"
    if negative_rate > 0 and _is_known_without_phases(service):
        service = Moments(*_moments(service, negative_rate))
        fitted, negative_rate = "holding time", 0.0
    law, fitted_by = as_phases(service)
    T = law.T - negative_rate * np.eye(law.phases)
    exits = law.exit_rates + negative_rate
    return Holding(law.alpha, T, exits, fitted, fitted_by, signed=not law.is_distribution)


def mean_holding(service: Law, negative_rate: float) -> float:
    """``E[H] = (1 - E[exp(-γ S)]) / γ``, computed without that subtraction."""
    if negative_rate == 0:
        return service.mean()
    if isinstance(service, Erlang):
        if service.k == 1:
            return 1 / (1 / service.scale + negative_rate)
        return -math.expm1(-service.k * math.log1p(service.scale * negative_rate)) / negative_rate
    if _is_known_without_phases(service):
        return float(_moments(service, negative_rate)[0])
    holding = holding_phases(service, negative_rate)
    return float(holding.alpha @ inverse(-holding.T).sum(axis=1))


def served_probability(service: Law, negative_rate: float) -> float:
    """``E[exp(-γ S)]``, the chance that no negative call comes during a service.

    It can be negative for a signed fit, whose density may begin below zero.
    """
    if negative_rate == 0:
        return 1.0
    law = as_phases(service).law if isinstance(service, Moments) else service
    chance = float(law.lst(negative_rate))
    return 0.0 if -SIGNED_NOISE < chance < 0 else chance


def is_exponential(service: Law) -> bool:
    """Whether the law is exponential, in whatever form it was given."""
    if isinstance(service, Erlang):
        return service.k == 1
    if isinstance(service, Moments) or _is_known_without_phases(service):
        return False
    law = as_phases(service).law
    exits = law.exit_rates[reachable(law.T, law.alpha)]
    return bool(np.ptp(exits) <= 1e-12 * exits.max())


def _is_known_without_phases(service: Law) -> bool:
    """Whether the whole law is known, and no phase law is equal to it."""
    if isinstance(service, PhaseLaw | Moments):
        return False
    family = service.family if isinstance(service, ScipyLaw) else type(service).__name__.lower()
    return family not in ("expon", "gamma", "erlang") or as_phases(service).fitted_by is not None


def _moments(service: Law, gamma: float) -> Array:
    """``E[H**k]``, the integral of ``k t**(k-1) exp(-γ t) P(S > t)``, for k = 1, 2, 3."""
    if not (isinstance(service, Atoms) or getattr(service, "is_discrete", False)):
        return _integrated(service, gamma, start=0.0)
    # P(S > t) is a sum of steps, and each step gives an incomplete gamma function.
    points = service.jumps()
    chances = np.diff(service.cdf(points[:-1]), prepend=0, append=1)
    x = np.maximum(gamma * points[:, None], 1e-50)
    shrunk = special.factorial(_ORDERS) * special.gammainc(_ORDERS, x) * (1 / x) ** _ORDERS
    listed = np.asarray(chances @ (points[:, None] ** _ORDERS * shrunk))
    last = float(points[-1])
    if service.sf(last) * math.exp(-gamma * last) < 1e-14:
        return listed
    # The law has too many points to list, so its further steps are fine enough to integrate.
    return listed + _integrated(service, gamma, start=last)


def _integrated(service: Law, gamma: float, start: float) -> Array:
    """The part of those integrals that lies beyond `start`."""
    # Gauss's rule on pieces that follow both the mass of S and the decay of exp(-γ t).
    tails = 2.0 ** -np.arange(5, 45)
    marks = service.ppf(np.concatenate([[0, 1], tails, np.linspace(0, 1, 257), 1 - tails]))
    typical = min(service.median() or math.inf, 1 / gamma)
    end = min(80 / gamma, 1e60 * typical)
    doublings = np.exp2(np.arange(math.log2(typical) - 50, math.log2(end), 0.5))
    edges = np.unique(np.concatenate([[0, end], doublings, marks[marks < end]]).clip(start))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    t = (edges[:-1, None] + half * (1 + nodes)).ravel()
    mass = (half * weights).ravel() * np.exp(-gamma * t) * service.sf(t)
    return np.asarray(_ORDERS * (mass @ t[:, None] ** (_ORDERS - 1)))
