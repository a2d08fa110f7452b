"""Choose the method for an infinite-server queue, and warn of an answer not to be trusted."""

import contextlib
import math

import numpy as np

from qlib.checks import Array
from qlib.distributions.adapter import ScipyLaw
from qlib.distributions.base import SIGNED_NOISE, Law
from qlib.distributions.laws import Moments
from qlib.errors import TooLargeError, warn
from qlib.models.infinite import counting, expansion
from qlib.models.infinite.exact import exact_law
from qlib.models.infinite.flow import Flow
from qlib.models.infinite.result import InfiniteServerResult
from qlib.models.infinite.survival import Survival, survival_of
from qlib.models.result import describe

#: `solve` warns if its estimated error is above this.
ACCURACY = 1e-9
#: A signed measure is visibly negative if its negative values add up to more than this.
VISIBLE = 1e-4
#: An expansion is too rough to use if the first term left out moves the cdf by more than this.
TOO_ROUGH = 0.05


def solve(flow: Flow, service: Law, time: float | None) -> InfiniteServerResult:
    """The exact law, at `time` after an empty start or in the steady state."""
    if flow.is_poisson or time == 0:
        area, slack = _area(service, time)
        load = flow.rate * area
        size = counting.listed(counting.reach(load), counting.MOST_LISTED)
        chances, method = counting.poisson(load, size), "Poisson law"
        error = flow.rate * slack / math.sqrt(1 + load)
    else:
        survival = _survival(service, time)
        chances, error = exact_law(flow, survival)  # first, to refuse a huge flow at once
        load, method = flow.rate * survival.area, "sieved flow"
    if error > ACCURACY:
        warn(
            f"the probabilities may be off by {error:.0e}, because the survival function of the "
            "service time is too rough or too imprecise: simulate to confirm them"
        )
    if _negative_mass(chances) > SIGNED_NOISE:
        warn(
            f"negative probabilities add up to {-_negative_mass(chances):.2g}, because the "
            f"{'fit' if flow.fitted_by else 'law'} of the gaps is a signed measure: give the gaps "
            "a true phase-type law, such as Erlang, or simulate"
        )
    method = describe(method, arrivals=flow.fitted_by)
    return InfiniteServerResult(
        chances, load, time=time, error=error, exact=not flow.fitted_by, method=method
    )


def asymptotic(flow: Flow, service: Law, order: int, time: float | None) -> InfiniteServerResult:
    """The expansion, cut after the term of the given order."""
    if order > expansion.MOST_ORDERS:
        raise TooLargeError(
            f"order is {order}, and the limit is {expansion.MOST_ORDERS}: use solve(), which gives "
            "the sum of all orders"
        )
    if flow.signed:
        raise ValueError(
            "the expansion needs true arrival rates, and the law of the gaps is signed or has only "
            "a signed fit: give the arrivals as a MAP or a phase-type law, or use solve()"
        )
    rates, (area, _) = np.diag(flow.D1), _area(service, time)
    size = counting.listed(counting.reach(rates.max() * area), counting.MOST_LISTED)
    if time == 0 or (flow.is_poisson and np.array_equal(flow.D1, np.diag(rates))):
        counting.listed(order * size, counting.MOST_LISTED)
        later, error = np.zeros((order - 1, size)), 0.0
    else:
        later, error = _later_terms(flow, service, order, time)
    terms = np.zeros((order, max(size, later.shape[1])))
    terms[0] = expansion.first_term(flow, area, terms.shape[1])
    terms[1:, : later.shape[1]] = later
    _warn_of_failure(terms, error)
    # The arrivals that come with a switch enter at order 2, and no later term moves the mean.
    mean = area * (flow.rate if order > 1 else flow.pi @ rates)
    method = describe(f"expansion of order {order}", arrivals=flow.fitted_by)
    return InfiniteServerResult(
        terms.sum(axis=0), mean, time=time, error=error, exact=False, method=method, terms=terms
    )


def _later_terms(flow: Flow, service: Law, order: int, time: float | None) -> tuple[Array, float]:
    """The terms of orders 2 to `order`, and the size of the next one if it can be found."""
    infinite_from = math.inf
    if isinstance(service, ScipyLaw) and time is None and math.isfinite(service._tail_index):
        infinite_from = math.ceil(service._tail_index - 1e-6)
    if order >= infinite_from:
        raise ValueError(
            f"the term of order {infinite_from} is infinite, because the moment of that order of "
            f"{service!r} is: take order={infinite_from - 1}, or use solve(), which needs only "
            "a finite mean"
        )
    if order == 1 and not _has_survival(service):
        return np.zeros((0, 0)), math.inf
    survival = _survival(service, time)
    if order + 1 < infinite_from:
        # The term of order 1 has a formula, so alone it needs no accuracy from the equations.
        importance = np.append(
            np.full(order, 1.0 if order > 1 else expansion.ROUGH), expansion.ROUGH
        )
        with contextlib.suppress(expansion.OutOfRangeError, TooLargeError):
            later, lost = expansion.later_terms(flow, survival, importance)
            return later[:-1], _size(later[-1]) + lost
    if order == 1:
        return np.zeros((0, 0)), math.inf
    return expansion.later_terms(flow, survival, np.ones(order))[0], math.inf


def _warn_of_failure(terms: Array, error: float) -> None:
    faults = []
    if (negative := _negative_mass(terms.sum(axis=0))) > VISIBLE:
        faults.append(f"its negative probabilities add up to {-negative:.2g}")
    if math.isinf(error):
        faults.append("its error is unknown, as the next term is infinite or cannot be computed")
    elif len(terms) > 1 and error > max(
        _size(terms[-1]), _size(terms[-2]) * (len(terms) > 2), 1e-9
    ):
        faults.append(f"it diverges, or has yet to converge: the next term is larger, {error:.2g}")
    elif error > TOO_ROUGH:
        faults.append(f"the next term would move its cdf by {error:.2g}")
    if faults:
        warn(
            f"the expansion of order {len(terms)} is not to be trusted: {'; '.join(faults)}. It "
            "needs an environment that seldom switches during a service; solve() does not"
        )


def _size(term: Array) -> float:
    """The most that a term adds to the cdf."""
    return float(abs(np.cumsum(term)).max())


def _negative_mass(chances: Array) -> float:
    return float(-chances[chances < 0].sum())


def _has_survival(service: Law) -> bool:
    return not isinstance(service, Moments) and getattr(service, "is_distribution", True)


def _survival(service: Law, time: float | None) -> Survival:
    if not _has_survival(service):
        kind = "holds only moments" if isinstance(service, Moments) else "is a signed measure"
        raise ValueError(
            f"service is {service!r}, which {kind}. That is enough for Poisson arrivals in the "
            "steady state, but here the answer depends on the whole law: use Gamma(mean=..., "
            "scv=...), Empirical(sample) or fit_phase_type(law)"
        )
    return survival_of(service, math.inf if time is None else time)


def _area(service: Law, time: float | None) -> tuple[float, float]:
    """``E[min(S, time)]`` and its estimated error."""
    if not time:
        return service.mean() if time is None else 0.0, 0.0
    survival = _survival(service, time)
    return survival.area, survival.error
