r"""The variability of the flows, passed through splitting, merging and feedback.

A stream is described by its *excess*: its spectral density less that of a Poisson stream. Node i
multiplies a fluctuation of its input by the gain :math:`H_i(\omega)`, and adds noise of its own.
The fluctuations of all inputs follow from one linear system for each frequency, so streams that
part and meet again keep their correlation. Each node then weighs the frequencies as its queue feels
them, and is given the renewal stream with the same weighted excess.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from qlib.checks import Array
from qlib.distributions.arrivals import MAP, arrival_phases
from qlib.markov.stationary import stationary
from qlib.models.network import streams
from qlib.models.network.layout import Layout
from qlib.models.network.response import MOST_SHARE, Response, fading, respond
from qlib.models.network.station import AtNode, Station
from qlib.models.network.traffic import Flows

#: The passes end when no scv and no chance of a return changes by more than this share.
TOLERANCE = 4e-3
#: The largest chance of a return that is counted as part of a stay.
MOST_AGAIN = 1 - 1e-6

#: A response is kept while its node's input stays within this share.
_SAME_INPUT = 0.01
_MOST_SCV = 1e4
_MOST_FREQUENCIES = 40
#: The step of the logarithm of the frequency. The trapezoidal rule is then right to about 1e-3.
_STEP = 1.4


class Variability:
    """The fixed point for the scv of each node's input and for its chance of a quick return."""

    def __init__(self, layout: Layout, stations: Sequence[Station], flows: Flows) -> None:
        self.routing = layout.among_visited(layout.routing)
        self.entry = layout.entry[layout.visited]
        D0, D1, *_ = arrival_phases(layout.arrivals)
        self.omega = _frequencies(stations, flows, layout.rate, D0 + D1)
        self.outside = streams.excess(D0, D1, stationary(D0 + D1), self.omega)
        #: The scv that stands for all of each node's arrivals, an outside `MAP` included.
        self.scv = np.ones(len(stations))
        self._known: dict[int, tuple[Array, Response]] = {}

    def step(
        self, stations: Sequence[Station], flows: Flows, length: float
    ) -> tuple[list[Station], Array]:
        """Go the given share of the way to the stations that these flows imply.

        Returns the new stations, and how far each old one was from what is implied.
        """
        again = np.array([one.again for one in stations])
        responses = [self._response(i, one, flows) for i, one in enumerate(stations)]
        gain, noise, weights = (np.transpose(part) for part in zip(*responses, strict=True))
        # From stays to single visits, and back.
        gain = gain / (1 - again + again * gain)
        per_stay = abs(1 - again * gain) ** 2
        excess, returns = self._propagate(gain, noise * per_stay / (1 - again) ** 2)
        felt = (weights * per_stay * excess).sum(axis=0)

        loops = np.minimum(np.diag(self.routing), MOST_AGAIN)
        new_again = np.clip((weights * returns.real).sum(axis=0), loops, MOST_AGAIN)
        new_again = np.where(new_again - loops < 1e-9, loops, new_again)
        scv = np.array([self._scv(*one) for one in zip(felt, flows.stays, weights.T, strict=True)])
        moved = np.maximum(abs(scv - self.scv) / (1 + scv), abs(new_again - again) / (1 - again))
        self.scv += length * (scv - self.scv)
        again += length * (new_again - again)

        renewed = []
        for i, one in enumerate(stations):
            passed = self.scv[i]
            if isinstance(one.outside, MAP):  # it is kept as it is, beside a stream for the rest
                direct = self.entry[i] ** 2 * weights[:, i] @ self.outside
                rest = max(flows.stays[i] - one.outside.rate, 1e-6 * flows.stays[i])
                passed = self._scv(felt[i] - direct, rest, weights[:, i]) if one.fed else 1.0
            renewed.append(dataclasses.replace(one, scv=float(passed), again=float(again[i])))
        return renewed, moved

    def _response(self, i: int, station: Station, flows: Flows) -> Response:
        """A node's response, found anew only if its input has changed."""
        rate, gamma = flows.stays[i], flows.negative[i]
        scv = max(self.scv[i], streams.LEAST_SCV)
        spare = max(1 - rate / station.limit(gamma), 1 - MOST_SHARE)
        inputs = np.array([rate, spare, gamma, 1 + scv, 1 - station.again])
        if i not in self._known or (abs(self._known[i][0] - inputs) > _SAME_INPUT * inputs).any():
            served = flows.served[i] * (1 - station.again) / rate
            with AtNode(station.index):
                self._known[i] = inputs, respond(station, rate, gamma, scv, served, self.omega)
        return self._known[i][1]

    def _propagate(self, gain: Array, noise: Array) -> tuple[Array, Array]:
        """The excess of each node's input, and the gain from its output back to its input.

        A node's own noise is left out of its input: that is what the returns account for.
        """
        excess, returns = np.empty(gain.shape), np.empty_like(gain)
        sources = np.vstack([self.routing, self.entry])
        identity = np.eye(len(self.entry))
        for k, H in enumerate(gain):
            # reach[i, j]: what one more customer out of source i brings to node j, by all routes.
            reach = np.linalg.solve((identity - H[:, None] * self.routing).T, sources.T).T
            own = reach.diagonal().copy()
            returns[k] = own / (1 + own * H)
            np.fill_diagonal(reach, 0)
            excess[k] = np.append(noise[k], self.outside[k]) @ abs(reach) ** 2
        return excess, returns

    def _scv(self, felt: float, rate: float, weights: Array) -> float:
        """The scv of the renewal stream that makes a node feel the given excess."""
        # The floor leaves a node Poisson if it is too idle to feel anything.
        scv = 1 + felt / rate / max(float(weights @ fading(rate, self.omega)), 1e-3)
        return float(np.clip(scv, 0, _MOST_SCV))


def _frequencies(stations: Sequence[Station], flows: Flows, outside: float, Q: Array) -> Array:
    """A geometric progression from below the slowest fluctuation to above the fastest."""
    slow, fast = [], []
    for one, rate, gamma in zip(stations, flows.stays, flows.negative, strict=True):
        speed, n = 1 / one.node.service.mean(), one.node.servers
        spare = max(abs(1 - rate / (n * speed + gamma)), 1 - MOST_SHARE)
        # A queue forgets its state at a rate that falls with the square of its spare capacity.
        forgetting = speed * min(n * spare**2, 1) / (1 + one.node.service.scv())
        slow.append(forgetting)
        fast.append(speed * min(n, 6) + gamma)
    # Customers who come back many times make the whole network that much slower.
    rounds = max(flows.visits.max() / outside, 1)
    low, high = 0.05 * min(slow) / rounds, 20 * max(fast)
    if len(Q) > 1:
        low = min(low, 0.05 * np.sort(abs(np.linalg.eigvals(Q)))[1])
    count = min(math.ceil(math.log(high / low) / _STEP) + 1, _MOST_FREQUENCIES)
    return np.geomspace(low, high, count)
