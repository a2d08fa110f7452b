"""A solver's result beside a simulation."""

import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from qlib.distributions.base import Distribution
from qlib.errors import TooLargeError
from qlib.models.result import Result
from qlib.simulation.estimate import Estimate
from qlib.simulation.result import Simulation
from qlib.simulation.simulated import Simulated
from qlib.tables import Table

#: What is shown of each node of a network, unless other fields are asked for.
NODE_FIELDS = ("number", "sojourn", "served_probability", "utilization")

Pair = tuple[str, float, Estimate]


def compare(
    result: Result, simulation: Simulation, fields: str | Iterable[str] | None = None
) -> Table:
    """Set the figures of a solver beside those of a simulation of the same model.

    Parameters
    ----------
    result
        What a model's `solve`, or one of its approximations, returned.
    simulation
        What `simulate` returned.
    fields
        The names of the fields to show. By default, all that both have, less any figure that is
        past the solver's limits of size.

    Returns
    -------
    Table
        The columns are ``quantity``, ``exact`` (the solver's figure), ``estimate``, ``low``,
        ``high`` and ``covered``. A distribution gives its mean and standard deviation, an array a
        row for each entry. What the run never observed is left out.

    Notes
    -----
    Each interval misses a correct figure once in twenty runs, and the rows of one run tend to miss
    together. A miss that stays as the run grows is the error of an approximation, or a fault.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, Queue, simulate
    >>> desk = Queue(Poisson(0.5), Exponential(rate=1))
    >>> table = compare(desk.solve(), simulate(desk, customers=100_000, seed=1), "waiting")
    >>> table["quantity"], table["covered"]
    (['waiting.mean()', 'waiting.std()'], [True, True])
    """
    if not isinstance(simulation, Simulation) or not isinstance(result, Result):
        raise TypeError(
            f"compare got {type(result).__name__} and {type(simulation).__name__}, and needs a "
            "solver's result and then a simulation: compare(model.solve(), simulate(model))"
        )
    shared = _shared(result, simulation)
    rows, too_large = [], []
    for name in _chosen(fields, shared):
        try:
            for label, exact, found in _pairs(result, simulation, [name], spread=True):
                rows.append((label, exact, found.value, found.low, found.high, found.covers(exact)))
        except TooLargeError:
            if fields is not None:
                raise
            too_large.append(name)
    if not rows:
        raise ValueError("the result and the simulation have no observed field in common")
    notes = [f"The 95 % intervals cover {sum(row[-1] for row in rows)} of {len(rows)} figures."]
    if too_large:
        notes.append(f"Past the solver's limits, in whole or in part: {', '.join(too_large)}.")
    if not result.exact:
        notes.append(f"The solver's figures are approximate: {result.method}.")
    if "order" in shared and tuple(getattr(result, "order", ())) != simulation.order:
        notes.append(f"The simulation served in another order: {reprlib.repr(simulation.order)}.")
    if "time" in shared and getattr(result, "time", None) != simulation.time:
        when = "the steady state" if simulation.time is None else f"{simulation.time:g}"
        notes.append(f"The simulation was observed at another time: {when}.")
    return Table(("quantity", "exact", "estimate", "low", "high", "covered"), rows, notes=notes)


def _chosen(fields: str | Iterable[str] | None, shared: list[str]) -> list[str]:
    if fields is None:
        return shared
    if not isinstance(fields, Iterable):
        raise TypeError(f"fields must be a name or a list of names, not {reprlib.repr(fields)}")
    names = [fields] if isinstance(fields, str) else list(fields)
    if not names:
        raise ValueError(f"fields is empty, and the fields that both have are {shared}")
    for name in names:
        if name not in shared:
            raise ValueError(f"fields holds {name!r}, and the fields that both have are {shared}")
    return names


def _shared(result: Any, simulation: Simulation) -> list[str]:
    offered = set(dir(result))  # not hasattr, which would compute the costly fields
    return [name for name in simulation.fields if name in offered]


def _pairs(result: Any, run: Simulation, names: Iterable[str], *, spread: bool) -> Iterator[Pair]:
    for name in names:
        found = getattr(run, name)
        if name == "nodes":
            yield from _node_pairs(result.nodes, found)
        elif isinstance(found, Estimate):
            yield from _number_pairs(name, getattr(result, name), found)
        elif isinstance(found, Simulated) and found.observations:
            exact: Distribution = getattr(result, name)
            yield f"{name}.mean()", exact.mean(), found.mean()
            if spread and exact.var() >= 0:
                yield f"{name}.std()", exact.std(), found.std()


def _node_pairs(results: Any, runs: tuple[Simulation, ...]) -> Iterator[Pair]:
    _require_same_shape("nodes", (len(results),), (len(runs),))
    for i, (result, run) in enumerate(zip(results, runs, strict=True)):
        if run.sojourn.observations:
            names = [name for name in _shared(result, run) if name in NODE_FIELDS]
            for label, exact, found in _pairs(result, run, names, spread=False):
                yield f"nodes[{i}].{label}", exact, found


def _number_pairs(name: str, exact: Any, found: Estimate) -> Iterator[Pair]:
    _require_same_shape(name, np.shape(exact), np.shape(found.value))
    if not np.ndim(found.value):
        yield name, float(exact), found
        return
    for i, one in enumerate(found):
        if one != Estimate(0, 0, np.inf):
            yield f"{name}[{i}]", float(exact[i]), one


def _require_same_shape(name: str, exact: tuple[int, ...], found: tuple[int, ...]) -> None:
    if exact != found:
        raise ValueError(
            f"{name} has shape {exact} in the result and {found} in the simulation: they must "
            "come from the same model"
        )
