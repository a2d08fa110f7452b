"""The loop of a retrial queue with negative calls."""

import math

from qlib.simulation.loops import steps
from qlib.simulation.loops.compiler import loop, step
from qlib.simulation.world import EXPONENTIAL, SERVICE, World

ORBIT, BUSY, NUMBER, SERVED = range(4)
#: The mark that holds the end of the present service or, if the server is idle, the next retrial.
NEXT = 0


@loop
def run(world: World, retrial_rate: float, negative_rate: float, slack: float) -> None:
    """Take events until the loop must stop.

    A retrial that finds the server busy changes nothing, and neither does a negative call that
    finds it idle. Both streams have no memory, so such events need not be drawn: the cost of a
    customer depends neither on the rates nor on the size of the orbit.
    """
    clock, orbit, busy = world.clock[0], world.gauges[ORBIT], world.gauges[BUSY]
    while steps.running(world):
        if busy.level and world.marks[NEXT] <= clock.next_arrival + slack:
            clock.now = min(world.marks[NEXT], clock.next_arrival)
            steps.change(world, BUSY, -1)
            steps.change(world, NUMBER, -1)
            world.marks[NEXT] = clock.now + _first_of(world, orbit.level * retrial_rate)
        elif orbit.level and world.marks[NEXT] < clock.next_arrival:
            clock.now = world.marks[NEXT]
            steps.change(world, ORBIT, -1)
            _start_service(world, negative_rate)
        else:
            steps.arrive(world)
            steps.change(world, NUMBER, 1)
            if busy.level:
                steps.change(world, ORBIT, 1)
            else:
                _start_service(world, negative_rate)


@step
def _start_service(world: World, negative_rate: float) -> None:
    service, negative = steps.draw(world, SERVICE), _first_of(world, negative_rate)
    steps.change(world, BUSY, 1)
    steps.observe(world, SERVED, 1.0 if service <= negative else 0.0)
    world.marks[NEXT] = world.clock[0].now + min(service, negative)


@step
def _first_of(world: World, rate: float) -> float:
    """The time to the next point of a Poisson stream."""
    return steps.draw(world, EXPONENTIAL) / rate if rate > 0 else math.inf
