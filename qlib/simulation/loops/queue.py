"""The loop of an open or closed first-come, first-served queue."""

import math

from qlib.simulation.loops import steps
from qlib.simulation.loops.compiler import loop, step
from qlib.simulation.world import EXPONENTIAL, SERVICE, World

NUMBER, FOUND, WAITING, SOJOURN, INTERDEPARTURE = range(5)
LINE = 0


@loop
def run(world: World, servers: int, room: int, rate: float, slack: float) -> None:
    """Take events until the loop must stop.

    If `rate` is positive the queue is closed: `room` is its population, and each customer outside
    arrives at that rate. A departure no more than `slack` after an arrival is taken first.
    """
    clock, number = world.clock[0], world.gauges[NUMBER]
    while steps.running(world):
        if steps.next_event(world) <= clock.next_arrival + slack and clock.booked:
            steps.dismiss(world, steps.happen(world))
            steps.change(world, NUMBER, -1)
            steps.observe_gap(world, INTERDEPARTURE, LINE)
        else:
            steps.arrive(world)
            steps.observe(world, FOUND, float(number.level))
            if number.level < room:
                steps.change(world, NUMBER, 1)
                steps.join(world, LINE, steps.admit(world))
        if clock.booked < servers and not steps.is_empty(world, LINE):
            _start_service(world, steps.first_out(world, LINE))
        if rate > 0:  # the times outside have no memory, so their minimum can be drawn afresh
            outside = room - number.level
            delay = steps.draw(world, EXPONENTIAL) / (rate * outside) if outside else math.inf
            clock.next_arrival = clock.now + delay


@step
def _start_service(world: World, who: int) -> None:
    wait, service = world.clock[0].now - world.people[who].joined, steps.draw(world, SERVICE)
    steps.observe(world, WAITING, wait)
    steps.observe(world, SOJOURN, wait + service)
    steps.book(world, who, service)
