"""The index algorithm, which fills the places of the optimal order from the lowest up."""

import numpy as np

from qlib.checks import Array
from qlib.models.branching.elimination import Factors
from qlib.models.result import Result
from qlib.tables import Table, Tabulated

#: A cost that has been reduced to this share of itself is zero, but for rounding.
TIE = 1e-13


class IndexStep(Tabulated):
    """One step of the index algorithm.

    Attributes
    ----------
    types
        The types that have no place yet, in increasing order. The arrays follow this order.
    work
        The mean work of a family, when the types that have a place are left out of it.
    costs
        What the earlier steps have left of the costs.
    ratios
        ``costs / work``.
    lowest
        The type with the least ratio, which takes the lowest free place.
    tied
        The other types with the same ratio, which could take the place at no loss.
    """

    types: tuple[int, ...]
    work: Array
    costs: Array
    ratios: Array
    lowest: int
    tied: tuple[int, ...]

    def __init__(self, types: Array, work: Array, costs: Array) -> None:
        by_number = np.argsort(types)
        types, work, costs = types[by_number], work[by_number], costs[by_number]
        self._set(types=tuple(types.tolist()), work=work, costs=costs, ratios=costs / work)

    def table(self) -> Table:
        """A row for each type that has no place yet."""
        rows = zip(self.types, self.work, self.costs, self.ratios, strict=True)
        tie = f", in a tie with {', '.join(map(str, self.tied))}" if self.tied else ""
        note = f"Type {self.lowest} takes the lowest free place{tie}."
        return Table(("type", "work", "cost", "ratio"), rows, notes=[note])


class IndexResult(Result):
    """The optimal order, with the steps that led to it.

    Attributes
    ----------
    order
        The types, highest priority first. Of tied types, the one with the lower number comes
        first. Types that never appear come last.
    indices
        For each type, the sum of the least ratios up to the step that placed it. Any order by
        decreasing index is optimal. Without offspring the index is c μ. It is 0 for a type that
        never appears.
    steps
        A step for each type that appears, from the lowest place up. Each prints as a table, and has
        the `types` not yet placed, their `work`, reduced `costs` and `ratios`, the `lowest` of
        them, and those `tied` with it.

    Examples
    --------
    >>> from qlib import BranchingQueue, Exponential
    >>> ranking = BranchingQueue([0.1] * 3, Exponential(mean=1), costs=[1, 4, 1]).index_algorithm()
    >>> ranking.order, ranking.steps[0].lowest, ranking.steps[0].tied
    ((1, 0, 2), 2, (0,))
    """

    order: tuple[int, ...]
    indices: Array
    steps: tuple[IndexStep, ...]

    def __init__(self, steps: list[IndexStep], costs: Array) -> None:
        placed = [step.lowest for step in steps]
        indices, rebuilt = np.zeros(len(costs)), np.zeros(len(costs))
        indices[placed] = np.cumsum([step.ratios.min() for step in steps])
        for step in steps:
            rebuilt[list(step.types)] += step.ratios.min() * step.work
        # The proof of optimality needs the costs to be the sum of the steps' ratio times work.
        errors = abs(rebuilt - costs) / np.where(costs > 0, costs, 1)
        absent = sorted(set(range(len(costs))) - set(placed))
        self._set(order=(*reversed(placed), *absent), indices=indices, steps=tuple(steps))
        self._set(exact=True, method="the index algorithm", residual=float(errors[placed].max()))

    def table(self) -> Table:
        """The types that appear, highest priority first, with their indices."""
        rows = [(step.lowest, self.indices[step.lowest], step.tied) for step in self.steps[::-1]]
        return self._table("Optimal order", ("type", "index", "tied with"), rows)


def index_algorithm(Q: Array, b: Array, costs: Array, types: Array) -> IndexResult:
    """Rank the given types, whose families must have finite work.

    At each step, solve ``f = b + Q f`` on the types that have no place yet. The type with the
    least ``c / f`` takes the lowest free place, and that ratio times f is taken off the costs c.
    """
    left = _likely_order(Q, b, costs, types)
    factors = Factors(Q[np.ix_(left, left)])
    reduced, steps = costs.copy(), []
    while len(left):
        work = factors.column(b[left])
        step = IndexStep(left, work, reduced[left])
        reduced[left] -= step.ratios.min() * work
        *tied, lowest = sorted(left[reduced[left] <= TIE * costs[left]].tolist())
        reduced[tied] = 0
        step._set(lowest=lowest, tied=tuple(tied))
        steps.append(step)
        # The factors are cheapest to update when the next type to go is listed last.
        places = np.flatnonzero(left != lowest)
        if tied:
            places = places[np.argsort(np.where(reduced[left] > 0, -1, left)[places], stable=True)]
        factors.keep(places)
        left = left[places]
    return IndexResult(steps, costs)


def _likely_order(Q: Array, b: Array, costs: Array, types: Array) -> Array:
    """The optimal order found from the top down, without regard to ties or rounding.

    The next place goes to the type that removes cost fastest, counting the service of its
    descendants that already have a place. The answer does not depend on this guess, but starting
    from it lets every step reuse one factorisation, which cuts the work from r**4 to r**3.
    """
    children = Q[np.ix_(types, types)]
    time, gain = b[types], costs[types] - children @ costs[types]
    order = types.copy()
    for k in range(len(order)):
        best = k + int(np.argmax(gain[k:] / time[k:]))
        for values in (order, time, gain, children, children.T):
            values[[k, best]] = values[[best, k]]
        rest = slice(k + 1, None)
        visits = children[rest, k] / max(1 - children[k, k], TIE)
        time[rest] += visits * time[k]
        gain[rest] += visits * gain[k]
        children[rest, rest] += np.outer(visits, children[k, rest])
    return order
