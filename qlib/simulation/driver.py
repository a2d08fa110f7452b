"""`simulate`: check the request, make the replications, and put them together."""

import math
import reprlib
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, wait
from contextlib import contextmanager
from time import monotonic
from typing import Any

import numpy as np

from qlib import checks
from qlib.distributions.base import Seed
from qlib.errors import TooLargeError
from qlib.simulation import diagnostics
from qlib.simulation.engine import Schedule, replicate
from qlib.simulation.plans import plan_for
from qlib.simulation.plans.base import Plan
from qlib.simulation.record import Batch, Record
from qlib.simulation.result import Simulation
from qlib.simulation.streams import offshoot

#: The fewest batches of all replications together, and of each.
BATCHES, BATCHES_EACH = 32, 4
MAX_CUSTOMERS = 10**13
MAX_REPLICATIONS = 10_000
#: Batches times recorded times times their detail. Each takes up to 60 bytes, and so all 2 GB.
MAX_KEPT = 32_000_000
#: The seconds after which a run shows its progress.
PATIENCE = 2.0
#: A longer silence counts as this long, since it may have been spent compiling.
TICK = 0.25


def simulate(
    model: Any,
    customers: int = 1_000_000,
    seed: Seed = None,
    *,
    warmup: int | None = None,
    replications: int = 1,
    executor: Executor | None = None,
    progress: bool = True,
    order: Any = None,
    time: float | None = None,
) -> Simulation:
    """Simulate a model event by event, with its own laws and no fit.

    The run starts empty, drops a warm-up, and is cut into 32 batches, whose spread gives the 95 %
    intervals. Memory does not grow with its length. The first run of each kind of model takes some
    seconds to compile its loop, which is then kept on disk.

    Parameters
    ----------
    model
        Any of qlib's models. Its laws must be ones that can be sampled.
    customers
        The arrivals from outside that each replication counts, lost ones included.
    seed
        The same seed gives the same result. Arrivals and each service law have their own streams,
        so two models that are run with one seed see the same customers as far as they can.
    warmup
        The arrivals to drop first. By default a tenth of `customers`, or more if the model is
        slow to forget its empty start.
    replications
        The number of independent runs, up to 10,000, or fewer for a model with many nodes or
        types. Their batches are pooled into one result.
    executor
        A `concurrent.futures` executor for the replications, which does not change the result.
        Threads will do, as the loops release the interpreter's lock.
    progress
        Whether a run of more than two seconds shows a progress bar.
    order
        For a `BranchingQueue`: the types from the highest priority to the lowest, or ``"fifo"``,
        under which siblings join in the order of their types. By default, the optimal order.
    time
        For an `InfiniteServerQueue`: find the number at this time after an empty start. Each
        observation then takes all the arrivals of that time.

    Warns
    -----
    ApproximationWarning
        If the model is unstable, the run is too short for its intervals, or a law's tail is too
        heavy for them.

    Notes
    -----
    If a departure and an arrival fall at the same moment, the departure comes first. In a
    network, all the services that end at one moment come first, then the signals that they send,
    then the customers that they send, and then an arrival from outside.

    Examples
    --------
    >>> from qlib import Lognormal, Poisson, Queue
    >>> desk = Queue(Poisson(0.5), Lognormal(mean=1, scv=0.8))
    >>> wait = simulate(desk, customers=200_000, seed=1).waiting.mean()
    >>> round(wait.value, 1), wait.covers(0.9)  # 0.9 by Pollaczek and Khinchine's formula
    (0.9, True)
    """
    plan = plan_for(model, order=order, time=time)
    customers = _at_most("customers", checks.whole("customers", customers, BATCHES), MAX_CUSTOMERS)
    runs = _at_most("replications", checks.whole("replications", replications), MAX_REPLICATIONS)
    _check_memory(plan, runs)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            f"executor must be a concurrent.futures executor, such as ThreadPoolExecutor(), not "
            f"{reprlib.repr(executor)}"
        )
    if warmup is None:
        warmup = diagnostics.default_warmup(plan, customers)
    warmup = _at_most("warmup", checks.whole("warmup", warmup, minimum=0), MAX_CUSTOMERS)
    schedule = Schedule(warmup, customers, max(math.ceil(BATCHES / runs), BATCHES_EACH))
    seed = _as_seed(seed)
    root = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)
    plan.check(customers)
    warned = diagnostics.warn_of_model(plan)
    with _progress(runs * (warmup + customers), shown=progress) as report:
        batches = _replicate(
            plan, schedule, [offshoot(root, i) for i in range(runs)], executor, report
        )
    record = Record(batches)
    if plan.gauges and not record.durations.any():
        raise ValueError(f"customers is {customers}, and all came at the same moment: use more")
    if not warned:
        diagnostics.warn_of_run(plan, schedule, record)
    settings = {"customers": customers, "warmup": warmup, "replications": runs, "seed": seed}
    return Simulation(plan.title, plan.read(record), model=model, batches=len(batches), **settings)


def _replicate(
    plan: Plan,
    schedule: Schedule,
    seeds: list[np.random.SeedSequence],
    executor: Executor | None,
    report: Callable[[int], None],
) -> list[Batch]:
    if executor is None:
        return [batch for seed in seeds for batch in replicate(plan, schedule, seed, report)]
    futures = [executor.submit(replicate, plan, schedule, seed) for seed in seeds]
    batches = []
    try:
        for future in futures:
            while wait([future], timeout=TICK).not_done:
                report(0)
            batches += future.result()
            report(schedule.warmup + schedule.customers)
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return batches


@contextmanager
def _progress(total: int, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Give a function to report customers to. The bar appears once the run has proved long."""
    bar, done, waited, last = None, 0, 0.0, monotonic()

    def report(customers: int) -> None:
        nonlocal bar, done, waited, last
        now = monotonic()
        done, waited, last = done + customers, waited + min(now - last, TICK), now
        if bar is not None:
            bar.update(customers)
        elif shown and sys.stderr and waited >= PATIENCE:
            from tqdm import tqdm

            bar = tqdm(total=total, initial=done, unit=" customers", unit_scale=True, leave=False)

    try:
        yield report
    finally:
        if bar is not None:
            bar.close()


def _as_seed(seed: Seed) -> int | np.random.SeedSequence:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return seed if isinstance(seed, np.random.SeedSequence) else checks.whole("seed", seed, 0)


def _check_memory(plan: Plan, runs: int) -> None:
    most = MAX_KEPT // (BATCHES_EACH * max(plan.times, 1) * plan.detail)
    if runs > most:
        raise TooLargeError(
            f"replications is {runs:,}, and the limit for this model is {most:,}, as every one "
            "is kept in memory: make fewer and longer ones"
        )


def _at_most(name: str, value: int, limit: int) -> int:
    if value > limit:
        raise TooLargeError(f"{name} is {value:,}, and the limit is {limit:,}: ask for fewer")
    return value
