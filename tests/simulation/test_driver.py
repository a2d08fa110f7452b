"""Seeds, replications, progress, memory and bad requests."""

import _thread
import math
import multiprocessing
import pickle
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from simulated import assert_agrees

from qlib import (
    MMPP,
    ApproximationWarning,
    Deterministic,
    Empirical,
    Exponential,
    Moments,
    Poisson,
    Queue,
    TooLargeError,
    fit_cox2,
    simulate,
)
from qlib.simulation import driver, engine

DESK = Queue(Poisson(0.5), Exponential(rate=1))


def figures(run):
    return run.table().rows, run.waiting.ppf(0.9)


def test_one_seed_gives_one_result():
    sequence = np.random.SeedSequence(1)
    first, *same, other = (simulate(DESK, 10_000, seed) for seed in (1, 1.0, sequence, sequence, 2))
    assert all(figures(run) == figures(first) for run in same)
    assert figures(other) != figures(first)


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1)])
def test_a_run_knows_a_seed_that_repeats_it(seed):
    run = simulate(DESK, 50_000, seed)
    assert figures(simulate(DESK, 50_000, run.seed)) == figures(run)
    assert simulate(DESK, 50_000, seed).seed != run.seed


def test_replications_are_independent_and_pooled():
    run = simulate(DESK, 2_000, seed=1, replications=100)
    assert (run.batches, run.number_at_arrival.observations) == (400, 200_000)
    assert_agrees(run.waiting.mean(), 1)
    assert_agrees(run.waiting.ppf(0.95), 2 * math.log(10))
    # The mean of n waits in M/M/1 at load 1/2 has the variance 29 / n.
    assert run.waiting.mean().half_width == pytest.approx(1.96 * math.sqrt(29 / 2e5), rel=0.25)


@pytest.mark.parametrize(
    "pool",
    [
        lambda: ThreadPoolExecutor(3),
        lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    ],
    ids=["threads", "processes"],
)
def test_an_executor_changes_nothing(pool):
    model = DESK.replace(arrivals=MMPP([[-1, 1], [1, -1]], [0.2, 0.8]))
    in_series = simulate(model, 20_000, seed=1, replications=3)
    with pool() as executor:
        assert figures(simulate(model, 20_000, 1, replications=3, executor=executor)) == figures(
            in_series
        )


def test_two_models_with_one_seed_see_the_same_customers():
    laws = Empirical([1, 2, 9]), fit_cox2(Moments(1, 4))
    runs = [simulate(Queue(*laws, servers=n), 20_000, seed=1) for n in (20, 30)]
    assert runs[0].sojourn.mean().value == pytest.approx(runs[1].sojourn.mean().value, rel=1e-12)


def test_memory_does_not_grow_with_the_run():
    def peak(customers):
        tracemalloc.start()
        simulate(DESK, customers, seed=1, progress=False)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10_000)
    assert peak(4_000_000) < 1.3 * peak(400_000)


def test_a_long_run_shows_its_progress_and_a_short_one_does_not(monkeypatch, capsys):
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(driver, "PATIENCE", math.inf)
    simulate(DESK, 10_000, seed=1)
    monkeypatch.setattr(driver, "PATIENCE", 0)
    simulate(DESK, 10_000, seed=1, progress=False)
    assert capsys.readouterr().err == ""
    simulate(DESK, 10_000, seed=1)
    assert "/11.0k" in capsys.readouterr().err


def test_a_run_can_be_interrupted():
    simulate(DESK, 10_000, seed=1)  # compiled before the clock starts
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        simulate(DESK, 10**10, seed=1, progress=False)


def test_importing_qlib_loads_neither_numba_nor_tqdm():
    code = "import sys, qlib; print([name for name in ('numba', 'tqdm') if name in sys.modules])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"


def test_a_result_prints_pickles_and_cannot_be_changed():
    run = simulate(DESK, 10_000, seed=1)
    assert figures(pickle.loads(pickle.dumps(run))) == figures(run)
    assert "10,000 customers after a warm-up of 1,000" in repr(run)
    assert "wait_probability" in run._repr_html_()
    with pytest.raises(AttributeError, match="its fields are number, "):
        _ = run.orbit
    with pytest.raises(AttributeError, match="immutable"):
        run.waiting = None


@pytest.mark.parametrize("role", ["arrivals", "service"])
@pytest.mark.parametrize("law", [Moments(1.5, 4), fit_cox2(Deterministic(1.5))], ids=repr)
def test_a_law_that_cannot_be_sampled_says_what_to_use(role, law):
    with pytest.raises(ValueError, match="fit_phase_type"):
        simulate(DESK.replace(**{role: law}))


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"customers": 10}, ValueError, "at least 32"),
        ({"customers": math.inf}, ValueError, "customers is inf"),
        ({"customers": "many"}, TypeError, "customers must be"),
        ({"customers": 10**20}, TooLargeError, "limit"),
        ({"seed": -1}, ValueError, "seed is -1"),
        ({"warmup": 0.1}, ValueError, "warmup is 0.1"),
        ({"replications": 0}, ValueError, "replications is 0"),
        ({"executor": 4}, TypeError, "ThreadPoolExecutor"),
        ({"executor": ThreadPoolExecutor}, TypeError, "ThreadPoolExecutor()"),
        ({"order": "fifo"}, TypeError, "BranchingQueue only"),
        ({"time": 100}, TypeError, "set by customers"),
        ({"model": Poisson(1)}, TypeError, "not Poisson"),
        (
            {"model": DESK.replace(arrivals=MMPP([[-1e7, 1e7], [1e7, -1e7]], [0, 1]))},
            TooLargeError,
            "moves for each arrival",
        ),
    ],
)
def test_bad_requests(options, error, words):
    with pytest.raises(error, match=words):
        simulate(**{"model": DESK} | options)


def test_a_queue_that_outgrows_the_limit_is_stopped(monkeypatch):
    monkeypatch.setattr(engine, "MAX_PRESENT", 5000)
    with (
        pytest.warns(ApproximationWarning, match="unstable"),
        pytest.raises(TooLargeError, match="capacity"),
    ):
        simulate(DESK.replace(arrivals=Poisson(2)), 100_000, seed=1)


def test_a_run_in_which_no_time_passes():
    crowd = Queue(Empirical([0] * 99_999 + [1e6]), Exponential(rate=1), capacity=3)
    with pytest.raises(ValueError, match="same moment"):
        simulate(crowd, 32, seed=1, warmup=0)
