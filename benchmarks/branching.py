"""The optimal order, the means and the linear program of a branching queue, by number of types.

No other package solves this model. So the peers are the same methods written in the plain way: a
fresh linear solve at each step of the index algorithm, and one square system for the means.
"""

import numpy as np
from timing import duration, hardware, print_table, timed

from qlib import BranchingQueue, Gamma, Offspring


def random_model(types: int) -> BranchingQueue:
    """Load 0.9, with every type a possible child of every other, and a third never arriving."""
    rng = np.random.default_rng(types)
    Q = rng.dirichlet(np.ones(types), types) * rng.uniform(0.1, 0.9, (types, 1))
    service = [Gamma(mean=mean, scv=scv) for mean, scv in rng.uniform(0.2, 3, (types, 2))]
    rates = rng.random(types) * (np.arange(types) % 3 > 0)
    model = BranchingQueue(rates, service, Offspring.poisson(Q), rng.uniform(1, 10, types))
    return model.replace(arrival_rates=0.9 * rates / model.load)


def moments(model: BranchingQueue, k: int) -> np.ndarray:
    """The k-th moment of each service time."""
    return np.array([law.moment(k) for law in model.service])


def plain_order(model: BranchingQueue) -> tuple[int, ...]:
    """The index algorithm in O(r**4) steps."""
    Q, b, costs = model.offspring.Q, moments(model, 1), model.costs.copy()
    left, placed = list(range(len(b))), []
    while left:
        work = np.linalg.solve(np.eye(len(left)) - Q[np.ix_(left, left)], b[left])
        ratios = costs[left] / work
        costs[left] -= ratios.min() * work
        placed.append(left.pop(ratios.argmin()))
    return tuple(reversed(placed))


def plain_numbers(model: BranchingQueue) -> np.ndarray:
    """The mean numbers under the order 0, 1, 2, ..., in O(r**6) steps."""
    rates, Q, R = model.arrival_rates, model.offspring.Q, model.operation_rates
    b, b2 = moments(model, 1), moments(model, 2)
    a, mixed = np.eye(len(b)) - Q - np.outer(b, rates), np.outer(rates, (R * b) @ Q)
    gamma = R @ b2 * np.outer(rates, rates) + mixed + mixed.T + model.offspring.factorial_moments(R)
    j, k = np.triu_indices(len(b))
    system = a[np.ix_(j, j)].T * (k[:, None] == k) + a[np.ix_(j, k)].T * (j[:, None] == k)
    x = np.zeros_like(a)
    x[j, k] = np.linalg.solve(system, gamma[j, k])
    return np.asarray(b @ x + rates * (R @ b2) / 2 + R * b)


def order_row(types: int) -> list[object]:
    """Time the index algorithm. `replace` makes a new model, so that nothing is cached."""
    model = random_model(types)
    ours, ranking = timed(lambda: model.replace().index_algorithm(), budget=3)
    plain, order = timed(lambda: plain_order(model), budget=3)
    return [types, duration(ours), duration(plain), plain / ours, ranking.order == order]


def means_row(types: int) -> list[object]:
    """Time the means under a given order, with the checks on stability and the residual."""
    model = random_model(types)
    ours, result = timed(lambda: model.replace().solve(range(types)), budget=3)
    if types > 100:
        return [types, duration(ours), result.residual, "too large", "", ""]
    plain, numbers = timed(lambda: plain_numbers(model), budget=3)
    difference = float(abs(numbers / result.mean_number - 1).max())
    return [types, duration(ours), result.residual, duration(plain), plain / ours, difference]


def program_row(types: int) -> list[object]:
    """Time the linear program against `solve`, which finds the order and its means."""
    model = random_model(types)
    program, best = timed(lambda: model.replace().linear_program(), budget=3)
    direct, result = timed(lambda: model.replace().solve())
    gap = abs((best.highs_cost or np.inf) / result.cost - 1)
    same = best.order == result.order
    return [types, duration(program), duration(direct), program / direct, gap, best.exchanges, same]


def main() -> None:
    """Print the three tables."""
    print(hardware(), "\n\nThe optimal order\n")
    header = ["types", "qlib", "a solve at each step", "ratio", "same order"]
    print_table(header, map(order_row, (50, 200, 500, 1000)))
    print("The means under an order\n")
    header = ["types", "qlib", "residual", "square system", "ratio", "relative difference"]
    print_table(header, map(means_row, (10, 50, 100, 200, 1000)))
    print("The linear program\n")
    header = ["types", "HiGHS", "solve()", "ratio", "gap in cost", "exchanges", "same order"]
    print_table(header, map(program_row, (10, 30, 50, 80)))


if __name__ == "__main__":
    main()
