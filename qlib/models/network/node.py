"""The description of one node of a network."""

import reprlib
from typing import Any

import numpy as np

from qlib import checks
from qlib.distributions.adapter import as_law
from qlib.distributions.base import Law
from qlib.frozen import Model
from qlib.models.negative.model import REMOVALS


class Node(Model):
    """One station of a `Network`: servers that share a first-come first-served queue.

    Parameters
    ----------
    service
        The law of a service time.
    servers
        The number of servers.
    negative_rate
        The rate of the node's own Poisson stream of negative customers. If it is left out, the
        node takes the network's rate; 0 shields it from that.
    removal
        Whom a negative customer removes, whether it comes from outside or is a signal:
        ``"in_service"``, ``"head"``, ``"tail"`` or ``"disaster"``, as in `NegativeQueue`.

    Examples
    --------
    >>> from qlib import Exponential
    >>> Node(Exponential(rate=2), servers=3)
    Node(service=Exponential(rate=2), servers=3, negative_rate=None, removal='in_service')
    """

    service: Law
    servers: int
    negative_rate: float | None
    removal: str

    def __init__(
        self,
        service: Any,
        servers: int = 1,
        negative_rate: float | None = None,
        removal: str = "in_service",
    ) -> None:
        self._set(
            service=as_law(service, "service"),
            servers=checks.whole("servers", servers),
            negative_rate=optional_rate(negative_rate),
            removal=checks.choice("removal", removal, REMOVALS),
        )


def optional_rate(rate: Any) -> float | None:
    """Check a negative rate that may be left out."""
    if isinstance(rate, list | tuple) or np.ndim(rate):
        raise TypeError(
            f"negative_rate must be one number, not {reprlib.repr(rate)}: for a rate at each "
            "node, give each Node its own negative_rate"
        )
    return None if rate is None else checks.nonnegative("negative_rate", rate)
