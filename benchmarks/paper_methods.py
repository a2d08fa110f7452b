"""The Cox paper's three methods beside the default solver: their cost, and their error."""

import warnings

from timing import duration, hardware, print_table, timed

from qlib import ApproximationWarning, ConvergenceError, Deterministic, Gamma, Poisson, Queue
from qlib.models.queue.paper import METHODS


def models() -> dict[str, Queue]:
    """Queues at load 0.9: with true Cox laws, and with a complex one."""
    bursts = Gamma(mean=1, scv=2)
    true = {f"C2/C2/{n}": Queue(bursts, Gamma(mean=0.9 * n, scv=2), n) for n in (3, 10, 30)}
    signed = {f"M/D/{n}": Queue(Poisson(1), Deterministic(0.9 * n), n) for n in (3, 10, 30, 50, 70)}
    return true | signed


def mean_wait(queue: Queue, method: str) -> tuple[float, bool]:
    """The mean wait, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ApproximationWarning)
        return queue.solve(method).waiting.mean(), bool(caught)


def row(queue: Queue) -> list[str]:
    """The default's time, and for each method its multiple of that time and its relative error."""
    base, (expected, _) = timed(lambda: mean_wait(queue, "default"))

    def cell(method: str) -> str:
        try:
            seconds, (found, warned) = timed(lambda: mean_wait(queue, method), repeat=3, budget=3)
        except ConvergenceError:
            return "refuses"
        return f"{seconds / base:.1f} x, {abs(found / expected - 1):.0e}" + warned * ", warns"

    return [duration(base), *map(cell, METHODS)]


def main() -> None:
    """Print the table."""
    print("Mean wait at load 0.9: CPU time over the default's, and the relative difference.\n")
    rows = [[name, *row(queue)] for name, queue in models().items()]
    print_table(["model", "default", *METHODS], rows)
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
