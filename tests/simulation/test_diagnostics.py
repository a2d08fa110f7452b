"""The intervals are honest, or there is a warning."""

import re
import warnings

import numpy as np
import pytest
from scipy import stats

from qlib import (
    MMPP,
    ApproximationWarning,
    BranchingQueue,
    Exponential,
    NegativeQueue,
    Network,
    Node,
    Poisson,
    Queue,
    RetrialQueue,
    simulate,
)

UNIT = Exponential(rate=1)


@pytest.mark.parametrize(("load", "customers"), [(0.5, 8_000), (0.8, 50_000)])
def test_the_intervals_cover_about_19_times_in_20(load, customers):
    """A quick version of benchmarks/simulation_coverage.py."""
    covered = []
    for seed in range(60):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ApproximationWarning)
            run = simulate(Queue(Poisson(load), UNIT), customers, seed)
        covered += [
            run.waiting.mean().covers(load / (1 - load)),
            run.number.pmf(1).covers((1 - load) * load),
            run.sojourn.sf(3).covers(np.exp(-3 * (1 - load))),
            run.interdeparture.var().covers(1 / load**2),
            run.throughput.covers(load),
        ]
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Queue(Poisson(3), UNIT, 2), "unstable: the load is 1.5"),
        (Queue(Poisson(2), UNIT, 2), "unstable: the load is 1 "),
        (Queue(Poisson(1), stats.pareto(0.5)), "unstable: the load is inf"),
        (RetrialQueue(Poisson(3), UNIT, 1, 0.5), "max_arrival_rate is 2"),
        (NegativeQueue(Poisson(3), UNIT, 1, 0.5, "tail"), "max_arrival_rate is 2"),
        (BranchingQueue([0.6, 0.6], UNIT), "the load is 1.2"),
        (Network(Poisson(0.6), [Node(UNIT)] * 2, routing=[[0, 1], [0, 0.5]]), "node 1 is 1.2"),
        (Network(Poisson(2), [Node(UNIT)], negative_rate=0.5), "node 0 grew throughout"),
        (Queue(Poisson(0.3), stats.pareto(3.5)), "infinite fourth moment"),
        (Queue(Poisson(1e-12), UNIT), "too short for the clock"),
    ],
)
def test_models_whose_runs_cannot_be_trusted(model, words):
    with pytest.warns(ApproximationWarning, match=words) as caught:
        simulate(model, 20_000, seed=1)
    assert len(caught) == 1
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "model",
    [
        Queue(Poisson(0.95), UNIT),
        Queue(Poisson(1500), UNIT, servers=2000),
        Queue(MMPP([[-1e-4, 1e-4], [1e-4, -1e-4]], [0.2, 0.7]), UNIT),
        RetrialQueue(Poisson(0.5), UNIT, retrial_rate=1e-3),
        Network(Poisson(1.45), [Node(UNIT)], negative_rate=0.5),
    ],
    ids=["heavy load", "many servers", "slow arrivals", "slow retrials", "network"],
)
def test_a_short_run_is_told_a_longer_length(model):
    with pytest.warns(ApproximationWarning, match="too short") as caught:
        simulate(model, 20_000, seed=1)
    assert int(re.search(r"customers=([\d_]+)", str(caught[0].message))[1]) >= 60_000


def test_rare_bursts_that_the_run_never_meets_are_warned_of():
    bursts = MMPP([[-1e-7, 1e-7], [1e-2, -1e-2]], [0.5, 500])
    with pytest.warns(ApproximationWarning, match="to forget its state"):
        simulate(Queue(bursts, UNIT, capacity=5), 20_000, seed=1, warmup=0)


def test_a_short_run_in_heavy_traffic_warns_even_if_it_looks_sound():
    for seed in range(12):
        with pytest.warns(ApproximationWarning, match="too short"):
            simulate(Queue(Poisson(0.9), UNIT), 20_000, seed)


def test_the_suggested_length_is_enough():
    model = Queue(Poisson(0.9), UNIT)
    with pytest.warns(ApproximationWarning, match="too short") as caught:
        simulate(model, 3_000, seed=1)
    customers = int(re.search(r"customers=([\d_]+)", str(caught[0].message))[1])
    assert simulate(model, 2 * customers, seed=1).waiting.mean().half_width < 2


def test_models_that_are_stable_only_by_their_room_or_their_negatives_do_not_warn():
    for model in (Queue(Poisson(3), UNIT, 1, 5), NegativeQueue(Poisson(9), UNIT, 1, 1, "disaster")):
        assert simulate(model, 20_000, seed=1).utilization.value > 0.8
