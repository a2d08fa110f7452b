"""The arrays that hold the whole state of an event loop."""

from typing import Any, NamedTuple

import numpy as np

#: The streams of random numbers. Service law i has the stream ``SERVICE + i``.
GAP, EXPONENTIAL, UNIFORM, SERVICE = range(4)
#: No event takes more numbers from one stream, or writes more to one channel, than this.
MARGIN = 8
NOBODY = -1
#: Times this close, relatively, differ only by the rounding of the clock.
SAME = 1e-9


def record(**fields: Any) -> np.dtype[Any]:
    """The type of an array whose entries have these attributes."""
    return np.dtype((np.record, list(fields.items())), align=True)


CLOCK = record(
    now=float,
    next_arrival=float,
    arrived=np.int64,  # customers from outside, so far
    target=np.int64,  # stop when this many have arrived
    present=np.int64,  # entries of `people` in use
    free=np.int64,  # the first entry that is not
    booked=np.int64,  # entries of the calendar
    pending=np.int64,  # this and `position` describe an event that takes several steps
    position=float,
    paused=np.bool_,  # the loop needs more random numbers or more room
)
PERSON = record(
    entered=float,  # when they came from outside
    joined=float,  # when they came to their present queue
    wait=float,
    service=float,
    where=np.int32,  # their node or their type
    seat=np.int32,  # their server
    place=np.int32,  # their entry in the calendar
    before=np.int32,  # their neighbours in the line
    after=np.int32,
)
EVENT = record(time=float, who=np.int64)
GAUGE = record(level=np.int64, since=float)


class World(NamedTuple):
    """The state of a run.

    Attributes
    ----------
    clock
        One `CLOCK`.
    draws, used
        A row of random numbers for each stream, and how many of each row are spent.
    values, weights, written
        A row of observations for each channel, and how many there are. The first channels belong
        to the gauges, and their weights are the times for which each value lasted.
    gauges
        Numbers that change with time, such as the number of customers at a node.
    people
        The customers present. Entry i is not a customer if there is a waiting line i: it closes
        that line into a ring, and so stands both before its first and after its last customer.
    calendar
        The coming events other than the next arrival, as a binary heap.
    marks
        Any other moments that the loop must remember.
    """

    clock: Any
    draws: Any
    used: Any
    values: Any
    weights: Any
    written: Any
    gauges: Any
    people: Any
    calendar: Any
    marks: Any
