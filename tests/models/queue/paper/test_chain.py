"""The keys and blocks of the chain by Cox phases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qlib import (
    MMPP,
    Cox2,
    Deterministic,
    Erlang,
    Exponential,
    FitError,
    Gamma,
    HyperExponential,
    Lognormal,
    PhaseType,
    Poisson,
    TooLargeError,
)
from qlib.models.queue.paper import CoxChain, Key

GAPS, SERVICE = Cox2(10, 3, 0.2), Cox2(4, 1, 0.25)


def test_keys_stop_growing_when_all_servers_are_busy():
    chain = CoxChain(GAPS, SERVICE, 3)
    assert [len(chain.keys(j)) for j in range(6)] == [2, 4, 6, 8, 8, 8]
    assert chain.keys(1) == [Key(1, 1, 0), Key(1, 0, 1), Key(2, 1, 0), Key(2, 0, 1)]


def test_an_exponential_law_has_one_branch():
    assert len(CoxChain(Poisson(1), SERVICE, 3).keys(5)) == 4
    assert len(CoxChain(GAPS, Exponential(rate=1), 3).keys(5)) == 2


def test_the_blocks_of_one_server_worked_out_by_hand():
    A, B, C, D = CoxChain(GAPS, SERVICE).blocks(2)
    assert_allclose(A, [[8, 0, 0, 0], [0, 8, 0, 0], [3, 0, 0, 0], [0, 3, 0, 0]])
    assert_allclose(B, [[3, 0, 0, 0], [1, 0, 0, 0], [0, 0, 3, 0], [0, 0, 1, 0]])
    assert_allclose(C, [[0, 1, 2, 0], [0, 0, 0, 2], [0, 0, 0, 1], [0, 0, 0, 0]])
    assert_allclose(D, np.diag([14, 11, 7, 4]))


@pytest.mark.parametrize("capacity", [None, 3, 5])
def test_the_total_rate_of_a_state_is_the_sum_of_its_clocks(capacity):
    chain = CoxChain(Gamma(mean=1, scv=0.2), Deterministic(2), 3, capacity)
    gap, service = chain.arrivals, chain.service
    for j in range((capacity or 6) + 1):
        clocks = [
            (gap.mu1, gap.mu2)[phase - 1] + first * service.mu1 + second * service.mu2
            for phase, first, second in chain.keys(j)
        ]
        assert_allclose(np.diag(chain.blocks(j).D), clocks)
        assert not np.tril(chain.blocks(j).C).any()
    assert chain.dtype == complex
    assert chain.signed


@pytest.mark.parametrize(
    "law",
    [
        Erlang(2, mean=3),
        Gamma(mean=1e-9, scv=0.5),
        HyperExponential([1 - 1e-6, 1e-6], [1e3, 1e-3]),
        HyperExponential([0, 1], [5, 2]),
        HyperExponential([1, 0], [5, 2]),
        PhaseType([0.3, 0.7], [[-3, 1], [2, -2.5]]),
    ],
)
def test_two_phases_become_the_same_law_without_a_fit(law):
    chain = CoxChain(Poisson(1), law)
    assert chain.fitted_by == {"arrivals": None, "service": None}
    assert not chain.signed
    for k in range(1, 6):
        assert chain.service.moment(k) == pytest.approx(law.moment(k), rel=1e-9, abs=0)


def test_three_phases_count_as_a_fit():
    assert CoxChain(Poisson(1), Erlang(3, mean=1)).fitted_by["service"] == "fit_cox2"


def test_what_the_chain_cannot_hold_is_refused():
    with pytest.raises(FitError, match="Cox2 for service.*third moment.*Without a method"):
        CoxChain(Poisson(1), Lognormal(mean=1, scv=0.8))
    with pytest.raises(ValueError, match="independent gaps"):
        CoxChain(MMPP([[-1, 1], [1, -1]], [1, 2]), SERVICE)
    with pytest.raises(TooLargeError, match="limited to 200"):
        CoxChain(GAPS, SERVICE, 201)
    with pytest.raises(ValueError, match="capacity"):
        CoxChain(GAPS, SERVICE, 3, 2)
    for j in (-1, 1.5, 5):
        with pytest.raises(ValueError, match="the level j"):
            CoxChain(GAPS, SERVICE, 3, 4).blocks(j)
