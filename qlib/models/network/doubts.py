"""The signs that a decomposition should be checked by simulation."""

from collections.abc import Sequence

from qlib.checks import Array
from qlib.distributions.arrivals import MAP
from qlib.errors import warn
from qlib.models.network.node_result import NodeResult
from qlib.models.network.result import NetworkResult
from qlib.models.network.station import Station
from qlib.models.network.streams import LEAST_SCV

#: Past this scv, a renewal stream is a poor stand-in for a flow between nodes.
MOST_TRUSTED_SCV = 6.0
#: Below this, the wait hangs on the shortest gaps, which an scv does not describe.
LEAST_TRUSTED_SERVICE_SCV = 0.2
#: Corrections can be a third off or more, so past this share of the mean number the error may show.
MOST_CORRECTED = 0.15
#: A queue matters if it holds this share of the network's customers.
_MATTERS = 0.01


def warn_if_doubtful(stations: Sequence[Station], loops: Array, result: NetworkResult) -> None:
    """Give one warning at most. `loops` holds each station's chance of an immediate return."""
    fed = [
        (one, result.nodes[one.index], loop)
        for one, loop in zip(stations, loops.tolist(), strict=True)
        if one.fed
    ]
    for one, node, _ in fed:
        fault = _extreme_flow(one, node)
        if fault and node.queue_length.mean() >= _MATTERS * result.mean_number:
            warn(
                f"the flow into node {one.index} is {fault}, so the wait there may be far off. "
                "Check with simulate"
            )
            return
    corrections = {one.index: _corrections(one, node, loop) for one, node, loop in fed}
    corrected = sum(abs(sum(kind)) for kind in zip(*corrections.values(), strict=True))
    if corrected > MOST_CORRECTED * result.mean_number:
        worst = max(corrections, key=lambda i: sum(map(abs, corrections[i])))
        warn(
            "the approximate corrections for variability and feedback come to "
            f"{corrected / result.mean_number:.0%} of the mean number, most of all at node "
            f"{worst}, so the mean sojourn may be off by 5% or more. Check with simulate"
        )


def _passed_scv(station: Station, node: NodeResult) -> float:
    """The scv of a node's input, if an outside `MAP`, which is kept whole, counts as Poisson."""
    outside = station.outside
    part = 1 - outside.rate / node.arrival_rate if isinstance(outside, MAP) else 1
    return 1 + part * (station.scv - 1)


def _extreme_flow(station: Station, node: NodeResult) -> str | None:
    """Why a renewal stream stands badly for a node's input, if it does."""
    scv = _passed_scv(station, node)
    if scv < LEAST_SCV:
        return f"more regular than the least scv that is passed on, {LEAST_SCV}"
    if scv < 0.9 and station.node.service.scv() < LEAST_TRUSTED_SERVICE_SCV:
        return "regular and its service is nearly constant"
    if scv > MOST_TRUSTED_SCV:
        return f"very bursty, with an equivalent scv of {scv:.3g}"
    return None


def _corrections(station: Station, node: NodeResult, loop: float) -> tuple[float, float]:
    """Roughly what the input's variability adds to a queue, and what quick returns take from it.

    The queue is taken as proportional to the sum of the scvs of the gaps and of the stays.
    """
    gaps, service = max(_passed_scv(station, node), LEAST_SCV), station.node.service.scv()
    per_scv = node.queue_length.mean() / (gaps + 1 + (1 - station.again) * (service - 1))
    return per_scv * (gaps - 1), per_scv * max(station.again - loop, 0) * (service - 1)
