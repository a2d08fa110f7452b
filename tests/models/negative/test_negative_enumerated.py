"""The solver against a chain in which every state, and one tagged customer, is listed."""

import numpy as np
import pytest
from tagged_chain import TaggedChain

from qlib import MAP, Cox2, Erlang, Gamma, NegativeQueue, PhaseType, Poisson
from qlib.distributions.arrivals import arrival_phases
from qlib.distributions.fitting import as_phases
from qlib.models.negative.model import REMOVALS

MODELS = {
    "one server": (Erlang(2, mean=2.0), Cox2(3, 0.9, 0.4), 1, 0.5),
    "correlated arrivals": (
        MAP([[-1.5, 0.2], [0.1, -0.5]], [[1.1, 0.2], [0.05, 0.35]]),
        Cox2(2, 0.8, 0.3),
        2,
        0.7,
    ),
    "phases with a cycle": (
        Poisson(0.9),
        PhaseType([0.5, 0.2, 0.3], [[-3, 1, 0.5], [0.5, -2, 1], [1, 0, -2.5]]),
        3,
        0.4,
    ),
    "complex fits": (Gamma(mean=0.8, scv=0.4), Gamma(mean=1, scv=0.3), 3, 0.5),
}


@pytest.mark.parametrize("removal", REMOVALS)
@pytest.mark.parametrize("name", MODELS)
def test_every_field(name, removal):
    arrivals, service, n, gamma = MODELS[name]
    result = NegativeQueue(arrivals, service, n, gamma, removal).solve()
    flow, law = arrival_phases(arrivals), as_phases(service).law
    chain = TaggedChain(flow.D0, flow.D1, law.alpha, law.T, n, gamma, removal, room=30)
    assert abs(chain.number[-1]) < 1e-12
    k = np.arange(len(chain.number))
    sojourn, waiting = chain.sojourn(), chain.waiting()

    assert result.number.pmf(k) == pytest.approx(chain.number, abs=1e-11)
    assert result.queue_length.mean() == pytest.approx(np.maximum(k - n, 0) @ chain.number)
    assert result.utilization == pytest.approx(np.minimum(k, n) @ chain.number / n, rel=1e-10)
    assert result.throughput == pytest.approx(chain.flow("completion")[1], rel=1e-10)
    assert result.served_probability == pytest.approx(sojourn.mass("served"), rel=1e-10)
    assert result.removed_probability == pytest.approx(sojourn.mass("removed"), rel=1e-10)
    assert result.wait_probability == pytest.approx(waiting.mass(None), rel=1e-9)
    assert result.residual < 1e-12
    for time, listed, way in [
        (result.waiting, waiting, None),
        (result.sojourn, sojourn, None),
        (result.sojourn_served, sojourn, "served"),
        (result.sojourn_removed, sojourn, "removed"),
        (result.interdeparture, chain.interdeparture(), None),
    ]:
        moments = [time.moment(order) for order in (1, 2, 3, 4)]
        assert moments == pytest.approx(listed.moments(way), rel=1e-7)
        assert listed.sf(time.ppf(0.99), way) == pytest.approx(0.01, abs=1e-9)
        assert time.sf(0.3) == pytest.approx(listed.sf(0.3, way), abs=1e-9)
