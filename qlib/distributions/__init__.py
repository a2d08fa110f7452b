"""Laws of time, arrival processes, fitting, and the distributions that results hold."""

from qlib.distributions.arrivals import MAP, MMPP, Poisson
from qlib.distributions.base import Distribution, Law
from qlib.distributions.counts import CountDistribution
from qlib.distributions.distance import kolmogorov_distance
from qlib.distributions.fitting import fit_cox2, fit_phase_type
from qlib.distributions.laws import Deterministic, Empirical, Gamma, Lognormal, Moments, Uniform
from qlib.distributions.phases import Cox2, Erlang, Exponential, HyperExponential, PhaseType
from qlib.distributions.times import TimeDistribution

__all__ = [
    "MAP",
    "MMPP",
    "CountDistribution",
    "Cox2",
    "Deterministic",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "HyperExponential",
    "Law",
    "Lognormal",
    "Moments",
    "PhaseType",
    "Poisson",
    "TimeDistribution",
    "Uniform",
    "fit_cox2",
    "fit_phase_type",
    "kolmogorov_distance",
]
