"""Exact solvers, approximations and a simulator for queues."""

from qlib import distributions, simulation
from qlib.distributions import *  # noqa: F403
from qlib.errors import (
    ApproximationWarning,
    ConvergenceError,
    FitError,
    TooLargeError,
    UnstableError,
)
from qlib.models import branching, infinite, negative, network, queue, retrial
from qlib.models.branching import *  # noqa: F403
from qlib.models.infinite import *  # noqa: F403
from qlib.models.negative import *  # noqa: F403
from qlib.models.network import *  # noqa: F403
from qlib.models.queue import *  # noqa: F403
from qlib.models.retrial import *  # noqa: F403
from qlib.simulation import *  # noqa: F403

__all__ = ["ApproximationWarning", "ConvergenceError", "FitError", "TooLargeError", "UnstableError"]
for _part in (distributions, queue, branching, infinite, retrial, negative, network, simulation):
    __all__ += _part.__all__
