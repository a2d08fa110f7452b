"""How long to warm up, and when to warn that the intervals cannot be trusted."""

import math

import numpy as np

from qlib.checks import Array
from qlib.errors import warn
from qlib.simulation.engine import Schedule
from qlib.simulation.plans.base import Plan
from qlib.simulation.record import Record

#: A warm-up should last so many of the model's memories, and a batch so many.
WARMUP_MEMORIES, BATCH_MEMORIES = 10, 2
#: In heavy traffic a run that misses the rare long queues looks sound and is too low. The data
#: cannot show this, so a batch should last so many memories of the queue.
BATCH_CONGESTIONS = 6
#: A batch should be worth so many independent observations.
BATCH_WORTH = 4
#: Neighbouring batches should be correlated by less than this.
CORRELATION = 0.65
#: The default warm-up is never longer than both this and the run.
LONG_WARMUP = 2_000_000


def default_warmup(plan: Plan, customers: int) -> int:
    """A tenth of the run, or as long as the model needs to forget that it started empty."""
    needed = 0 if plan.instability() else WARMUP_MEMORIES * plan.memory
    return max(customers // 10, math.ceil(min(needed, max(customers, LONG_WARMUP))))


def warn_of_model(plan: Plan) -> bool:
    """Warn if no run of this model can be trusted, and say whether that is so."""
    if reason := plan.instability():
        warn(
            f"the model is unstable: {reason}. There is no steady state, so the figures describe "
            "only this run and change with its length"
        )
        return True
    if doubt := plan.doubt():
        warn(doubt)
    return bool(doubt)


def warn_of_run(plan: Plan, schedule: Schedule, record: Record) -> None:
    """Warn if the batches are too short to be independent, by the model or by the run itself."""
    shortfall, reason = 1.0, ""
    for channel, name in plan.watched().items():
        weights = record.total(channel, np.ones_like)
        means = (record.total(channel) / np.where(weights > 0, weights, 1)).reshape(
            -1, schedule.batches
        )
        if _grows(means):
            warn(
                f"{name} grew throughout the run, so the figures are not those of a steady state: "
                "the model is unstable, or the run is too short for it to settle"
            )
            return
        worth = max(record.worth(channel), 1)
        lacking = BATCH_WORTH * means.size / worth
        if lacking > shortfall and weights @ means.ravel() > 0:
            shortfall = lacking
            reason = f"{name} is worth only about {worth:.0f} independent observations"
        if not reason and (correlation := _correlation(means)) > CORRELATION:
            shortfall = 3
            reason = f"{name} has a correlation of {correlation:.2f} from one batch to the next"
    shortest = max(BATCH_MEMORIES * plan.memory, BATCH_CONGESTIONS * plan.congestion)
    lacking = shortest * schedule.batches / schedule.customers
    if lacking > shortfall:
        shortfall = lacking
        reason = f"the model takes about {_round_up(plan.memory):,} arrivals to forget its state"
    if reason:
        warn(
            f"the run is too short for its intervals, which may be too narrow: {reason}. Try "
            f"customers={_round_up(3 * shortfall * schedule.customers):_} or more"
        )


def _grows(means: Array) -> bool:
    """Whether the batch means, a row for each replication, climb steadily and far."""
    path, third = means.mean(axis=0), max(means.shape[1] // 3, 1)
    if not path[-third:].mean() > 2 * path[:third].mean():
        return False
    steps = np.broadcast_to(np.arange(len(path)), means.shape)
    return bool(np.corrcoef(means.ravel(), steps.ravel())[0, 1] > 0.9)


def _correlation(means: Array) -> float:
    """The correlation between neighbouring batch means."""
    deviations = means - means.mean()
    if abs(deviations).max() <= 1e-9 * means.mean():
        return 0.0
    return float((deviations[:, 1:] * deviations[:, :-1]).mean() / deviations.var())


def _round_up(number: float) -> int:
    """Round up to one significant digit."""
    number = min(number, 1e18)
    unit = 10 ** int(math.log10(number))
    return int(math.ceil(number / unit) * unit)
