"""The laws that stand for a node's arrivals and for its repeated services."""

import cmath
import math

import numpy as np

from qlib.checks import Array
from qlib.distributions.arrivals import MAP, Arrivals, Poisson, arrival_phases
from qlib.distributions.base import Law
from qlib.distributions.fitting import as_phases
from qlib.distributions.laws import Moments
from qlib.distributions.phases import Cox2, Exponential, PhaseType
from qlib.markov.algebra import kron_sum

#: The most regular stream that is passed to a node. It has ten phases.
LEAST_SCV = 0.1
#: `cox_gaps` forgets an arrival at this multiple of its rate. With 4, it includes Erlang-2.
FORGETTING = 4.0


def cox_gaps(rate: float, scv: float) -> Cox2:
    """The two-phase gaps of a renewal stream whose memory of an arrival fades at ``r = 4 rate``.

    A time t after an arrival, others come at ``rate + (scv - 1) (r / 2) exp(-r t)``. The law is
    Erlang-2 at an scv of 1/2, exponential at 1, and a signed measure below 1/2.

    Examples
    --------
    >>> cox_gaps(1, 0.5)
    Cox2(mu1=2, mu2=2, p=1)
    """
    at_once = 1 + (scv - 1) * FORGETTING / 2
    half = (FORGETTING + at_once) / 2
    fast = half + cmath.sqrt(half**2 - FORGETTING)
    slow = fast.conjugate() if fast.imag else FORGETTING / fast
    return Cox2(fast * rate, slow * rate, 1 - at_once / fast)


def renewal(rate: float, scv: float) -> Arrivals:
    """A renewal stream whose gaps have a true phase-type law, which is continuous in the scv.

    Below an scv of 1/2 the gaps are a mixture of Erlang laws with k - 1 and k equal phases.

    Examples
    --------
    >>> gaps = renewal(2, 0.3)
    >>> gaps.phases, round(gaps.mean(), 9), round(gaps.scv(), 9)
    (4, 0.5, 0.3)
    """
    if abs(scv - 1) < 1e-12:
        return Poisson(rate)
    if scv >= 0.5:
        return cox_gaps(rate, scv)
    scv = max(scv, LEAST_SCV)
    k = math.ceil(1 / scv - 1e-12)
    short = max((k * scv - math.sqrt(max(k * (1 + scv - k * scv), 0))) / (1 + scv), 0)
    alpha = np.zeros(k)
    alpha[:2] = 1 - short, short
    return PhaseType(alpha, (np.eye(k, k=1) - np.eye(k)) * (k - short) * rate)


def repeated(law: Law, again: float) -> Law:
    """The sum of times with the given law, when another follows each with the chance `again`.

    Examples
    --------
    >>> from qlib import Erlang
    >>> round(repeated(Erlang(4, mean=1), 0.5).scv(), 9)
    0.625
    """
    if again == 0:
        return law
    phases = as_phases(law).law
    if phases.phases == 1:
        return Exponential(mean=law.mean() / (1 - again))
    if phases.is_distribution:
        return PhaseType(phases.alpha, phases.T + again * np.outer(phases.exit_rates, phases.alpha))
    one, total = [law.moment(k) for k in range(4)], [1.0]
    for k in (1, 2, 3):
        mixed = sum(math.comb(k, j) * one[j] * total[k - j] for j in range(1, k))
        total.append((one[k] + again * mixed) / (1 - again))
    return Moments(*total[1:])


def split(arrivals: Arrivals, share: float) -> Arrivals:
    """The stream that keeps each arrival with the chance `share`."""
    if share == 1:
        return arrivals
    if isinstance(arrivals, MAP):
        return MAP(arrivals.D0 + (1 - share) * arrivals.D1, share * arrivals.D1)
    return repeated(arrivals, 1 - share)


def merge(first: Arrivals, second: Arrivals) -> MAP:
    """The sum of two independent streams."""
    one, other = arrival_phases(first), arrival_phases(second)
    return MAP(kron_sum(one.D0, other.D0), kron_sum(one.D1, other.D1))


def is_poisson(arrivals: Arrivals) -> bool:
    """Whether the stream has one phase."""
    return len(arrival_phases(arrivals).D0) == 1


def excess(D0: Array, D1: Array, stationary: Array, frequencies: Array) -> Array:
    """The spectral density of a Markovian stream, less that of a Poisson stream of equal rate.

    At frequency 0 this is the rate times the excess of the index of dispersion over 1.
    """
    Q, identity = D0 + D1, np.eye(len(D0))
    rates = D1.sum(axis=1)
    centred = rates - stationary @ rates
    later = [np.linalg.solve(1j * omega * identity - Q, centred) for omega in frequencies]
    return np.asarray(2 * (np.array(later) @ (stationary @ D1)).real)
