"""The linear program over all disciplines, solved by HiGHS."""

import math

import numpy as np
from scipy import optimize, sparse

from qlib.checks import Array
from qlib.errors import ConvergenceError
from qlib.models.branching.balance import Balance
from qlib.models.branching.elimination import Factors
from qlib.models.branching.index import TIE
from qlib.models.branching.result import BranchingResult


class LinearProgramResult(BranchingResult):
    """An optimal vertex of the linear program, with the means that belong to it.

    HiGHS stops within absolute tolerances, and may stop at a vertex that belongs to several orders
    or, if there are ties, to none. So the order that is read from its solution is checked by the
    signs of its multipliers, neighbours are exchanged until none is negative, and `x` and `cost`
    are those of the final order, to full precision.

    Attributes
    ----------
    order, x, cost
        The optimal order, its vertex, and the whole cost with the terms that no order changes.
    a, gamma
        The constraints ``a.T @ x + x.T @ a = gamma``.
    highs_cost
        The cost at the solution of HiGHS itself, or None if it found none. It loses its digits
        when the load or the spectral radius is very near 1, or the scales differ widely.
    exchanges
        How many exchanges of neighbours followed.

    Examples
    --------
    >>> from qlib import BranchingQueue, Exponential
    >>> best = BranchingQueue([0.25, 0.25], Exponential(mean=1), costs=[1, 4]).linear_program()
    >>> best.order, round(best.highs_cost, 6), best.exchanges
    ((1, 0), 2.25, 0)
    """

    a: Array
    gamma: Array
    highs_cost: float | None
    exchanges: int


def solve_program(balance: Balance, b: Array, f: Array, costs: Array) -> LinearProgramResult:
    """Solve the program on the types that appear; the others come last in the order."""
    types = np.flatnonzero(balance.appears)
    for kind in np.flatnonzero(balance.heavy):
        raise ValueError(
            f"service[{kind}] has an infinite variance, and the linear program needs finite second "
            "moments: solve() gives the optimal order, and says which means are infinite"
        )
    listed = np.ix_(types, types)
    order, highs_cost, method = types, None, "linear program, on which HiGHS found no optimum"
    bounds = _upper_bounds(balance.M[listed], balance.gamma[listed])
    weights = np.outer(b[types], costs[types])
    shares = _highs(balance.a[listed], balance.gamma[listed], weights, bounds)
    if shares is not None:
        x = np.zeros_like(balance.M)
        x[listed] = shares * bounds
        highs_cost = float(costs @ (balance.waiting(x) + balance.R * balance.b))
        order, method = types[_read_order(shares)], "linear program by HiGHS"
    order, exchanges = _exchange(order, balance.Q, b, costs)
    if exchanges:
        method += f", with {exchanges} exchange{'s' * (exchanges > 1)} of neighbours"
    order = np.concatenate([order, np.flatnonzero(~balance.appears)])
    result = LinearProgramResult(balance, order, b, f, costs, method)
    result._set(a=balance.a, gamma=balance.gamma, highs_cost=highs_cost, exchanges=exchanges)
    return result


def _upper_bounds(M: Array, gamma: Array) -> Array:
    """A bound on each variable, to serve as its unit.

    With ``P = (I - M)^-1``, the constraints read ``x P + (x P).T = P.T gamma P``, where no term is
    negative. So ``x[i, j] P[j, k]`` is at most entry (i, k) of the right side, for every k.
    """
    P = Factors(M).column(np.eye(len(M)))
    right, weights = (P.T @ gamma @ P)[:, None, :], P[None, :, :]
    limits = np.divide(right, weights, out=np.full((len(M),) * 3, math.inf), where=weights > 0)
    return np.asarray(limits.min(axis=2))


def _highs(a: Array, gamma: Array, weights: Array, bounds: Array) -> Array | None:
    """The optimal ``x / bounds``. Each row, and the objective, has a largest entry of 1."""
    r = len(a)
    j, k = np.triu_indices(r)
    product = sparse.kron(sparse.csr_array(a.T), sparse.eye_array(r), format="csr")  # a.T @ x
    rows = (product[j * r + k] + product[k * r + j]) @ sparse.diags_array(bounds.ravel())
    sizes = abs(rows).max(axis=1).toarray().ravel()
    sizes[sizes < np.finfo(float).tiny] = 1
    objective = (weights * bounds).ravel()
    found = optimize.linprog(
        objective / (objective.max() or 1),
        A_eq=sparse.diags_array(1 / sizes) @ rows,
        b_eq=gamma[j, k] / sizes,
        method="highs-ipm",
        options={
            "presolve": False,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "maxiter": 1000 + 10 * r**2,
        },
    )
    return np.where(bounds > 0, found.x.reshape(r, r), 0) if found.success else None


def _read_order(x: Array) -> Array:
    """Each place, from the top, goes to the type that is least left waiting by those below it."""
    passed_over = x * (1 - np.eye(len(x)))
    left, order = list(range(len(x))), []
    while left:
        order.append(left.pop(np.argmin(passed_over[np.ix_(left, left)].sum(axis=0))))
    return np.array(order)


def _exchange(order: Array, Q: Array, b: Array, costs: Array) -> tuple[Array, int]:
    """Exchange neighbours, as the simplex method would, until the order is optimal."""
    order = order.copy()
    for count in range(len(order) ** 3):
        place = _negative_multiplier(Factors(Q[np.ix_(order, order)]), b[order], costs[order])
        if place is None:
            return order, count
        order[[place, place + 1]] = order[[place + 1, place]]
    raise ConvergenceError("the exchanges of the linear program did not settle: use solve()")


def _negative_multiplier(factors: Factors, b: Array, costs: Array) -> int | None:
    """The lowest place whose multiplier is negative, for types listed by priority.

    Column k of `work` is the total work f of the k + 1 highest types among themselves. The
    multipliers y solve ``work @ y = costs``, and the order is optimal if none is negative.
    """
    work = factors.solve_upper(np.triu(np.outer(factors.solve_lower(b), np.ones(len(b)))))
    reduced = costs.copy()
    for place in reversed(range(len(b))):
        if reduced[place] < -TIE * costs[place]:
            return place
        reduced -= max(reduced[place], 0) / work[place, place] * work[:, place]
    return None
