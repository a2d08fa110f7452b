"""The retrial queue: the exact solver against the simulator, its growth, and the closed forms."""

import math
import tracemalloc
import warnings
from functools import partial

import numpy as np
from timing import best_time, duration, hardware, print_table, timed

from qlib import (
    MMPP,
    ApproximationWarning,
    Erlang,
    Exponential,
    Gamma,
    Law,
    RetrialQueue,
    kolmogorov_distance,
    simulate,
)

ENVIRONMENT = [[-0.5, 0.2, 0.3], [0.1, -0.3, 0.2], [0.3, 0.2, -0.5]]
RATES = np.array([0.840, 0.992, 1.145])
TARGET = 1e-2


def mmpp(Q: np.ndarray | list[list[float]], rates: np.ndarray, mean_rate: float) -> MMPP:
    """An MMPP whose rates are scaled to the given mean."""
    return MMPP(Q, rates * mean_rate / MMPP(Q, rates).rate)


def example(load: float, retrial_rate: float) -> RetrialQueue:
    """The example of Fedorova, Nazarov and Farkhadov (2020)."""
    arrivals = mmpp(ENVIRONMENT, RATES, 1.5 * load)
    return RetrialQueue(arrivals, Exponential(rate=1), retrial_rate, negative_rate=0.5)


def solve_afresh(model: RetrialQueue) -> None:
    """Solve a copy, so that nothing that the model has cached is reused."""
    model.replace().solve()


def against_simulation() -> None:
    """The time to solve, and the time for the mean distance of a simulation to reach TARGET."""
    calls, seeds, rows = 4_000_000, range(8), []
    simulate(example(0.5, 1), customers=10_000, seed=0)  # loads the compiled loop
    for sigma in (1, 2, 10):
        model = example(0.97, sigma)
        exact, solving, runs = model.solve(), math.inf, []
        for seed in seeds:  # in turn, so that both meet the same state of the machine
            runs.append(timed(partial(simulate, model, customers=calls, seed=seed), 1))
            solving = min(solving, best_time(partial(solve_afresh, model), repeat=10))
        distance = float(np.mean([kolmogorov_distance(run.orbit, exact.orbit) for _, run in runs]))
        # The distance falls as the square root of the length of the run.
        longer = (distance / TARGET) ** 2
        simulating = longer * min(seconds for seconds, _ in runs)
        times = duration(simulating), duration(solving), simulating / solving
        rows.append((sigma, distance, longer * calls, *times))
    print(f"The source's example at a load of 0.97, simulated to a distance of {TARGET}:\n")
    header = [f"distance after {calls:,} calls", "calls needed", "simulation", "solve()", "ratio"]
    print_table(["σ", *header], rows)


def growth() -> None:
    """Time and memory against the number of levels."""
    rows = []
    for load, sigma in [(0.9, 1), (0.99, 1), (0.999, 1), (0.9999, 1), (0.9, 1e-6), (0.9, 1e12)]:
        model = example(load, sigma)
        seconds, result = timed(model.solve, repeat=3, budget=2)
        tracemalloc.start()
        model.solve()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        count = len(result.levels)
        costs = duration(seconds), duration(seconds / count), peak / count
        rows.append((f"{load:g}", f"{sigma:g}", f"{count:,}", *costs, f"{result.residual:.0e}"))
    print("The same example at other loads and retrial rates:\n")
    print_table(["load", "σ", "levels", "time", "per level", "bytes per level", "residual"], rows)
    closed = best_time(lambda: example(1 - 1e-9, 1).heavy_load("refined"))
    print(f"The refined closed form at a load of 1 - 1e-9 takes {duration(closed)}.\n")


def random_model(rng: np.random.Generator) -> RetrialQueue:
    """Loads from 0.1 to 0.98, σ from 0.05 to 30, and an MMPP, Erlang gaps or bursty gaps."""
    rate, kind = 1.5 * (1 - 10 ** rng.uniform(-1.7, -0.05)), rng.random()
    arrivals: MMPP | Law
    if kind < 0.6:
        size = rng.integers(2, 5)
        Q = rng.exponential(size=(size, size)) ** 2 * 10 ** rng.uniform(-2.3, 0.5)
        Q -= np.diag(Q.sum(axis=1))
        arrivals = mmpp(Q, rng.lognormal(sigma=rng.uniform(0, 1.5), size=size), rate)
    elif kind < 0.75:
        arrivals = Erlang(int(rng.integers(2, 8)), mean=1 / rate)
    else:
        arrivals = Gamma(mean=1 / rate, scv=10 ** rng.uniform(0, 1.3))
    return RetrialQueue(arrivals, Exponential(rate=1), 10 ** rng.uniform(-1.3, 1.5), 0.5)


def closed_forms(count: int = 400) -> None:
    """The distance of each closed form from the exact law, and whether the warning comes."""
    rng = np.random.default_rng(2020)
    found: dict[str, list[tuple[float, bool]]] = {"corrected": [], "refined": []}
    while len(found["refined"]) < count:
        model = random_model(rng)
        if model.heavy_load("refined").orbit.std() > 500:
            continue
        exact = model.solve().orbit
        k = np.unique(exact.ppf(np.linspace(0.002, 0.998, 200)))
        k = np.concatenate([k - 1, k])
        for method, cases in found.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", ApproximationWarning)
                orbit = model.heavy_load(method).orbit
            cases.append((abs(orbit.cdf(k) - exact.cdf(k)).max(), bool(caught)))
    rows = []
    for method, cases in found.items():
        distance, warned = map(np.array, zip(*cases, strict=True))
        silent = max(distance[~warned], default=math.nan)
        counts = (distance > 0.05).sum(), warned.sum()
        rows.append((method, *np.quantile(distance, [0.5, 0.9, 1]), *counts, silent))
    print(f"Kolmogorov distance from the exact law over {count} random models:\n")
    header = ["median", "90 %", "largest", "above 0.05", "warned", "largest with no warning"]
    print_table(["method", *header], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ApproximationWarning)
    print(hardware(), end="\n\n")
    against_simulation()
    growth()
    closed_forms()
