"""The infinite-server queue: the exact solver against the simulator, and on hard models.

The simulator's cost is that of a *mean* Kolmogorov distance of 1e-3 from the exact law. Its
distance falls as one over the square root of the run's length, so the cost is scaled from several
shorter runs, after compilation. The table shows those runs too.
"""

import warnings
from functools import partial

import numpy as np
from scipy import stats
from timing import duration, hardware, print_table, timed

from qlib import (
    MAP,
    MMPP,
    ApproximationWarning,
    Empirical,
    Exponential,
    Gamma,
    InfiniteServerQueue,
    Uniform,
    kolmogorov_distance,
    simulate,
)

Q = np.array([[-0.03, 0.02, 0.01], [0.03, -0.04, 0.01], [0.04, 0.02, -0.06]])
D = [[0, 0.3, 0.7], [0.5, 0, 0.5], [0.4, 0.6, 0]]
RATES = np.array([2.0, 7.0, 18.0])
TARGET, RUNS, CUSTOMERS = 1e-3, 12, 3_000_000


def against_the_simulator(N: int) -> list[object]:
    """A row of the table for Gorbatenko's example at the scale N."""
    queue = InfiniteServerQueue(MAP.from_switching(Q, N * RATES, D), Uniform(0, 4 / N))
    solving, exact = timed(queue.solve, repeat=20)
    times, distances = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ApproximationWarning)  # the intervals are not used
        simulate(queue, customers=10_000, seed=0, progress=False)
        for seed in range(RUNS):
            seconds, run = timed(partial(simulate, queue, CUSTOMERS, seed, progress=False), 1)
            times.append(seconds)
            distances.append(kolmogorov_distance(run.number, exact.number))
    longer = float(np.mean(distances) / TARGET) ** 2
    simulating = min(times) * longer
    measured = [duration(min(times)), float(np.mean(distances))]
    scaled = [f"{CUSTOMERS * longer:.1e}", duration(simulating)]
    return [N, duration(solving), *measured, *scaled, simulating / solving]


def hard_models() -> dict[str, InfiniteServerQueue]:
    """Models that each strain one part of the solver."""
    bursts = MMPP(Q, RATES)
    sample = np.random.default_rng(0).lognormal(size=20_000)
    return {
        "gamma service, infinite density at 0": InfiniteServerQueue(bursts, Gamma(mean=2, scv=20)),
        "Pareto service of index 1.1": InfiniteServerQueue(bursts, stats.pareto(1.1)),
        "a sample of 20,000 service times": InfiniteServerQueue(bursts, Empirical(sample)),
        "environment 1e9 times faster": InfiniteServerQueue(MMPP(1e9 * Q, RATES), Uniform(0, 4)),
        "10,000 busy servers, three modes": InfiniteServerQueue(
            MMPP(Q, RATES * 1e4 / bursts.rate), Exponential(mean=1)
        ),
    }


def main() -> None:
    """Print both tables."""
    print(f"Gorbatenko's example (its table has N = 30 and 50); {RUNS} runs of {CUSTOMERS:,}.\n")
    header = ["N", "solve()", "one run", "its mean distance", "customers for 1e-3", "their time"]
    print_table([*header, "ratio"], [against_the_simulator(N) for N in (1, 30, 50)])
    rows = []
    for name, queue in hard_models().items():
        seconds, result = timed(queue.solve, repeat=3, budget=3)
        rows.append([name, duration(seconds), f"{result.error:.0e}", f"{result.residual:.0e}"])
    print_table(["Model", "solve()", "estimated error", "residual"], rows)
    print(hardware())


if __name__ == "__main__":
    main()
