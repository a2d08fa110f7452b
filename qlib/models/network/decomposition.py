"""The default method: thinned flows and their variability, to a fixed point."""

import dataclasses

import numpy as np

from qlib.distributions.arrivals import MAP, arrival_phases
from qlib.distributions.fitting import as_phases
from qlib.errors import ConvergenceError, TooLargeError, UnstableError, warn
from qlib.models.network import streams
from qlib.models.network.layout import Layout
from qlib.models.network.node_result import node_results
from qlib.models.network.result import NetworkResult
from qlib.models.network.station import Station
from qlib.models.network.traffic import Flows, Traffic
from qlib.models.network.variability import MOST_AGAIN, TOLERANCE, Variability
from qlib.models.queue.model import SATURATED
from qlib.models.result import describe

MOST_NODES = 1000
#: Past this scv, a renewal stream is a poor stand-in for a flow between nodes.
MOST_TRUSTED_SCV = 6.0
#: Below this, the wait hangs on the shortest gaps, which an scv does not describe.
LEAST_TRUSTED_SERVICE_SCV = 0.2
#: A queue matters if it holds this share of the network's customers.
_MATTERS = 0.01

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
    result = NetworkResult(layout, nodes, exact, method)
    _warn_of_extremes(stations, result)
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


def _settle(
    layout: Layout, traffic: Traffic, stations: list[Station], most_steps: int
) -> list[Station]:
    """Find the flows and their variability in turn, until neither changes the other."""
    if len(stations) > MOST_NODES:
        raise TooLargeError(
            f"{len(stations):,} nodes are visited, and the limit is {MOST_NODES:,} for a network "
            "without a product form. Solve its parts one by one, or use simulate"
        )
    flows = traffic.solve(stations, _ROUGH, most_steps)
    if not traffic.removes.any():  # then the flows are final
        check_stability(stations, flows)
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


def _warn_of_extremes(stations: list[Station], result: NetworkResult) -> None:
    """Warn if a queue that matters has an input that a renewal stream stands for badly."""
    for one in stations:
        node = result.nodes[one.index]
        if not one.fed or node.queue_length.mean() < _MATTERS * result.mean_number:
            continue
        # Beside an outside MAP, the renewal stream is only a part of the input.
        part = 1 - one.outside.rate / node.arrival_rate if isinstance(one.outside, MAP) else 1
        scv = 1 + part * (one.scv - 1)
        if scv < streams.LEAST_SCV:
            fault = f"more regular than the least scv that is passed on, {streams.LEAST_SCV}"
        elif scv < 0.9 and one.node.service.scv() < LEAST_TRUSTED_SERVICE_SCV:
            fault = "regular and its service is nearly constant"
        elif scv > MOST_TRUSTED_SCV:
            fault = f"very bursty, with an equivalent scv of {scv:.3g}"
        else:
            continue
        warn(
            f"the flow into node {one.index} is {fault}, so the wait there may be far off. "
            "Check with simulate"
        )
        return
