"""Run one event loop: feed it random numbers, give it room, and collect what it observes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qlib.errors import TooLargeError
from qlib.simulation.collectors import Sketch, Tally
from qlib.simulation.plans.base import MAX_PRESENT, Plan
from qlib.simulation.record import Batch
from qlib.simulation.streams import open_streams
from qlib.simulation.world import CLOCK, EVENT, GAP, GAUGE, MARGIN, NOBODY, PERSON, World

Report = Callable[[int], object]


class Schedule(NamedTuple):
    """The numbers of customers to drop and to count, and of batches to count them in."""

    warmup: int
    customers: int
    batches: int


def replicate(
    plan: Plan,
    schedule: Schedule,
    seed: np.random.SeedSequence,
    report: Report | None = None,
) -> list[Batch]:
    """Make one run from an empty system. `report` is told of the customers as they arrive."""
    engine = Engine(plan, seed, schedule.customers, report)
    engine.run_to(schedule.warmup, keep=False)
    ends = (schedule.customers * (i + 1) // schedule.batches for i in range(schedule.batches))
    return [engine.run_to(schedule.warmup + end) for end in ends]


class Engine:
    """One run of a plan. The loop comes back here often, so a run can always be interrupted."""

    def __init__(
        self, plan: Plan, seed: np.random.SeedSequence, customers: int, report: Report | None
    ) -> None:
        self.plan, self.report, self.loop = plan, report, plan.start()
        self.streams = open_streams(plan.arrivals, plan.laws, seed)
        channels = plan.gauges + plan.counts + plan.times
        block = int(np.clip(min(2**22 // channels, customers // 4), 2**8, 2**16))
        self.detail = plan.detail
        people = np.zeros(plan.lines, PERSON)
        people["before"] = people["after"] = np.arange(plan.lines)
        people["place"] = NOBODY
        self.world = World(
            clock=np.zeros(1, CLOCK),
            draws=np.zeros((len(self.streams), block)),
            used=np.full(len(self.streams), block),
            values=np.zeros((channels, block)),
            weights=np.zeros((plan.gauges, block)),
            written=np.zeros(channels, np.int64),
            gauges=np.zeros(plan.gauges, GAUGE),
            people=people,
            calendar=np.zeros(plan.lines, EVENT),
            marks=np.zeros(plan.marks),
        )
        self.clock = self.world.clock.view((np.void, CLOCK))[0]  # far quicker to read than a record
        self.clock["present"], self.clock["free"] = plan.lines, NOBODY
        self.streams[GAP].fill(self.world.clock["next_arrival"])
        self.reset_at = 0

    def run_to(self, customers: int, *, keep: bool = True) -> Batch:
        """Go on until so many customers have arrived in all, and return what was seen meanwhile."""
        plan, clock = self.plan, self.clock
        channels: list[Any] = []
        if keep:
            channels += [Tally() for _ in range(plan.gauges + plan.counts)]
            channels += [Sketch(self.detail) for _ in range(plan.times)]
        duration, clock["target"] = 0.0, customers
        while clock["arrived"] < customers:
            self._prepare()
            began, arrived = clock["now"], clock["arrived"]
            self.loop(self.world)
            duration += clock["now"] - began
            if clock["arrived"] < customers:
                self._collect(channels, self.world.values.shape[1] // 2)
            if self.report:
                self.report(int(clock["arrived"] - arrived))
        self._read_gauges()
        self._collect(channels, 0)
        return Batch(channels, duration)

    def _prepare(self) -> None:
        world, clock = self.world, self.clock
        block = world.draws.shape[1]
        for stream in np.flatnonzero(world.used > block // 2):
            spent, row = world.used[stream], world.draws[stream]
            row[: block - spent] = row[spent:]
            self.streams[stream].fill(row[block - spent :])
            world.used[stream] = 0
        if max(clock["present"], world.gauges["level"].max(initial=0)) + 2 * MARGIN > MAX_PRESENT:
            raise TooLargeError(
                f"after {clock['arrived']:,} arrivals the system holds {MAX_PRESENT:,} customers, "
                "the limit for a run: if it is overloaded, give it a capacity or make a shorter run"
            )
        if clock["present"] + 2 * MARGIN > len(world.people):
            self._add_room()
        if clock["arrived"] - self.reset_at > len(world.people):
            self._reset_clock()
        clock["paused"] = False

    def _add_room(self) -> None:
        world, size = self.world, len(self.world.people)
        more = max(min(size, MAX_PRESENT - size), 1024)
        people = np.zeros(size + more, PERSON)
        people[:size] = world.people
        people["after"][size:] = np.append(np.arange(size + 1, size + more), self.clock["free"])
        calendar = np.zeros(size + more, EVENT)
        calendar[:size] = world.calendar
        self.clock["free"] = size
        self.world = world._replace(people=people, calendar=calendar)

    def _reset_clock(self) -> None:
        """Count time from now, so that the clock is as precise late in a run as early."""
        world, now = self.world, self.clock["now"]
        moments = [world.people["entered"], world.people["joined"], world.calendar["time"]]
        moments += [world.gauges["since"], world.marks]
        for array in (*moments, world.clock["next_arrival"], world.clock["now"]):
            np.subtract(array, now, out=array)
        self.reset_at = self.clock["arrived"]

    def _read_gauges(self) -> None:
        """Write down the time since each gauge last moved, so that it counts in this batch."""
        world, now = self.world, self.clock["now"]
        channels = np.arange(len(world.gauges))
        world.values[channels, world.written[channels]] = world.gauges["level"]
        world.weights[channels, world.written[channels]] = now - world.gauges["since"]
        world.written[channels] += 1
        world.gauges["since"] = now

    def _collect(self, channels: list[Any], more_than: int) -> None:
        """Empty the channels that hold more than so many observations into their collectors."""
        world = self.world
        if not channels:
            world.written[:] = 0
        for channel in np.flatnonzero(world.written > more_than):
            size, world.written[channel] = world.written[channel], 0
            if channel < len(world.gauges):
                channels[channel].add(world.values[channel, :size], world.weights[channel, :size])
            else:
                channels[channel].add(world.values[channel, :size])
