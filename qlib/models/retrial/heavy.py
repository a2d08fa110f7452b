"""Closed-form approximations to the law of the orbit, for exponential service.

Here ν = μ + γ is the capacity and δ = λ / ν the load.
"""

import numpy as np

from qlib.distributions.arrivals import MAP, Arrivals, arrival_phases, arrival_rate
from qlib.distributions.base import Law
from qlib.distributions.counts import CountDistribution
from qlib.distributions.phases import Exponential
from qlib.errors import TooLargeError, warn
from qlib.markov.algebra import inverse
from qlib.markov.stationary import stationary
from qlib.models.result import describe
from qlib.models.retrial.chain import RetrialChain
from qlib.models.retrial.counts import NegativeBinomialMixture, RoundedGamma
from qlib.models.retrial.holding import holding_phases
from qlib.models.retrial.result import HeavyLoadResult

METHODS = ("corrected", "published", "refined")
#: The Kolmogorov distance up to which an approximation counts as usable (Fedorova et al., 2020).
USABLE = 0.05
#: The refinement's residual is seldom less than 1.6 times its distance from the exact law.
TRUSTED_RESIDUAL = 0.08
#: Past this mean, floating point can no longer resolve the orbit's spread about it.
LARGEST_ORBIT = 1e18


def approximate(
    arrivals: Arrivals, mu: float, sigma: float, gamma: float, method: str
) -> HeavyLoadResult:
    """One of `METHODS` for a stable queue, with a warning if it should not be trusted."""
    nu = mu + gamma
    load = arrival_rate(arrivals) / nu
    flow = arrival_phases(arrivals)
    kappa = variability(arrivals, load)
    shape = 1 + (mu if method == "published" else nu) / (kappa * sigma)
    rate = (1 - load) / kappa
    if not shape / rate < LARGEST_ORBIT:
        raise TooLargeError(
            f"the orbit would hold about {shape / rate:.3g} calls, and the limit is "
            f"{LARGEST_ORBIT:.0e}: check that retrial_rate is in the unit of the other rates"
        )
    chain = RetrialChain(flow, holding_phases(Exponential(rate=nu), 0.0), sigma)
    refined, doubt = refinement(chain, load)

    orbit: CountDistribution
    if method == "refined":
        orbit, residual = refined, doubt
        name = describe("negative binomial mixture", arrivals=flow.fitted_by)
    else:
        orbit, name = RoundedGamma(shape, rate), f"{method} gamma law"
        residual = rough_distance(orbit, refined)

    if method == "published" and gamma > 0:
        warn(
            "the published shape has μ where μ + γ belongs, so it stays too small at any load: "
            "use method='corrected' or 'refined'"
        )
    elif doubt > TRUSTED_RESIDUAL:
        warn(
            f"at a load of {load:.4g} these arrivals are too far from Poisson for a closed form, "
            f"whose Kolmogorov distance from the exact law may be above {USABLE}: use solve()"
        )
    elif method != "refined" and residual > USABLE:
        warn(
            f"a load of {load:.4g} is not heavy enough for the gamma law, whose Kolmogorov "
            f"distance from the exact law is about {residual:.2f}: use method='refined' or solve()"
        )
    return HeavyLoadResult(
        orbit, shape=shape, rate=rate, load=load, served=mu / nu, method=name, residual=residual
    )


def variability(arrivals: Arrivals, load: float) -> float:
    """κ = (1 + I) / 2, where I is the index of dispersion of the arrivals, raised to capacity.

    An MMPP gets there as in the source: its rates grow and its environment keeps its pace, which
    multiplies I - 1 by 1 / δ. Any other process is speeded up as a whole, which leaves I alone.
    """
    if isinstance(arrivals, Law):
        return (1 + arrivals.scv()) / 2
    return 1 + float(arrivals.dispersion() - 1) / (2 * (load if _is_mmpp(arrivals) else 1))


def _is_mmpp(arrivals: MAP) -> bool:
    return not (arrivals.D1 - np.diag(np.diag(arrivals.D1))).any()


def refinement(chain: RetrialChain, load: float) -> tuple[NegativeBinomialMixture, float]:
    """The mixture of negative binomial laws, and its residual.

    For Poisson arrivals the orbit is exactly the sum of the ordinary queue, which is 0 or else
    geometric, and of a negative binomial number with the same ratio and the mean of the fluid
    limit. For other arrivals that form is kept: the ratio and the weight are those that give the
    ordinary queue its true first two moments, and the size gives the fluid limit its true mean.

    Two things that hold for Poisson arrivals are then not imposed: that the weight is δ, and that
    the same ratio gives the fluid limit its variance. The residual adds up by how much they fail,
    the second as a Kolmogorov distance.
    """
    R = chain.R
    total = inverse(np.eye(len(R)) - R)
    # The ordinary queue has at least j calls waiting with probability r R^(j+1) 1.
    tails = stationary(chain.D0 + chain.D1) @ R @ R @ total
    queue, pairs = float(tails.sum()), float((tails @ R @ total).sum())
    if not (queue > 0 and pairs > 0):  # a signed fit, or a load so light that they underflow
        queue, odds = 0.0, max(load / (1 - load), 1e-300)
    else:
        odds = pairs / queue
    centre, variance = chain.fluid

    def mixture(odds: float) -> NegativeBinomialMixture:
        weight = min(queue / odds, 1.0)
        return NegativeBinomialMixture((centre + queue) / odds - weight, odds, weight)

    law = mixture(odds)
    rival = mixture(max(variance / centre - 1, 1e-3 * odds)) if centre > 0 else law
    return law, abs(queue / odds - load) + rough_distance(law, rival)


def rough_distance(first: CountDistribution, second: CountDistribution) -> float:
    """The Kolmogorov distance of two smooth laws on a grid, at a cost that ignores their size."""
    steps = np.linspace(-4, 4, 65)
    around = [law.mean() + law.std() * steps for law in (first, second)]
    towards_zero = max(first.mean(), second.mean()) * 0.7 ** np.arange(40)
    k = np.unique(np.floor(np.concatenate([*around, towards_zero, [0, 1]])).clip(0))
    return float(abs(first.cdf(k) - second.cdf(k)).max())
