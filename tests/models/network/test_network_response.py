"""The streams between nodes, and the nodes' responses, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qlib import MMPP, Erlang, Exponential, NegativeQueue, Node, Poisson
from qlib.distributions.arrivals import arrival_phases
from qlib.markov.stationary import stationary
from qlib.models.network import streams
from qlib.models.network.response import fading, respond
from qlib.models.network.station import Station

OMEGA = np.geomspace(1e-3, 1e2, 11)


def response(node, rate, gamma=0.0, scv=1.0):
    return respond(Station(0, node, None, True), rate, gamma, scv, 1.0, OMEGA)


@given(st.floats(0.1, 1e4).filter(lambda scv: abs(scv - 1) > 1e-9))
def test_every_scv_gives_a_true_law(scv):
    gaps = streams.renewal(3.0, scv)
    assert gaps.is_distribution
    assert (gaps.mean(), gaps.scv()) == pytest.approx((1 / 3, scv), rel=1e-8)


@pytest.mark.parametrize("scv", [1 / 5, 1 / 3, 1 / 2, 1])
def test_the_law_does_not_jump_where_its_form_changes(scv):
    below, above = (streams.renewal(1.0, scv + change) for change in (-1e-10, 1e-10))
    assert below.moment(3) == pytest.approx(above.moment(3), rel=1e-7)


@pytest.mark.parametrize("scv", [0.2, 0.7, 5])
def test_the_spectrum_of_cox_gaps(scv):
    D0, D1, *_ = arrival_phases(streams.cox_gaps(2.0, scv))
    found = streams.excess(D0, D1, stationary(D0 + D1), OMEGA)
    assert_allclose(found, 2 * (scv - 1) * fading(2.0, OMEGA), rtol=1e-9)


def test_the_spectrum_at_zero_is_the_dispersion():
    flow = streams.merge(streams.split(MMPP([[-1, 1], [2, -2]], [1, 7]), 0.3), Erlang(3, mean=1))
    found = streams.excess(flow.D0, flow.D1, flow.stationary, np.array([1e-7]))
    assert found[0] == pytest.approx(0.09 * 16 / 3 + (1 / 3 - 1), rel=1e-7)


@pytest.mark.parametrize(
    ("servers", "gamma", "removal"), [(3, 0, "head"), (1, 0.4, "tail"), (1, 0.4, "disaster")]
)
def test_a_quasi_reversible_node_adds_no_noise(servers, gamma, removal):
    node = Node(Exponential(rate=1), servers, removal=removal)
    # The noise is a difference of terms of size 1 / omega, and is rounded as they are.
    assert abs(OMEGA * response(node, 0.7 * servers, gamma).noise).max() < 1e-11


def test_the_gain_of_m_m_1():
    # One more customer stays until the queue without them has emptied and they are served.
    lam, s = 0.7, 1j * OMEGA
    busy_period = (lam + 1 + s - np.sqrt((lam + 1 + s) ** 2 - 4 * lam)) / (2 * lam)
    wanted = (1 - lam) * busy_period / (1 - lam * busy_period)
    assert_allclose(response(Node(Exponential(rate=1)), lam).gain, wanted, rtol=1e-7)


@pytest.mark.parametrize("removal", ["in_service", "head", "disaster"])
def test_the_slow_gain_is_the_slope_of_the_throughput(removal):
    law = Erlang(2, mean=1)
    low, high = (
        NegativeQueue(Poisson(rate), law, 2, 0.5, removal).solve().throughput
        for rate in (1.5 - 1e-4, 1.5 + 1e-4)
    )
    gain = response(Node(law, 2, removal=removal), 1.5, 0.5).gain[0]
    assert gain.real == pytest.approx((high - low) / 2e-4, rel=1e-4)


def test_a_node_that_loses_no_one_leaves_slow_fluctuations_alone():
    found = response(Node(Erlang(2, mean=1), 2), 1.0, scv=3.0)
    assert abs(found.gain[0]) == pytest.approx(1, abs=1e-4)
    assert abs(found.noise[0]) < 1e-3 < abs(found.noise).max()
