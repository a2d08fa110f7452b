"""Check stability, choose the basis and its cut, solve the chain, and check the answer."""

import math
from functools import lru_cache, partial

import numpy as np

from qlib.checks import SATURATED, Array
from qlib.distributions.arrivals import arrival_rate
from qlib.distributions.base import NOISE, SIGNED_NOISE, Law
from qlib.distributions.laws import Moments
from qlib.errors import TooLargeError, UnstableError, check_error, warn
from qlib.markov.series import DESCENT_COST
from qlib.models.cuts import ladder, refine
from qlib.models.negative import limit
from qlib.models.negative.chain import NegativeChain, Steady
from qlib.models.negative.result import WithNegatives
from qlib.models.queue.system import System
from qlib.models.servers import Servers, equilibrium_basis, phase_basis, states

MOST_SERVERS = 2000
#: Negative customers per mean service time. Far beyond this, products of rates overflow.
MOST_REMOVALS = 1e40
#: Levels times states cubed: about ten seconds of arithmetic.
MOST_WORK = 5e10
#: The share by which a fit may miss the chance that a service is completed, without a warning.
FIT_TOLERANCE = 0.05


def solve(system: System, gamma: float, removal: str) -> WithNegatives:
    """Solve a queue with a positive negative rate, and warn if the answer should not be trusted."""
    spare = _spare_capacity(system, gamma, removal)
    if gamma * system.phases.law.mean() > MOST_REMOVALS:
        raise TooLargeError(
            f"negative_rate is {gamma:g}, past the limit of {MOST_REMOVALS:.0e} per mean service "
            "time: in effect every customer is removed on arrival"
        )
    steady, cut_error = _best(system, gamma, removal)
    if removal == "disaster":  # R is as sensitive as the queue is long and its drift is weak
        queue = abs(steady.mean_queue)
        rounding = 1e-16 * queue**2 / (1 + queue * abs(1 - system.offered / system.n))
    else:
        rounding = 1e-15 / spare
    error = max(cut_error, rounding, _imbalance(steady))
    check_error(error, "the solution", "the rates, the laws or the load are too extreme")
    result = WithNegatives(system, steady, error)
    doubt = _negative_figure(result) if system.signed else ""
    if doubt := doubt or _poor_fit(system, steady):
        warn(f"{doubt}. Give a PhaseType law that is closer to the real one, or simulate")
    return result


def _spare_capacity(system: System, gamma: float, removal: str) -> float:
    """The share of the limit that the arrival rate leaves free, or an `UnstableError`."""
    n, rate = system.n, arrival_rate(system.arrivals)
    if system.phases.fitted_by and system.offered >= n:  # below that, any law is stable
        _check_limit(system, limit.max_arrival_rate(system.service, n, gamma, removal), "")
    most = limit.max_arrival_rate(system.phases.law, n, gamma, removal)
    fitted_by = system.phases.fitted_by if removal == "in_service" else None
    _check_limit(system, most, f" for the law from {fitted_by}" if fitted_by else "")
    return 1 - rate / most


def _check_limit(system: System, most: float, whose: str) -> None:
    rate = arrival_rate(system.arrivals)
    if rate >= SATURATED * most:
        load = system.offered / system.n
        load_limit = most * system.service.mean() / system.n if most else 0.0
        raise UnstableError(
            f"the load is {load:.6g} and must be below {load_limit:.6g}{whose}: the arrival rate "
            f"is {rate:.6g}, and service and removals together clear at most {most:.6g}. "
            "Add servers, or raise negative_rate"
        )


def check_size(system: System) -> None:
    """Raise `TooLargeError` if even the lowest cuts are past the limits."""
    n, phases = system.n, system.phases.law.phases
    if n > MOST_SERVERS or _work(system, min(ladder(phases)[1], n)) > MOST_WORK:
        raise TooLargeError(
            f"{n:,} servers with {phases} service phases and {len(system.flow.D0)} arrival phases "
            f"are past the limits of {MOST_SERVERS:,} servers and {MOST_WORK:.0e} for levels × "
            "states³. Use fewer phases, with fit_cox2(law) or Moments(m1, m2), or simulate"
        )


def _best(system: System, gamma: float, removal: str) -> tuple[Steady, float]:
    """Solve without a cut where that is cheap, and otherwise raise the cut until two agree."""
    check_size(system)
    n, phases = system.n, system.phases.law.phases
    if (n <= ladder(phases)[2] and _work(system, n) <= MOST_WORK) or phases == 1:
        return _solve(system, gamma, removal, n), 0.0

    return refine(
        partial(_solve, system, gamma, removal),
        system.phases.law,
        n,
        lambda cut: _work(system, cut) <= MOST_WORK,
        _difference,
        _imbalance,
    )


def _solve(system: System, gamma: float, removal: str, cut: int) -> Steady:
    law, flow, n = system.phases.law, system.flow, system.n
    rate = arrival_rate(system.arrivals)
    # Rough guesses of the number busy and of each one's risk of removal centre the basis.
    busy = min(max(system.offered * (1 - gamma / rate), 0), n)
    hazard = gamma if removal == "disaster" else gamma / max(busy, 1)
    if removal in ("head", "tail") and busy > n - math.sqrt(n):
        hazard *= (n - busy) / math.sqrt(n)
    # Uncut, a true law is best left in its own phases, where no probability is a difference.
    own_phases = cut >= n and law.is_distribution
    basis = phase_basis(law) if own_phases else equilibrium_basis(law, hazard)
    chain = NegativeChain(flow.D0, flow.D1, Servers(basis, cut), n, gamma, removal)
    return Steady(chain, chain.solve(pivot=int(busy)), rate)


def _work(system: System, cut: int) -> float:
    """Levels times states cubed."""
    block = len(system.flow.D0) * states(system.phases.law.phases, cut)
    return (system.n + DESCENT_COST) * float(min(block, 10**30)) ** 3


def _difference(first: Steady, second: Steady) -> float:
    return max(
        float(abs(first.busy - second.busy).sum()),
        abs(first.mean_queue - second.mean_queue) / (abs(second.mean_queue) + 1e-6),
        abs(first.throughput - second.throughput) / first.arrival_rate,
    )


def _imbalance(steady: Steady) -> float:
    """The share by which completions and removals miss the arrivals."""
    return abs((steady.throughput + steady.removal_rate) / steady.arrival_rate - 1)


def _negative_figure(result: WithNegatives) -> str:
    """Name a figure that a signed law has made negative, if there is one."""
    steady = result._steady
    lowest = result.number.pmf(np.arange(steady.chain.n + 50)).min()
    for what, value, noise in [
        ("a chance of being served", steady.throughput / steady.arrival_rate, 0),
        ("a mean queue", steady.mean_queue, NOISE),
        ("a probability", lowest, SIGNED_NOISE),
    ]:
        if value < -noise:
            return (
                f"the solution has {what} of {value:.3g}: a two-phase law with negative or complex "
                "parameters is not a true distribution, and here it shows"
            )
    return ""


def _poor_fit(system: System, steady: Steady) -> str:
    """Say so if the fit misjudges who outlasts a removal, which three moments do not settle."""
    chain, service = steady.chain, system.service
    if system.phases.fitted_by is None:
        return ""
    if chain.removal == "disaster":
        hazard = chain.gamma
    elif chain.removal == "in_service":
        hazard = steady.removal_rate / steady.mean_busy
    else:
        hazard = chain.gamma * steady.solution.masses[1:].sum() / steady.mean_busy
    if not hazard * service.mean() > 0.1:
        return ""
    if isinstance(service, Moments):
        if hazard * service.mean() < 3:
            return ""
        return (
            f"a service is cut short at a rate of about {hazard:.3g}, so only the shortest are "
            "completed, and three moments do not tell how many those are"
        )
    real = float(np.exp(-hazard * _typical_times(service)).mean())
    fitted = 1 - hazard * limit.holding_time(system.phases.law, hazard)
    if abs(fitted - real) <= FIT_TOLERANCE * real:
        return ""
    return (
        f"a service is cut short at a rate of about {hazard:.3g}, and outlasts that with the "
        f"chance {real:.2g}; the law from {system.phases.fitted_by} makes it {fitted:.2g}, because "
        "three moments say little about short services"
    )


@lru_cache(maxsize=256)
def _typical_times(law: Law) -> Array:
    return np.asarray(law.ppf((np.arange(400) + 0.5) / 400))
