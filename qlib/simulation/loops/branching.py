"""The loop of a single server whose finished operations leave offspring."""

from typing import Any, NamedTuple

from qlib.simulation.loops import steps
from qlib.simulation.loops.compiler import loop, step
from qlib.simulation.world import EXPONENTIAL, SERVICE, UNIFORM, World

#: With r types, the channel of type i is ``r * NUMBER + i``, and so on.
NUMBER, WAITING, SOJOURN = range(3)
TABLE, POISSON, ROUTING = range(3)


class Rules(NamedTuple):
    """A branching queue as arrays.

    A brood is drawn as points on a ruler that is cut into one stretch for each type, as long as
    the mean number of such children. The points are a unit apart in a fixed brood and form a
    Poisson process in a Poisson brood; routing has one uniform point between 0 and 1.

    Attributes
    ----------
    entry
        The cumulated chances of the types of an outside arrival.
    lines
        The line that each type joins. A lower line is served first.
    kind
        `TABLE`, `POISSON` or `ROUTING`.
    rulers
        A row for each outcome of each type, with the ends of the stretches.
    chances, first
        The outcomes of type i are ``first[i]:first[i + 1]``, with these cumulated chances.
    """

    entry: Any
    lines: Any
    kind: int
    rulers: Any
    chances: Any
    first: Any


@loop
def run(world: World, rules: Rules) -> None:
    """Take events until the loop must stop. Children join one by one, before the next service."""
    clock, types = world.clock[0], len(rules.lines)
    while steps.running(world):
        if clock.pending:
            child = steps.pick(rules.rulers[clock.pending - 1], clock.position)
            if child < types:
                _join(world, rules, child)
                clock.position += steps.draw(world, EXPONENTIAL) if rules.kind == POISSON else 1
            else:
                clock.pending = 0
        elif not clock.booked and clock.present > types:  # the lines take one entry each
            _start_service(world, types)
        elif steps.next_event(world) <= clock.next_arrival:
            who = steps.happen(world)
            parent = world.people[who].where
            steps.dismiss(world, who)
            steps.change(world, types * NUMBER + parent, -1)
            _begin_brood(world, rules, parent)
        else:
            steps.arrive(world)
            _join(world, rules, steps.pick(rules.entry, steps.draw(world, UNIFORM)))


@step
def _join(world: World, rules: Rules, kind: int) -> None:
    who = steps.admit(world)
    world.people[who].where = kind
    steps.join(world, rules.lines[kind], who)
    steps.change(world, len(rules.lines) * NUMBER + kind, 1)


@step
def _start_service(world: World, types: int) -> None:
    line = 0
    while steps.is_empty(world, line):
        line += 1
    who = steps.first_out(world, line)
    person = world.people[who]
    wait, service = world.clock[0].now - person.joined, steps.draw(world, SERVICE + person.where)
    steps.observe(world, types * WAITING + person.where, wait)
    steps.observe(world, types * SOJOURN + person.where, wait + service)
    steps.book(world, who, service)


@step
def _begin_brood(world: World, rules: Rules, parent: int) -> None:
    clock, outcome, chance = world.clock[0], rules.first[parent], steps.draw(world, UNIFORM)
    outcome += steps.pick(rules.chances[outcome : rules.first[parent + 1]], chance)
    clock.pending = outcome + 1
    if rules.kind == POISSON:
        clock.position = steps.draw(world, EXPONENTIAL)
    else:
        clock.position = chance if rules.kind == ROUTING else 0.5
