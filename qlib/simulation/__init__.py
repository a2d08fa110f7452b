"""Simulation: the independent check on every solver.

`driver` runs a model's event loop (`loops`) as its plan (`plans`) sets it up. The `engine` feeds
the loop with random numbers and passes what it observes to the `collectors`, batch by batch.
`estimate` turns batches into intervals, and `diagnostics` warns when they cannot be trusted.
"""

from qlib.simulation.comparison import compare
from qlib.simulation.distributions import SimulatedCount, SimulatedTime
from qlib.simulation.driver import simulate
from qlib.simulation.estimate import Estimate
from qlib.simulation.result import Simulation

__all__ = ["Estimate", "SimulatedCount", "SimulatedTime", "Simulation", "compare", "simulate"]
