"""Checks on the arguments that hold one entry for each type."""

import reprlib
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from qlib import checks
from qlib.distributions.adapter import as_law
from qlib.distributions.base import Law
from qlib.models.branching.offspring import Offspring


def as_order(order: Any, types: int) -> tuple[int, ...]:
    """Return a priority order as a tuple of ints, or say why it is not one."""
    rule = f"must list each of the types 0 to {types - 1} once, highest priority first"
    if isinstance(order, str):
        raise ValueError(
            f"order is {order!r}, and {rule}; for first come, first served, use "
            'simulate(model, order="fifo")'
        )
    if isinstance(order, Set | Mapping) or not np.iterable(order):
        raise TypeError(f"order is {reprlib.repr(order)}, and {rule}")
    listed = checks.numbers_in("order", list(order))
    if listed.shape != (types,) or (np.sort(listed) != np.arange(types)).any():
        raise ValueError(f"order is {reprlib.repr(order)}, which is not a permutation: it {rule}")
    return tuple(int(kind) for kind in listed)


def as_laws(service: Any, types: int) -> tuple[Law, ...]:
    """Return a law for each type; a single law serves for all."""
    if isinstance(service, Set | Mapping):
        raise TypeError("service must be a list of laws, in the order of the types")
    if isinstance(service, str) or not np.iterable(service):
        return (as_law(service, "service"),) * types
    laws = tuple(as_law(law, f"service[{i}]") for i, law in enumerate(service))
    if len(laws) != types:
        raise ValueError(
            f"service has length {len(laws)}, and must have length {types}, as arrival_rates has"
        )
    return laws


def as_offspring(offspring: Any, types: int) -> Offspring:
    """Return offspring of the right size; None means that there are none."""
    if offspring is None:
        return Offspring.fixed(np.zeros((types, types)))
    if not isinstance(offspring, Offspring):
        raise TypeError(
            f"offspring is {reprlib.repr(offspring)}, but means alone do not fix the queue: write "
            "Offspring.fixed(Q), Offspring.poisson(Q), Offspring.routing(Q) or Offspring.table(...)"
        )
    if len(offspring.Q) != types:
        raise ValueError(
            f"offspring has shape {offspring.Q.shape}, and must be {types} x {types}, as "
            f"arrival_rates has length {types}"
        )
    return offspring
