"""The exact law of the orbit, on a window of levels that is checked to hold all the mass."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from qlib.checks import Array
from qlib.errors import ConvergenceError, TooLargeError
from qlib.markov.levels import solve_levels
from qlib.models.retrial.chain import RetrialChain

#: The window is widened until the bound on the probability outside it is below this.
LOST_MASS = 1e-14
#: Levels times (states² + 50): about the numbers that are kept, 500 MB of them.
MOST_ENTRIES = 6e7
#: The furthest level that a window may reach.
HIGHEST_LEVEL = 1e12

_AIM = 1e-16
_MARGIN = 24


class Orbit(NamedTuple):
    """The probability of each level of a window, with an idle and with a busy server."""

    window: range
    idle: Array
    busy: Array
    #: Bounds on the probability that the true orbit is below the window, and above it.
    below: float
    above: float


def solve_orbit(chain: RetrialChain) -> Orbit:
    """Solve on a guessed window, and widen each side that may have lost too much."""
    first, last = _guess(chain)
    while True:
        orbit = solve_window(chain, _checked(chain, first, last))
        if orbit.below + orbit.above <= LOST_MASS:
            return orbit
        first -= _widening(orbit.below, len(orbit.window))
        last += _widening(orbit.above, len(orbit.window))


def solve_window(chain: RetrialChain, window: range) -> Orbit:
    """The solution within a window, and the bounds on the mass below and above it."""
    solution = solve_levels(
        lambda i: chain.blocks(i, window), window, pivot=round(chain.fluid[0]), stacked=True
    )
    busy_rows = np.asarray(solution.vectors)
    idle = chain.idle_rows(busy_rows, window).sum(axis=1)
    total = 1 + idle.sum()
    if not math.isfinite(total):
        raise ConvergenceError("the idle probabilities overflow: the load is too close to 0")

    # The mass outside is the rate of excursions times their mean length. An excursion has one
    # level and the leeway to cover, and its drift is nowhere weaker than next to the window.
    below = 0.0
    if window[0] > 0:
        falling = busy_rows[0] @ chain.blocks(np.array([window[0]]), range(window.stop)).down[0]
        frozen = chain.frozen((window[0] - 1) * chain.sigma)
        below = _bound(falling.sum() / total, frozen.leeway, frozen.drift)
    rising = busy_rows[-1] @ chain.blocked
    frozen = chain.frozen(window.stop * chain.sigma)
    above = _bound(rising.sum() / total, frozen.leeway, -frozen.drift)
    return Orbit(window, idle / total, solution.masses / total, below, above)


def _bound(rate: float, leeway: float, drift_back: float) -> float:
    return float(abs(rate) * (1 + leeway) / drift_back) if drift_back > 0 else math.inf


def _guess(chain: RetrialChain) -> tuple[float, float]:
    """Join the bell of slow retrials to the geometric tail of fast ones."""
    centre, variance = chain.fluid
    _checked(chain, centre, centre)
    decay = min(max(abs(np.linalg.eigvals(chain.R)).max(), 1e-3), 1 - 1e-15)
    tail_mean = decay / (1 - decay)
    # An environment that is slower than the orbit spreads it far less than the fluid limit says.
    variance = min(variance, 4 * centre / (1 - decay))
    mean = centre + tail_mean
    scale = (variance + tail_mean / (1 - decay)) / mean
    last = max(
        scale * special.gammainccinv(mean / scale, _AIM), centre + math.log(_AIM) / math.log(decay)
    )
    return centre + special.ndtri(_AIM) * math.sqrt(variance) - _MARGIN, last + _MARGIN


def _widening(lost: float, width: int) -> float:
    """The levels to add on one side, if the probabilities go on falling as they have so far."""
    if lost <= LOST_MASS / 2:
        return 0.0
    if lost > 1e-4:
        return 2.0 * width
    return _MARGIN + width * min(math.log(_AIM) / math.log(lost) - 0.9, 2.0)


def _checked(chain: RetrialChain, first: float, last: float) -> range:
    first = max(first, 0.0)
    most = MOST_ENTRIES / (chain.size**2 + 50)
    if not (last <= HIGHEST_LEVEL and last - first <= most):
        raise TooLargeError(
            f"the orbit needs the levels from {first:.4g} to {last:.4g} at least, and the limits "
            f"are {most:,.0f} levels of size {chain.size}, none past "
            f"{HIGHEST_LEVEL:.0e}. For exponential service use heavy_load(method='refined'), "
            "which has no such limit; otherwise use fewer phases, with fit_cox2(law), or simulate"
        )
    return range(math.floor(first), math.ceil(last) + 1)
