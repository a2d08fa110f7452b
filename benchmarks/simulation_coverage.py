"""How often the simulator's 95 % intervals cover the exact value, over 200 seeds.

Run as ``python benchmarks/simulation_coverage.py``. It fails if a share is outside 90 to 99 %.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from timing import hardware, print_table

from qlib import ApproximationWarning, Exponential, HyperExponential, Poisson, Queue, simulate

SEEDS = 200
TWO_SPEEDS = HyperExponential([0.8, 0.2], [1.6, 0.4])
CASES = [
    ("M/M/1", Exponential(rate=1), 1, 0.5, 20_000),
    ("M/M/1", Exponential(rate=1), 1, 0.7, 50_000),
    ("M/M/1", Exponential(rate=1), 1, 0.9, 300_000),
    ("M/H2/3", TWO_SPEEDS, 3, 0.5, 20_000),
    ("M/H2/3", TWO_SPEEDS, 3, 0.8, 100_000),
    ("M/H2/3", TWO_SPEEDS, 3, 0.9, 300_000),
]
FIGURES: dict[str, Callable[[Any], Any]] = {
    "mean wait": lambda r: r.waiting.mean(),
    "mean number": lambda r: r.number.mean(),
    "P(N = 0)": lambda r: r.number.pmf(0),
    "P(V > 5)": lambda r: r.sojourn.sf(5),
    "90 % of waits": lambda r: r.waiting.ppf(0.9),
    "P(W > 0)": lambda r: r.wait_probability,
    "utilization": lambda r: r.utilization,
}


def study(model: Queue, customers: int) -> tuple[list[float], float]:
    """The percentage of runs that cover each figure, and the percentage that warn."""
    result = model.solve()
    exact = [(read, read(result)) for read in FIGURES.values()]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ApproximationWarning)
        runs = (simulate(model, customers, seed, progress=False) for seed in range(SEEDS))
        covered = [[read(run).covers(value) for read, value in exact] for run in runs]
    return (100 * np.mean(covered, axis=0)).tolist(), 100 * len(caught) / SEEDS


def main() -> int:
    """Print the table, and return 1 if a share is out of range."""
    rows, shares = [], []
    for name, service, servers, load, customers in CASES:
        covered, warned = study(Queue(Poisson(load * servers), service, servers), customers)
        rows.append([name, load, f"{customers:,}", *covered, warned])
        shares += covered
    print(f"Percentage of {SEEDS} runs whose 95 % interval covers the exact value\n")
    print_table(["queue", "load", "customers", *FIGURES, "runs that warn"], rows)
    print(f"Least {min(shares):.1f} %, mean {np.mean(shares):.1f} %, most {max(shares):.1f} %.")
    print(hardware())
    return int(not 90 <= min(shares) <= max(shares) <= 99)


if __name__ == "__main__":
    sys.exit(main())
