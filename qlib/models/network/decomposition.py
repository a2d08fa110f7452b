"""The default method: thinned flows and their variability, to a fixed point."""

import dataclasses

import numpy as np

from qlib.checks import SATURATED
from qlib.distributions.arrivals import arrival_phases
from qlib.distributions.fitting import as_phases
from qlib.errors import ConvergenceError, TooLargeError, UnstableError
from qlib.models.network import streams
from qlib.models.network.doubts import warn_if_doubtful
from qlib.models.network.layout import Layout
from qlib.models.network.node_result import node_results
from qlib.models.network.result import NetworkResult
from qlib.models.network.station import Station
from qlib.models.network.traffic import Flows, Traffic
from qlib.models.network.variability import MOST_AGAIN, TOLERANCE, Variability
from qlib.models.result import describe

MOST_DECOMPOSED = 1000

#: The last Newton step of the flows: while the variability moves, after that, and in product form.
_ROUGH, _FINE, _EXACT = 0.02, 1e-6, 1e-12
#: An overload that lasts for this many passes is no passing one.
_SETTLED_FLOWS = 10

_EXACT_PART = (
    "product form for the flows, the numbers at the nodes, served_probability and the mean of "
    "sojourn; the other figures of the times take the visits as independent"
)


def solve(layout: Layout, most_steps: int) -> NetworkResult:
    """Solve a network, and warn if the answer should not be trusted."""
    visited = layout.visited
    routing, signals = layout.among_visited(layout.routing), layout.among_visited(layout.signals)
    outside = layout.rate * layout.entry[visited]
    traffic = Traffic(outside, layout.negative_rates[visited], routing, signals)
    stations = _stations(layout)

    # A node whose services are a Poisson stream, whatever its present state, is quasi-reversible.
    # The network has a product form if every node that others depend on is such.
    reversible = [
        one.exponential and (one.node.servers == 1 or not removes)
        for one, removes in zip(stations, traffic.removes, strict=True)
    ]
    loops = np.diag(routing)
    sends = (routing - np.diag(loops) + signals).any(axis=1)
    poisson = streams.is_poisson(layout.arrivals)
    simple = np.array(reversible) & poisson
    product_form = bool((simple | (~sends & (loops <= MOST_AGAIN))).all())
    stations = [
        one if product_form and skip else dataclasses.replace(one, again=min(loop, MOST_AGAIN))
        for one, loop, skip in zip(stations, loops.tolist(), simple, strict=True)
    ]
    _check_sizes(layout, traffic, stations, product_form)
    if not product_form:
        stations = _settle(layout, traffic, stations, most_steps)
    flows = traffic.solve(stations, _EXACT if product_form else _FINE, most_steps)
    check_stability(stations, flows)

    fits = _fits(layout, stations)
    exact = product_form and not any(fits.values())
    if not product_form:
        method = "decomposition, with thinned flows and their variability"
    elif routing.any() or signals.any():
        # Arrivals that are not Poisson tie the nodes together, but each node's own law is right.
        method = _EXACT_PART if poisson else _EXACT_PART.replace("product form", "separate nodes")
    else:
        method = "separate nodes"
    method = describe(method, **fits)
    nodes = node_results(layout, stations, flows, exact, method)
    result = NetworkResult(layout, nodes, all(one.exact for one in nodes), method)
    warn_if_doubtful(stations, loops, result)
    return result


def _stations(layout: Layout) -> list[Station]:
    routing = layout.among_visited(layout.routing)
    fed = (routing - np.diag(np.minimum(np.diag(routing), MOST_AGAIN))).any(axis=0)
    poisson = streams.is_poisson(layout.arrivals)
    stations = []
    for i, is_fed in zip(layout.visited.tolist(), fed.tolist(), strict=True):
        share = layout.entry[i]
        outside = streams.split(layout.arrivals, share) if share and not poisson else None
        stations.append(Station(i, layout.nodes[i], outside, is_fed))
    return stations


def _check_sizes(
    layout: Layout, traffic: Traffic, stations: list[Station], product_form: bool
) -> None:
    """Refuse what is too large before the flows are sought, which solves each node that removes."""
    if not product_form and len(stations) > MOST_DECOMPOSED:
        raise TooLargeError(
            f"{len(stations):,} nodes are visited, and the limit is {MOST_DECOMPOSED:,} for a "
            "network without a product form. Solve its parts one by one, or use simulate"
        )
    for i in np.flatnonzero(traffic.removes).tolist():
        stations[i].check_size(layout.rate, removes=True)


def _settle(
    layout: Layout, traffic: Traffic, stations: list[Station], most_steps: int
) -> list[Station]:
    """Find the flows and their variability in turn, until neither changes the other."""
    flows = traffic.solve(stations, _ROUGH, most_steps)
    if not traffic.removes.any():  # then the flows are final
        check_stability(stations, flows)
    for i in np.flatnonzero(~traffic.removes).tolist():
        stations[i].check_size(flows.stays[i], removes=False)
    variability = Variability(layout, stations, flows)
    length, last = 1.0, np.inf
    for count in range(most_steps):
        stations, moved = variability.step(stations, flows, length)
        if moved.max() <= TOLERANCE:
            return stations
        if moved.max() > 0.9 * last:  # it may be swinging
            length = max(0.7 * length, 0.2)
        last = moved.max()
        flows = traffic.solve(stations, _ROUGH if count < _SETTLED_FLOWS else _FINE, most_steps)
        if count >= _SETTLED_FLOWS:
            check_stability(stations, flows)
    raise ConvergenceError(
        f"the variability did not settle in {most_steps} iterations: at node "
        f"{stations[int(moved.argmax())].index} it still changes by a share of {last:.1e}. "
        "Raise max_iterations, or use simulate"
    )


def check_stability(stations: list[Station], flows: Flows, advice: str = "") -> None:
    """Raise `UnstableError` for the first of the nodes that are overloaded, and list the rest."""
    limits = [one.limit(gamma) for one, gamma in zip(stations, flows.negative, strict=True)]
    overloaded = np.flatnonzero(flows.stays >= SATURATED * np.array(limits)).tolist()
    if not overloaded:
        return
    i, *others = overloaded
    one = stations[i]
    most = dataclasses.replace(one, again=0.0).limit(flows.negative[i])
    per_rate = one.node.service.mean() / one.node.servers
    listed = ", ".join(str(stations[j].index) for j in others[:10])
    raise UnstableError(
        f"node {one.index} is overloaded: its load is {flows.visits[i] * per_rate:.6g} and must be "
        f"below {most * per_rate:.6g}. Customers come at the rate {flows.visits[i]:.6g}, and it "
        f"clears at most {most:.6g}. "
        + (advice or "Add servers there")
        + (f". Also overloaded: {listed}" if others else "")
    )


def _fits(layout: Layout, stations: list[Station]) -> dict[str, str | None]:
    fitted = {as_phases(one.node.service).fitted_by for one in stations}
    return {
        "arrivals": arrival_phases(layout.arrivals).fitted_by,
        "service": " and ".join(sorted(filter(None, fitted))),
    }
