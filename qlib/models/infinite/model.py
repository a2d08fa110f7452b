"""The description of a queue with infinitely many servers."""

import math
from typing import Any

from qlib.distributions.adapter import as_law
from qlib.distributions.arrivals import Arrivals, as_arrivals
from qlib.distributions.base import Law
from qlib.frozen import Model


class InfiniteServerQueue(Model):
    """MAP/GI/∞: every customer finds a free server, and stays for an independent service time.

    Examples
    --------
    >>> from qlib import Poisson, Uniform
    >>> InfiniteServerQueue(Poisson(3), Uniform(0, 4)).service.mean()
    2.0
    """

    arrivals: Arrivals
    service: Law

    def __init__(self, arrivals: Any, service: Any) -> None:
        self._set(arrivals=as_arrivals(arrivals), service=as_law(service, "service"))
        if math.isinf(self.service.mean()):
            raise ValueError(
                f"service is {self.service!r}, whose mean is infinite: the number of busy servers "
                "would grow for ever"
            )
