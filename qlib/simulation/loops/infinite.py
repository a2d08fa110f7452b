"""The loops of a queue with infinitely many servers."""

from qlib.simulation.loops import steps
from qlib.simulation.loops.compiler import loop
from qlib.simulation.world import EXPONENTIAL, SERVICE, World

NUMBER = 0
OPENS, CLOSES = range(2)


@loop
def run(world: World) -> None:
    """Take events until the loop must stop."""
    clock = world.clock[0]
    while steps.running(world):
        if steps.next_event(world) <= clock.next_arrival:
            steps.dismiss(world, steps.happen(world))
            steps.change(world, NUMBER, -1)
        else:
            steps.arrive(world)
            steps.change(world, NUMBER, 1)
            steps.book(world, steps.admit(world), steps.draw(world, SERVICE))


@loop
def run_from_empty(world: World, time: float, pause: float) -> None:
    """Open an empty system again and again, and count the customers in it `time` later.

    The arrivals run on throughout. Between two openings lies an exponential pause of mean `pause`,
    so that each opening is at a random moment of the arrival process, even of a periodic one.
    """
    clock, marks = world.clock[0], world.marks
    while steps.running(world):
        if marks[CLOSES] < clock.next_arrival:
            if clock.pending:  # it is 1 more than the count, and 0 before the first opening
                steps.observe(world, NUMBER, float(clock.pending - 1))
            clock.pending = 1
            marks[OPENS] = marks[CLOSES] + pause * steps.draw(world, EXPONENTIAL)
            marks[CLOSES] = marks[OPENS] + time
        else:
            steps.arrive(world)
            if clock.now > marks[OPENS] and clock.now + steps.draw(world, SERVICE) > marks[CLOSES]:
                clock.pending += 1
