"""One node with negative customers: speed and accuracy beside most-queue, and cost by size."""

from functools import partial

import numpy as np
from most_queue.theory.negative.mgn_disaster import MGnNegativeDisasterCalc
from most_queue.theory.negative.mgn_rcs import MGnNegativeRCSCalc
from timing import best_time, duration, hardware, print_table, timed

from qlib import Gamma, HyperExponential, NegativeQueue, Poisson

PEERS = {"disaster": MGnNegativeDisasterCalc, "in_service": MGnNegativeRCSCalc}
JOBS = HyperExponential([0.8, 0.2], [2, 1 / 3])
SMOOTH = Gamma(mean=1, scv=0.25)


def ours(queue: NegativeQueue) -> list[float]:
    """Four moments of the sojourn."""
    sojourn = queue.solve().sojourn
    return [sojourn.moment(k) for k in (4, 3, 2, 1)][::-1]


def theirs(queue: NegativeQueue) -> list[float]:
    """The same from most-queue."""
    calculator = PEERS[queue.removal](n=queue.servers)
    assert isinstance(queue.arrivals, Poisson)
    calculator.set_sources(l_pos=queue.arrivals.rate, l_neg=queue.negative_rate)
    calculator.set_servers(b=[queue.service.moment(k) for k in (1, 2, 3, 4)])
    return calculator.run().v


def beside_the_peer() -> None:
    """M/H2/n at a load of 0.9, with 0.3 negative customers per mean service time."""
    rows = []
    for removal in PEERS:
        for n in (3, 10):
            queue = NegativeQueue(Poisson(0.9 * n), JOBS, n, 0.3, removal)
            our_time, exact = timed(partial(ours, queue))
            their_time, found = timed(partial(theirs, queue), repeat=2, budget=5)
            gaps = [f"{gap:+.1e}" for gap in np.real(found[:2]) / np.array(exact[:2]) - 1]
            times = [duration(our_time), duration(their_time), their_time / our_time]
            rows.append([removal, n, *times, *gaps])
    header = ["removal", "servers", "qlib", "most-queue", "ratio"]
    print_table([*header, "relative gap in E[V]", "in E[V²]"], rows)


def costs(queue: NegativeQueue) -> list[str]:
    """The time to solve: alone, with four moments, and with a quantile."""
    works = [
        queue.solve,
        lambda: queue.solve().sojourn_served.moment(4),
        lambda: queue.solve().sojourn_served.ppf(0.95),
    ]
    return [duration(best_time(work, budget=1)) for work in works]


def by_size() -> None:
    """Gamma service of scv 0.25, whose fit is complex, at a share of the limit of stability."""
    rows = []
    for removal in ("in_service", "tail"):
        for n, share in [(3, 0.7), (3, 0.999), (50, 0.9), (50, 0.999), (500, 0.97)]:
            queue = NegativeQueue(Poisson(1), SMOOTH, n, 0.1 * n, removal)
            queue = queue.replace(arrivals=Poisson(share * queue.max_arrival_rate))
            rows.append([removal, n, share, *costs(queue), f"{queue.solve().residual:.0e}"])
    header = ["removal", "servers", "share of the limit", "solve", "with four moments"]
    print_table([*header, "with a quantile", "residual"], rows)


if __name__ == "__main__":
    beside_the_peer()
    by_size()
    print(hardware())
