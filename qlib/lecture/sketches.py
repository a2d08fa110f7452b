"""The two diagrams that most lectures need, ready made."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from qlib.lecture.diagram import Diagram, Point
from qlib.lecture.printer import latex


def state_diagram(
    positions: Mapping[Any, Point],
    rates: Mapping[tuple[Any, Any], Any],
    *,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Diagram:
    r"""Draw the states and transitions of a Markov chain.

    Parameters
    ----------
    positions : mapping
        The point of each state. One labelled ``"..."`` is drawn as dots, for "and so on".
    rates : mapping
        ``{(source, target): rate}``, with strings or sympy expressions; zeros are left out.
        Opposite arrows are bent apart, and a state that leads to itself gets a loop.
    labels : mapping, optional
        What to write in a state in place of its name.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Diagram
        To which more can be added.

    Examples
    --------
    >>> from qlib.lecture import show, state_diagram
    >>> rates = {("up", "down"): r"$\alpha$", ("down", "up"): r"$\beta$"}
    >>> show(state_diagram({"up": (0, 0), "down": (2, 0)}, rates), "A machine fails and is mended.")
    Figure: A machine fails and is mended.
    """
    diagram = Diagram(ax)
    for name, at in positions.items():
        label = (labels or {}).get(name, str(name))
        if label == "...":
            diagram.text(at, r"$\cdots$", name=name)
        else:
            diagram.state(name, at, label)
    moves = {pair: rate for pair, rate in rates.items() if rate != 0}
    for (source, target), rate in moves.items():
        if source not in positions or target not in positions:
            raise ValueError(f"the move {(source, target)} has an end that is not in positions")
        label = rate if isinstance(rate, str) else f"${latex(rate)}$"
        if source == target:
            diagram.loop(source, label)
        else:
            diagram.arrow(source, target, label, bend=0.25 if (target, source) in moves else 0.0)
    return diagram


def queue_diagram(
    servers: int | str = 1,
    *,
    arrivals: str = r"$\lambda$",
    service: str = r"$\mu$",
    departures: str = "",
    room: str = "",
    places: int | None = None,
    ax: Axes | None = None,
) -> Diagram:
    """Draw arrivals, a waiting room, servers in parallel and departures.

    Parameters
    ----------
    servers : int or str
        How many to draw. A string, such as ``"$n$ servers"``, gives two with dots between them
        and that caption.
    arrivals, service, departures, room : str
        The labels of the incoming arrow, each server, the outgoing arrow and the waiting room.
    places : int, optional
        The number of waiting places, if it is finite; at least 1.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Diagram
        With ``"buffer"`` at (0, 0), and ``"server 1"``, ``"server 2"``, ... at x = 2.4.

    Examples
    --------
    >>> from qlib.lecture import queue_diagram, show
    >>> show(queue_diagram(3), "One queue feeds three servers.")
    Figure: One queue feeds three servers.
    """
    diagram = Diagram(ax)
    diagram.buffer("buffer", (0, 0), room, slots=places or 4, closed=places is not None)
    diagram.arrow((-2.4, 0), "buffer", arrivals)
    if isinstance(servers, str):
        heights = [0.75, -0.75]
        diagram.text((2.4, 0), r"$\vdots$")
        diagram.text((2.4, -1.4), servers)
    else:
        heights = [0.9 * ((servers - 1) / 2 - k) for k in range(servers)]
    for k, y in enumerate(heights, start=1):
        name = f"server {k}"
        diagram.server(name, (2.4, y), service)
        diagram.arrow("buffer", name, via=[(1.3, 0), (1.3, y)])
        diagram.arrow(name, (5.0, 0), via=[(3.5, y), (3.5, 0)])
    diagram.text((3.7, 0.25), departures, ha="left")
    return diagram
