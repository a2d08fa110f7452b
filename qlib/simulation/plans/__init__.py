"""For each model, how its event loop is set up and how the result is read. See `base.Plan`."""

from typing import Any

from qlib.models.branching.model import BranchingQueue
from qlib.models.infinite.model import InfiniteServerQueue
from qlib.models.negative.model import NegativeQueue
from qlib.models.network.model import Network
from qlib.models.queue.model import ClosedQueue, Queue
from qlib.models.retrial.model import RetrialQueue
from qlib.simulation.plans.base import Plan
from qlib.simulation.plans.branching import BranchingPlan
from qlib.simulation.plans.infinite import InfinitePlan
from qlib.simulation.plans.network import NegativePlan, NetworkPlan
from qlib.simulation.plans.queue import ClosedPlan, QueuePlan
from qlib.simulation.plans.retrial import RetrialPlan

PLANS: dict[type, Any] = {
    Queue: QueuePlan,
    ClosedQueue: ClosedPlan,
    BranchingQueue: BranchingPlan,
    InfiniteServerQueue: InfinitePlan,
    RetrialQueue: RetrialPlan,
    NegativeQueue: NegativePlan,
    Network: NetworkPlan,
}
#: The options of `simulate` that belong to one model.
OWNERS = {"order": BranchingQueue, "time": InfiniteServerQueue}


def plan_for(model: Any, **options: Any) -> Plan:
    """The plan of a model, with those of the options that are not None."""
    given = {name: value for name, value in options.items() if value is not None}
    for kind, plan in PLANS.items():
        if isinstance(model, kind):
            for name in given:
                if OWNERS[name] is not kind:
                    raise TypeError(
                        f"{name} is an option for {OWNERS[name].__name__} only, and the model is "
                        f"{kind.__name__}; the length of a run is set by customers"
                    )
            return plan(model, **given)
    kinds = ", ".join(kind.__name__ for kind in PLANS)
    raise TypeError(f"model must be one of {kinds}, not {type(model).__name__}")
