"""Phase laws that match the first three moments of a given law."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from qlib.checks import Array
from qlib.distributions.adapter import ScipyLaw, as_law
from qlib.distributions.base import Law
from qlib.distributions.blocks import erlang_series, matches, two_blocks
from qlib.distributions.laws import Gamma
from qlib.distributions.phases import Cox2, Erlang, PhaseLaw, PhaseType
from qlib.errors import FitError

#: The most phases that `fit_phase_type` tries.
MOST_FITTED_PHASES = 500


def fit_cox2(law: Any) -> Cox2:
    r"""The two-phase Cox law with the same first three moments as `law`.

    With ``f_k = m_k / k!``, the mean phase lengths ``x_i = 1 / mu_i`` are the roots of

    .. math:: (f_2 - f_1^2)\,x^2 - (f_3 - f_1 f_2)\,x + (f_1 f_3 - f_2^2) = 0,

    and ``p = (f_1 - x_1) / x_2``. Real rates come in the order ``mu1 >= mu2``. The rates may be
    complex and `p` may lie outside [0, 1]: see `Cox2`.

    Raises
    ------
    FitError
        If a moment is infinite, or if the only match has a phase that grows instead of decaying.

    Examples
    --------
    >>> from qlib import Deterministic, Gamma
    >>> fit_cox2(Gamma(mean=1, scv=2))
    Cox2(mu1=3.41421, mu2=0.585786, p=0.414214)
    >>> fit_cox2(Deterministic(1))
    Cox2(mu1=2+1.41421j, mu2=2-1.41421j, p=1.66667-0.471405j)
    """
    mean, f2, f3 = _scaled_moments(as_law(law))
    # Time is in units of the mean, and everything is measured from the exponential law, where
    # f2 = f3 = 1 and the quadratic vanishes: u_i = x_i - 1 has u1 u2 = -d2.
    d2, d3 = f2 - 1, f3 - 1
    total, product = ((d3 - d2) / d2, (d3 - 2 * d2) / d2 - d2) if d2 else (0.0, 0.0)
    if total <= 0 or product <= 1e-14:
        if max(abs(d2), abs(d3)) < 5e-10:
            return Cox2(1 / mean, 1 / mean, 0.0)
        raise FitError(_why_no_cox2(mean, f2, f3))
    half = total / 2 - 1
    discriminant = half**2 + d2
    if abs(discriminant) < 1e-14 * half**2:  # a double root, as for Erlang-2
        x1 = x2 = total / 2
        p: complex = 1.0 if abs(x1 - 0.5) < 1e-13 else -half / x2
    elif discriminant < 0:
        root = total / 2 - cmath.sqrt(discriminant)
        return Cox2(1 / (root * mean), 1 / (root.conjugate() * mean), (1 - root) / root.conjugate())
    else:
        far = half + math.copysign(math.sqrt(discriminant), half)
        u1, u2 = sorted([far, -d2 / far])
        x2 = 1 + u2
        x1, p = min(1 + u1 if u1 > -0.5 else product / x2, x2), -u1 / x2
    return Cox2(1 / (x1 * mean), 1 / (x2 * mean), p)


def _why_no_cox2(mean: float, f2: float, f3: float) -> str:
    rule = "equal to" if f2 == 1 else "above" if f2 > 1 else "below"
    digits = 6 if min(abs(f3 / f2**2 - 1), abs(f2 - 1) or 1) > 1e-4 else 14
    return (
        f"no decaying Cox2 has these moments: with mean {mean:.6g} and scv {2 * f2 - 1:.{digits}g} "
        f"the third moment must be {rule} 1.5 m2²/m1 = {6 * f2**2 * mean**3:.{digits}g}, and it is "
        f"{6 * f3 * mean**3:.{digits}g}. Use fit_phase_type(law), which takes more phases"
    )


def fit_phase_type(law: Any) -> PhaseType:
    """A true phase-type law with the same first three moments, and the fewest phases in a row.

    Bobbio, Horváth and Telek showed that if any acyclic law of n phases has the moments, one of
    two does: an exponential phase and an Erlang block of n - 1 phases, in either order, with the
    first part skipped at random. Each n is tried in turn, from the least that
    ``m2 / m1**2 >= 1 + 1 / n`` and ``m1 m3 / m2**2 >= 1 + 1 / (n + 1)`` allow.

    Raises
    ------
    FitError
        If a moment is infinite, or if more than 500 phases would be needed, as for a constant.

    Examples
    --------
    >>> from qlib import Lognormal
    >>> fit = fit_phase_type(Lognormal(mean=1, scv=0.8))
    >>> fit.phases, round(fit.moment(3), 6)
    (3, 5.832)
    """
    mean, f2, f3 = _scaled_moments(as_law(law))
    scv = 2 * f2 - 1
    if scv * MOST_FITTED_PHASES < 1 - 1e-9:
        raise FitError(
            f"the second moment is too small: n phases have an scv of at least 1/n, this law has "
            f"{max(scv, 0):.3g}, and the limit is {MOST_FITTED_PHASES} phases. Use fit_cox2(law), "
            "or simulate"
        )
    f = np.array([1, 1, f2, f3])
    excess = max(1.5 * f3 / f2 / f2 - 1, 1e-9)
    fewest = math.ceil(max(1 / scv, 1 / excess - 1, 1) * (1 - 1e-7))
    for n in range(fewest, MOST_FITTED_PHASES + 1):
        if matches(erlang_series(n, 1 / n), f):
            return _in_a_row(np.full(n, mean / n), skipped=0, p=1.0)
        for always in (1, n - 1) if n > 1 else ():
            found = two_blocks(f, n - always, always)
            if found:
                p, z, y = found
                lengths = mean * np.repeat([z, y], [n - always, always])
                return _in_a_row(lengths, skipped=n - always, p=p)
    raise FitError(
        f"the third moment {6 * f3 * mean**3:.6g} is too close to its least possible value "
        f"m2²/m1 = {4 * f2**2 * mean**3:.6g} for {MOST_FITTED_PHASES} phases to match it. Leave it "
        "out with Moments(m1, m2), or simulate"
    )


def _in_a_row(lengths: Array, skipped: int, p: float) -> PhaseType:
    """Phases of the given mean lengths, of which the first `skipped` are taken with chance p."""
    alpha = np.zeros(len(lengths))
    alpha[skipped] = 1 - p
    alpha[0] += p
    return PhaseType(alpha, np.diag(-1 / lengths) + np.diag(1 / lengths[:-1], k=1))


def _scaled_moments(law: Law) -> tuple[float, float, float]:
    """The mean, and ``m_k / k!`` for k = 2 and 3 with the mean as the unit of time."""
    if 0 < law.mean() < 1e-100 or 1e100 < law.mean() < math.inf:
        raise FitError(
            f"the first moment of {law!r} is {law.mean():g}, and a fit needs it between 1e-100 and "
            "1e100: choose another unit of time"
        )
    m1, m2, m3 = moments = [law.moment(k) for k in (1, 2, 3)]
    for word, moment in zip(("first", "second", "third"), moments, strict=True):
        if not 0 < moment < math.inf:
            raise FitError(
                f"the {word} moment of {law!r} is {moment:g}, and a fit needs three that are "
                "finite and positive: fit_phase_type cannot help either. Simulate instead"
            )
    f2, f3 = m2 / m1 / m1 / 2, m3 / m1 / m1 / m1 / 6
    if f3 > 1e90:
        raise FitError(
            f"the third moment of {law!r} is {6 * f3:.0e} times the cube of the mean, too large "
            "for a fit to be computed. Simulate instead"
        )
    # The fits change their form at scv = 1, and rounding must not choose the side.
    return m1, 1.0 if abs(f2 - 1) < 1e-13 else f2, f3


class Phases(NamedTuple):
    """The phase law that a solver works with, and the fit that gave it, if one was needed."""

    law: PhaseLaw
    fitted_by: str | None


def as_phases(law: Law) -> Phases:
    """Take a phase law as it is, and any other by `fit_cox2` or else `fit_phase_type`."""
    if isinstance(law, PhaseLaw):
        return Phases(law, None)
    family = law.family if isinstance(law, ScipyLaw) and law.ppf(0) == 0 else ""
    if isinstance(law, Gamma) or family in ("expon", "gamma", "erlang"):
        shape = 1 / law.scv()
        k = round(shape)
        if abs(shape - k) < 1e-13 * k and (k <= 2 or family == "erlang"):
            return Phases(Erlang(k, mean=law.mean()), None)
    try:
        return Phases(fit_cox2(law), "fit_cox2")
    except FitError:
        return Phases(fit_phase_type(law), "fit_phase_type")
