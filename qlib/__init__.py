"""Exact solvers, approximations and a simulator for queues.

Describe a model with laws and an arrival process, then call its ``solve()`` or pass it to
`simulate`.

Examples
--------
>>> from qlib import Exponential, Poisson, Queue
>>> round(Queue(Poisson(0.8), Exponential(mean=1)).solve().waiting.mean(), 6)
4.0
"""

from qlib.distributions import (
    MAP,
    MMPP,
    CountDistribution,
    Cox2,
    Deterministic,
    Distribution,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    Law,
    Lognormal,
    Moments,
    PhaseType,
    Poisson,
    TimeDistribution,
    Uniform,
    fit_cox2,
    fit_phase_type,
    kolmogorov_distance,
)
from qlib.errors import (
    ApproximationWarning,
    ConvergenceError,
    FitError,
    TooLargeError,
    UnstableError,
)
from qlib.models.branching import (
    BranchingQueue,
    BranchingResult,
    BusyPeriod,
    IndexResult,
    LinearProgramResult,
    Offspring,
)
from qlib.models.infinite import InfiniteServerQueue, InfiniteServerResult
from qlib.models.negative import NegativeQueue, NegativeResult, published_sojourn_moments
from qlib.models.network import Network, NetworkResult, Node, NodeResult
from qlib.models.queue import ClosedQueue, Queue, QueueResult, servers_needed
from qlib.models.retrial import HeavyLoadResult, RetrialQueue, RetrialResult
from qlib.simulation import Estimate, SimulatedCount, SimulatedTime, Simulation, compare, simulate

__all__ = [
    "MAP",
    "MMPP",
    "ApproximationWarning",
    "BranchingQueue",
    "BranchingResult",
    "BusyPeriod",
    "ClosedQueue",
    "ConvergenceError",
    "CountDistribution",
    "Cox2",
    "Deterministic",
    "Distribution",
    "Empirical",
    "Erlang",
    "Estimate",
    "Exponential",
    "FitError",
    "Gamma",
    "HeavyLoadResult",
    "HyperExponential",
    "IndexResult",
    "InfiniteServerQueue",
    "InfiniteServerResult",
    "Law",
    "LinearProgramResult",
    "Lognormal",
    "Moments",
    "NegativeQueue",
    "NegativeResult",
    "Network",
    "NetworkResult",
    "Node",
    "NodeResult",
    "Offspring",
    "PhaseType",
    "Poisson",
    "Queue",
    "QueueResult",
    "RetrialQueue",
    "RetrialResult",
    "SimulatedCount",
    "SimulatedTime",
    "Simulation",
    "TimeDistribution",
    "TooLargeError",
    "Uniform",
    "UnstableError",
    "compare",
    "fit_cox2",
    "fit_phase_type",
    "kolmogorov_distance",
    "published_sojourn_moments",
    "servers_needed",
    "simulate",
]
