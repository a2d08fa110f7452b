"""The description of a queue with infinitely many servers."""

import math
from typing import Any

from qlib import checks
from qlib.distributions.adapter import as_law
from qlib.distributions.arrivals import Arrivals, arrival_rate, as_arrivals
from qlib.distributions.base import Law
from qlib.frozen import Model
from qlib.models.infinite import solvers
from qlib.models.infinite.flow import Flow
from qlib.models.infinite.result import InfiniteServerResult


class InfiniteServerQueue(Model):
    """MAP/GI/∞: every customer finds a free server, and stays for an independent service time.

    Parameters
    ----------
    arrivals
        A `MAP`, or the law of the gaps of a renewal process. Gaps that are not of phase type are
        fitted by three moments, and the result says so.
    service
        Any law with a finite mean. The law itself is used, never a fit.

    Examples
    --------
    >>> from qlib import MMPP, Uniform
    >>> sessions = InfiniteServerQueue(MMPP([[-0.01, 0.01], [0.03, -0.03]], [2, 10]), Uniform(0, 4))
    >>> sessions.offered_load
    8.0
    >>> sessions.solve().number.ppf(0.99)
    28.0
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

    @property
    def offered_load(self) -> float:
        """The arrival rate times the mean service time: the mean number of busy servers."""
        return arrival_rate(self.arrivals) * self.service.mean()

    def solve(self, time: float | None = None) -> InfiniteServerResult:
        r"""The exact law of the number of busy servers, with an absolute error below 1e-9.

        A customer who arrived x ago is still there with chance :math:`G(x) = P(S > x)`. So
        :math:`\mathbb E z^N = h(z, 0)\,\mathbf 1`, where the row h is :math:`\pi` at the age `time`
        and

        .. math:: -\partial h / \partial x = h\,\bigl(Q + (z - 1)\,G(x)\,D_1\bigr).

        Parameters
        ----------
        time
            The time since a start with no customers and the phase of the arrivals in its steady
            state (so for renewal arrivals the first gap is a residual one). By default, or if it
            is infinite, the steady state of the queue.

        Raises
        ------
        TooLargeError
            If more than 300,000 servers can be busy (20 million with Poisson arrivals), or the
            arrivals have more than 100 phases, or more than 40 in which an arrival can occur.

        Examples
        --------
        >>> from qlib import Exponential, Poisson
        >>> queue = InfiniteServerQueue(Poisson(10), Exponential(mean=1))
        >>> round(queue.solve(time=1).number.mean(), 6)  # 10 (1 - 1/e)
        6.321206
        """
        return solvers.solve(Flow(self.arrivals), self.service, _time(time))

    def asymptotic(self, order: int = 1, time: float | None = None) -> InfiniteServerResult:
        r"""Gorbatenko's expansion for an environment that seldom switches during a service.

        Order 1 is the mixture of Poisson laws with the weights :math:`\pi_k` and the means
        :math:`(D_1)_{kk}\,\mathbb E S`. Each further order allows for one more switch. If the
        arrivals and the service are made N times faster, the error of order k falls as
        :math:`N^{-k}`. Give the real rates: N is not needed.

        The cut series is a signed measure, and is not clipped.

        Parameters
        ----------
        order
            The number of terms, up to 300.
        time
            As in `solve`.

        Raises
        ------
        ValueError
            If a term is infinite. In the steady state order k needs a finite k-th moment of the
            service time.

        Warns
        -----
        ApproximationWarning
            If the negative values add up to more than 1e-4, or the first term left out is larger
            than those before it, moves the cdf by more than 0.05, or cannot be found.

        Examples
        --------
        >>> from qlib import MMPP, Uniform, kolmogorov_distance
        >>> bursts = MMPP([[-0.01, 0.01], [0.03, -0.03]], [2, 10])
        >>> queue = InfiniteServerQueue(bursts, Uniform(0, 4))
        >>> exact = queue.solve().number
        >>> [f"{kolmogorov_distance(queue.asymptotic(k).number, exact):.0e}" for k in (1, 2, 3)]
        ['1e-02', '3e-04', '9e-06']
        """
        order = checks.whole("order", order)
        return solvers.asymptotic(Flow(self.arrivals), self.service, order, _time(time))


def _time(time: float | None) -> float | None:
    """A finite time, or None for the steady state."""
    if checks.is_unlimited(time):
        return None
    time = checks.nonnegative("time", time)
    if 0 < time < 1e-300:
        raise ValueError(f"time is {time:g}, too small to compute with: use 0 or a smaller unit")
    return time
