"""How a node passes on the fluctuations of its input, and which it adds, frequency by frequency.

Each figure is the transform of a rate in the node's Markov chain, a time t after some event: after
a departure, or after one extra arrival. Two phases and a few dozen servers are enough for these.
"""

import math
from typing import NamedTuple

import numpy as np

from qlib.checks import Array
from qlib.distributions.arrivals import arrival_phases
from qlib.distributions.fitting import as_phases, fit_cox2
from qlib.distributions.laws import Moments
from qlib.distributions.phases import Erlang, PhaseLaw
from qlib.errors import FitError
from qlib.markov.absorption import Blocks, Spread, absorption
from qlib.markov.stationary import stationary
from qlib.models.negative.chain import NegativeChain, Steady
from qlib.models.negative.limit import max_arrival_rate
from qlib.models.network import streams
from qlib.models.network.station import Station
from qlib.models.servers import Servers, equilibrium_basis

_MOST_SERVERS = 36
_CUT = 8
#: A node's arrival rate is kept between these shares of its limit, for the sake of rounding.
LEAST_SHARE, MOST_SHARE = 1e-4, 0.997


class Response(NamedTuple):
    """A node as a linear filter. Each field has a value for each frequency."""

    #: The transform of the extra departures that follow one extra arrival.
    gain: Array
    #: The spectral density that the node adds to its departures, beyond a Poisson stream's.
    noise: Array
    #: How much a fluctuation of the input at each frequency lengthens the queue. The sum is 1.
    weights: Array


def fading(rate: float, frequencies: Array) -> Array:
    """The excess spectral density of `streams.cox_gaps`, over ``rate * (scv - 1)``."""
    return np.asarray(
        (streams.FORGETTING * rate / np.hypot(streams.FORGETTING * rate, frequencies)) ** 2
    )


def respond(
    station: Station, rate: float, gamma: float, scv: float, served: float, omega: Array
) -> Response:
    """The response of a station's stays, of which the share `served` end in service.

    The frequencies `omega` are in geometric progression.
    """
    steady = _small_model(station, rate, gamma, scv)
    after_departure, after_arrival = _transforms(steady, 1j * omega)
    gain, small_rate = after_arrival[:, 0], steady.arrival_rate
    passed_on = abs(gain) ** 2 * small_rate * (scv - 1) * fading(small_rate, omega)
    noise = 2 * steady.throughput * after_departure[:, 0].real - passed_on

    # Back to the real node. Noise is made by pairs of customers, and adds up over servers.
    share = min(served * small_rate / steady.throughput, 1)
    copies = station.node.servers / steady.chain.n
    noise *= copies * (share * min(rate / (copies * small_rate), 1)) ** 2

    # Two arrivals a time t apart delay each other by as much of the first one's work as is left.
    # On a logarithmic grid, the cosine transform of that is the sine transform of the work rate.
    weights = abs(after_arrival[:, 1].imag)
    return Response(share * gain, noise, weights / weights.sum())


def _small_model(station: Station, rate: float, gamma: float, scv: float) -> Steady:
    """A stable queue that fluctuates as the station does.

    Many servers are replaced by fewer with the same spare capacity in units of the root of their
    number, which keeps the chance of a wait and the time scale of the queue.
    """
    law, removal = _two_phases(station, rate, gamma), station.node.removal
    removal = removal if gamma else "in_service"
    n = min(station.node.servers, _MOST_SERVERS)
    shrink = n / station.node.servers
    limit = n / law.mean() / shrink if removal == "disaster" else station.limit(gamma)
    load = rate / limit
    load = max(min(load, 1) ** math.sqrt(1 / shrink) * max(load, 1), LEAST_SHARE)
    if removal == "disaster":
        rate, hazard = load * limit * shrink, gamma
    else:
        gamma *= shrink
        rate = min(load, MOST_SHARE) * max_arrival_rate(law, n, gamma, removal)
        hazard = gamma / max(n * min(load, 1), 1)
    D0, D1, *_ = arrival_phases(
        streams.renewal(rate, 1) if scv == 1 else streams.cox_gaps(rate, scv)
    )
    servers = Servers(equilibrium_basis(law, hazard), min(n, _CUT))
    chain = NegativeChain(D0, D1, servers, n, gamma, removal)
    return Steady(chain, chain.solve(pivot=int(n * min(load, 1))), rate)


def _two_phases(station: Station, rate: float, gamma: float) -> PhaseLaw:
    """A fit to the service of a stay. A signed one will not do if most services are cut short."""
    law, node = as_phases(station.stay).law, station.node
    if law.phases > 2:
        try:
            law = fit_cox2(law)
        except FitError:
            law = fit_cox2(Moments(law.moment(1), law.moment(2)))
    sharing = (
        1 if node.removal == "disaster" else np.clip((rate - gamma) * law.mean(), 1, node.servers)
    )
    if not law.is_distribution and gamma / sharing * law.mean() > 1:
        return Erlang(2, mean=law.mean())
    return law


def _transforms(steady: Steady, s: Array) -> tuple[Array, Array]:
    """The transforms of the excess of the departure rate and of the number of busy servers.

    The first array starts from a departure, and the second from an extra arrival. Each has a row
    for each s, and a column for each of the two figures.
    """
    chain, R, vectors = steady.chain, steady.R, steady.solution.vectors
    n, plain, phases = chain.n, chain.plain, len(chain.D0)

    def level(j: int) -> Blocks:
        down, local, up, closing = chain.level(j)
        served = chain.by_phase(plain.finish(j)) @ plain.closing(j - 1) if j else 0 * closing
        return Blocks(down, local, up, np.column_stack([served, min(j, n) * closing]))

    # Row 0 follows a departure, row 1 an extra arrival, and the others start from an empty node.
    starts = [np.zeros((2 + phases, len(row))) for row in vectors]
    starts[0][2:] = np.eye(phases)
    for j in range(n):
        starts[j][0] = steady.left_behind[j] / steady.throughput
        starts[j + 1][1] = vectors[j] @ chain.by_phase(chain.servers.start(j))
    # From level n on, the departure's row is geometric; the arrival's is so from level n + 1.
    finishing = chain.by_phase(plain.finish(n + 1)) / steady.throughput
    starts[n][0] = vectors[n] @ R @ finishing
    starts.append(np.zeros_like(starts[n]))
    first, second = np.eye(2 + phases)[:2, :, None]
    spreads = [
        Spread(first * (vectors[n] @ R @ R), R, finishing),
        Spread(second * vectors[n], R, np.eye(len(R))),
    ]
    disasters = chain.gamma if chain.removal == "disaster" else 0.0
    s = s[:, None, None]
    found = absorption(level, starts, spreads, s + disasters)
    totals = found[:, :2]
    if disasters:  # each one starts the node afresh, in the arrival phase that it finds
        Q = chain.D0 + chain.D1
        at_departure = sum(
            row.reshape(phases, -1) @ chain.servers.closing(j) / steady.throughput
            for j, row in enumerate(steady.left_behind)
        )
        afresh = disasters * np.linalg.solve(s * np.eye(phases) - Q, found[:, 2:])
        totals = totals + np.array([at_departure, stationary(Q)]) @ afresh
    totals = totals - np.array([steady.throughput, steady.mean_busy]) / s
    return totals[:, 0], totals[:, 1]
