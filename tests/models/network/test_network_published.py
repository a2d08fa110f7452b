import warnings

import numpy as np
import pytest
from scipy import stats

from qlib import ApproximationWarning, Erlang, Exponential, Network, Node, Poisson, UnstableError

NODE = Node(Exponential(rate=1))


def line(rate=0.7, unit=1.0, **changes):
    nodes = [Node(Exponential(mean=unit))] * 3
    network = Network(Poisson(rate / unit), nodes, routing=np.eye(3, k=1), negative_rate=0.3 / unit)
    return network.replace(**changes)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_flows_are_not_thinned(unit):
    with pytest.warns(ApproximationWarning, match="overstates the load"):
        result = line(unit=unit).solve(method="published")
    assert not result.exact
    assert result.residual > 0.1
    assert result.arrival_rates * unit == pytest.approx([0.7] * 3)
    wanted = stats.gamma(3, scale=unit / 0.6)
    for k, tolerance in [(1, 1e-9), (2, 1e-5), (3, 0.02), (4, 1e-9)]:
        assert result.sojourn.moment(k) == pytest.approx(wanted.moment(k), rel=tolerance)
    assert result.sojourn.ppf(0.9) == pytest.approx(wanted.ppf(0.9), rel=1e-7)


def test_without_negative_customers_it_gives_jacksons_mean_and_no_warning():
    network = Network(Poisson(0.25), [NODE] * 2, routing=[[0, 1], [0.5, 0]])
    with warnings.catch_warnings(action="error"):
        assert network.solve("published").sojourn.mean() == pytest.approx(8, rel=1e-9)


def test_a_node_may_be_overloaded_by_the_published_flows_alone():
    network = line(1.2, nodes=[NODE.replace(negative_rate=2), NODE.replace(negative_rate=0), NODE])
    assert network.solve().nodes[1].utilization == pytest.approx(0.4)
    with pytest.raises(UnstableError, match=r"node 1 .* try the default"):
        network.solve("published")


@pytest.mark.filterwarnings("ignore::qlib.ApproximationWarning")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrivals": Erlang(2, mean=2)}, "not Poisson"),
        ({"signals": 0.5 * np.eye(3, k=-2)}, "signals"),
        ({"nodes": [NODE, NODE.replace(removal="tail"), NODE]}, "at node 1, removal is 'tail'"),
        ({"routing": np.roll(np.eye(3), 1, axis=1)}, "only by removal"),
    ],
)
def test_what_it_does_not_cover(changes, message):
    with pytest.raises(ValueError, match=message):
        line(**changes).solve("published")
