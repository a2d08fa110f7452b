"""The result of a simulation."""

import reprlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from qlib.simulation.estimate import Estimate
from qlib.simulation.simulated import Simulated
from qlib.tables import Table, Tabulated


class Simulation(Tabulated):
    """What `simulate` returns. It has the fields of the solver's result, and prints as a table.

    A number is an `Estimate`, and a distribution a `SimulatedCount` or a `SimulatedTime`. What
    describes only a solver's method, such as `residual`, is not here. Each of a network's `nodes`
    is a `Simulation` too. A `BranchingQueue` also has whole distributions, one for each type, in
    ``number_by_type``, ``waiting_by_type`` and ``sojourn_by_type``.

    Attributes
    ----------
    fields
        The names of the simulated fields.
    model
        The model that was simulated.
    customers, warmup
        The arrivals from outside that each replication counted, and those it dropped before them.
    replications, batches
        The number of independent runs, and of batches in all of them together.
    seed
        A seed that gives this result again, also if none was given.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, Queue, simulate
    >>> run = simulate(Queue(Poisson(0.5), Exponential(rate=1)), customers=100_000, seed=1)
    >>> run.fields[:4], run.warmup, run.batches
    (('number', 'queue_length', 'number_at_arrival', 'waiting'), 10000, 32)
    >>> run.utilization.covers(0.5)
    True
    """

    fields: tuple[str, ...]
    model: Any
    customers: int
    warmup: int
    replications: int
    batches: int
    seed: int | np.random.SeedSequence
    _title: str

    def __init__(self, title: str, fields: dict[str, Any], **settings: Any) -> None:
        self._set(_title=title, fields=tuple(fields), **fields, **settings)
        if "nodes" in fields:
            nodes = enumerate(fields["nodes"])
            self._set(nodes=tuple(Simulation(f"Node {i}", own, **settings) for i, own in nodes))

    def __getattr__(self, name: str) -> Any:
        fields = ", ".join(self.__dict__.get("fields", ()))
        raise AttributeError(f"this simulation has no field {name!r}; its fields are {fields}")

    def table(self) -> Table:
        """The mean of each distribution, and each number, with their intervals."""
        runs = f"{self.replications} replications of " if self.replications > 1 else ""
        notes = [
            f"Simulated: {runs}{self.customers:,} customers after a warm-up of {self.warmup:,}. "
            f"95 % intervals from {self.batches} batches."
        ]
        if "order" in self.fields:
            notes.append(f"Order of service: {reprlib.repr(self.order)}.")
        return Table(("", "mean", "low", "high"), self._rows(), self._title, notes)

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for name in self.fields:
            field = getattr(self, name)
            if isinstance(field, Simulated) and field.observations:
                field = field.mean()
            if isinstance(field, Estimate) and np.ndim(field.value):
                for i, one in enumerate(field):
                    yield f"{name}[{i}]", one.value, one.low, one.high
            elif isinstance(field, Estimate):
                yield name, field.value, field.low, field.high
