"""The steps that all loops share: random numbers, observations, waiting lines and the calendar."""

import math

from qlib.checks import Array
from qlib.simulation.loops.compiler import step
from qlib.simulation.world import GAP, MARGIN, NOBODY, World


@step
def running(world: World) -> bool:
    """Whether the loop should take another event."""
    clock = world.clock[0]
    return clock.arrived < clock.target and not clock.paused


@step
def draw(world: World, stream: int) -> float:
    """The next random number of a stream."""
    i = world.used[stream]
    world.used[stream] = i + 1
    if i + MARGIN >= world.draws.shape[1]:
        world.clock[0].paused = True
    return world.draws[stream, i]


@step
def pick(ladder: Array, point: float) -> int:
    """The first place at which an increasing array exceeds `point`; its length if it never does."""
    low, high = 0, len(ladder)
    while low < high:
        middle = (low + high) >> 1
        if ladder[middle] > point:
            high = middle
        else:
            low = middle + 1
    return low


@step
def arrive(world: World) -> None:
    """Move the clock to the next arrival from outside, and draw the one after it."""
    clock = world.clock[0]
    clock.now = clock.next_arrival
    clock.next_arrival += draw(world, GAP)
    clock.arrived += 1


@step
def observe(world: World, channel: int, value: float) -> None:
    """Write down one observation."""
    i = world.written[channel]
    world.values[channel, i] = value
    world.written[channel] = i + 1
    if i + MARGIN >= world.values.shape[1]:
        world.clock[0].paused = True


@step
def change(world: World, channel: int, by: int) -> None:
    """Move a gauge, and write down for how long it stood where it was."""
    gauge, now = world.gauges[channel], world.clock[0].now
    world.weights[channel, world.written[channel]] = now - gauge.since
    observe(world, channel, float(gauge.level))
    gauge.level += by
    gauge.since = now


@step
def observe_gap(world: World, channel: int, mark: int) -> None:
    """Write down the time since this last happened, which is kept in a mark."""
    now = world.clock[0].now
    observe(world, channel, now - world.marks[mark])
    world.marks[mark] = now


@step
def admit(world: World) -> int:
    """Take a free entry for a customer who comes now."""
    clock = world.clock[0]
    who = clock.free
    person = world.people[who]
    clock.free = person.after
    clock.present += 1
    person.entered = person.joined = clock.now
    if clock.present + MARGIN >= len(world.people):
        clock.paused = True
    return who


@step
def dismiss(world: World, who: int) -> None:
    """Give back the entry of a customer who has left."""
    clock = world.clock[0]
    world.people[who].after = clock.free
    clock.free = who
    clock.present -= 1


@step
def is_empty(world: World, line: int) -> bool:
    """Whether no one waits in a line."""
    return world.people[line].after == line


@step
def join(world: World, line: int, who: int) -> None:
    """Put a customer at the end of a line."""
    people = world.people
    last = people[line].before
    people[who].before, people[who].after = last, line
    people[last].after = people[line].before = who


@step
def leave_line(world: World, who: int) -> int:
    """Take a customer out of their line, and return them."""
    people = world.people
    before, after = people[who].before, people[who].after
    people[before].after, people[after].before = after, before
    return who


@step
def first_out(world: World, line: int) -> int:
    """Take out the customer at the head of a line."""
    return leave_line(world, world.people[line].after)


@step
def next_event(world: World) -> float:
    """The time of the first event in the calendar."""
    return world.calendar[0].time if world.clock[0].booked else math.inf


@step
def book(world: World, who: int, delay: float) -> None:
    """Put someone's next event in the calendar."""
    clock = world.clock[0]
    clock.booked += 1
    _sift(world, clock.booked - 1, clock.now + delay, who)


@step
def cancel(world: World, who: int) -> None:
    """Take someone's event out of the calendar."""
    clock, place = world.clock[0], world.people[who].place
    world.people[who].place = NOBODY
    clock.booked -= 1
    if place < clock.booked:
        last = world.calendar[clock.booked]
        _sift(world, place, last.time, last.who)


@step
def happen(world: World) -> int:
    """Move the clock to the first event in the calendar, and return whose it is."""
    clock, who = world.clock[0], world.calendar[0].who
    clock.now = min(world.calendar[0].time, clock.next_arrival)
    cancel(world, who)
    return who


@step
def _sift(world: World, hole: int, time: float, who: int) -> None:
    """Move a hole in the heap up or down to where an event belongs, and put the event there."""
    calendar, size = world.calendar, world.clock[0].booked
    while hole > 0 and time < calendar[(hole - 1) >> 1].time:
        parent = (hole - 1) >> 1
        _put(world, hole, calendar[parent].time, calendar[parent].who)
        hole = parent
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size:
            child += calendar[child + 1].time < calendar[child].time
        if time <= calendar[child].time:
            break
        _put(world, hole, calendar[child].time, calendar[child].who)
        hole = child
    _put(world, hole, time, who)


@step
def _put(world: World, place: int, time: float, who: int) -> None:
    event = world.calendar[place]
    event.time, event.who = time, who
    world.people[who].place = place
