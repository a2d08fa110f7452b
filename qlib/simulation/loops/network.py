"""The loop of a network with negative customers. A `NegativeQueue` is a network of one node."""

from typing import Any, NamedTuple

from qlib.simulation.loops import steps
from qlib.simulation.loops.compiler import loop, step
from qlib.simulation.world import EXPONENTIAL, NOBODY, SERVICE, UNIFORM, World, record

#: With m nodes, the channel of node i is ``m * NUMBER + i``, and so on. The last two are not per
#: node: ``m * WHOLE`` takes the served customers' time in the network, the next one the others'.
NUMBER, WAITING, SERVED, REMOVED, INTERDEPARTURE, WHOLE = range(6)
REMOVALS = ("disaster", "in_service", "head", "tail")
DISASTER, IN_SERVICE, HEAD, TAIL = range(4)
NODE = record(servers=int, busy=int, first_seat=int, removal=int, negative_rate=float)


class Layout(NamedTuple):
    """A network as arrays.

    Attributes
    ----------
    nodes
        A `NODE` for each node.
    seats
        The customers in service. Those of a node stand together, from its `first_seat` on.
    entry
        The cumulated chances of starting at each node.
    routes
        For each node, the cumulated chances of going to each node, and then of signalling to each.
    slack
        An event no more than this after an arrival from outside is taken first.
    tie
        The same for an event after a move between nodes. It is negative if there are no such ties.
    """

    nodes: Any
    seats: Any
    entry: Any
    routes: Any
    slack: float
    tie: float


@loop
def run(world: World, net: Layout) -> None:
    """Take events until the loop must stop.

    The calendar holds the ends of services and, under the number of each node, its next negative
    customer. That stream rests while the node is empty, when it could have no effect.

    Where services can end at the same moment, whatever they send on is held back until all of them
    have ended: the signals in waiting line m, and the customers in line m + 1.
    """
    clock, m = world.clock[0], len(net.nodes)
    while steps.running(world):
        # A customer `who` may go to node `route`, or a negative customer to node `route - m`.
        if clock.pending:  # a disaster goes on, one customer at a time
            who, route = NOBODY, m + clock.pending - 1
        elif net.tie >= 0 and _can_release(world, net):
            who = steps.first_out(world, m + 1 if steps.is_empty(world, m) else m)
            route = int(world.people[who].where)
            if route >= m:
                steps.dismiss(world, who)
        elif steps.next_event(world) > clock.next_arrival + net.slack:
            steps.arrive(world)
            who, route = steps.admit(world), steps.pick(net.entry, steps.draw(world, UNIFORM))
        else:
            who = steps.happen(world)
            route = m + who if who < m else _complete(world, net, who)
            if net.tie >= 0 and who >= m and route < 2 * m:
                _hold(world, m, route, who)
                continue
        if route < m:
            _enter(world, net, route, who)
        elif route < 2 * m:
            _strike(world, net, route - m)
        if route < 2 * m:
            _attend(world, net, route if route < m else route - m)


@step
def _hold(world: World, m: int, route: int, who: int) -> None:
    """Keep back a customer on the way to the next node, or an entry that stands for a signal."""
    held = who if route < m else steps.admit(world)
    world.people[held].where = route
    steps.join(world, m + 1 if route < m else m, held)


@step
def _can_release(world: World, net: Layout) -> bool:
    """Whether something is held back, and no more services end at this moment."""
    m = len(net.nodes)
    if steps.is_empty(world, m) and steps.is_empty(world, m + 1):
        return False
    return steps.next_event(world) > world.clock[0].now + net.tie


@step
def _enter(world: World, net: Layout, i: int, who: int) -> None:
    person = world.people[who]
    person.where, person.joined = i, world.clock[0].now
    steps.change(world, len(net.nodes) * NUMBER + i, 1)
    steps.join(world, i, who)


@step
def _attend(world: World, net: Layout, i: int) -> None:
    """Start a service at node i if one can start, and keep its negative customers coming."""
    node, clock, m = net.nodes[i], world.clock[0], len(net.nodes)
    if node.busy < node.servers and not steps.is_empty(world, i):
        who = steps.first_out(world, i)
        person = world.people[who]
        person.wait, person.service = clock.now - person.joined, steps.draw(world, SERVICE + i)
        steps.observe(world, m * WAITING + i, person.wait)
        steps.book(world, who, person.service)
        person.seat = node.busy
        net.seats[node.first_seat + node.busy] = who
        node.busy += 1
    if node.negative_rate > 0 and node.busy and world.people[i].place == NOBODY:
        steps.book(world, i, steps.draw(world, EXPONENTIAL) / node.negative_rate)


@step
def _complete(world: World, net: Layout, who: int) -> int:
    """End a service, and return the customer's route."""
    person, m = world.people[who], len(net.nodes)
    i = int(person.where)
    _unseat(world, net, who)
    steps.change(world, m * NUMBER + i, -1)
    steps.observe(world, m * SERVED + i, person.wait + person.service)
    steps.observe_gap(world, m * INTERDEPARTURE + i, i)
    _attend(world, net, i)
    route = steps.pick(net.routes[i], steps.draw(world, UNIFORM))
    if route >= m:
        earlier = person.joined - person.entered
        steps.observe(world, m * WHOLE, earlier + person.wait + person.service)
        steps.dismiss(world, who)
    return route


@step
def _strike(world: World, net: Layout, i: int) -> None:
    """Remove one customer from node i, if there is one."""
    node, clock, people, m = net.nodes[i], world.clock[0], world.people, len(net.nodes)
    if not node.busy:
        return
    if node.removal != IN_SERVICE and not steps.is_empty(world, i):
        who = steps.leave_line(world, people[i].before if node.removal == TAIL else people[i].after)
        steps.observe(world, m * WAITING + i, clock.now - people[who].joined)
    else:
        who = net.seats[node.first_seat + int(steps.draw(world, UNIFORM) * node.busy)]
        steps.cancel(world, who)
        _unseat(world, net, who)
    steps.change(world, m * NUMBER + i, -1)
    steps.observe(world, m * REMOVED + i, clock.now - people[who].joined)
    steps.observe(world, m * WHOLE + 1, clock.now - people[who].entered)
    steps.dismiss(world, who)
    clock.pending = i + 1 if node.removal == DISASTER and node.busy else 0


@step
def _unseat(world: World, net: Layout, who: int) -> None:
    """Free a customer's server. The last customer in service takes over the seat."""
    person = world.people[who]
    node = net.nodes[person.where]
    node.busy -= 1
    last = net.seats[node.first_seat + node.busy]
    net.seats[node.first_seat + person.seat] = last
    world.people[last].seat = person.seat
