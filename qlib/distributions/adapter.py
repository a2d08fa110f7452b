"""Accept a scipy.stats distribution wherever a law is taken."""

import numbers
import reprlib
from typing import Any

import numpy as np

from qlib.distributions.base import Law
from qlib.distributions.discrete import DiscreteScipyLaw
from qlib.distributions.times import TimeDistribution
from qlib.distributions.wrapped import ScipyLaw

__all__ = ["ScipyLaw", "as_law"]

#: The bases of discrete laws, classic and new-style. Names spare the import of scipy.stats.
_DISCRETE = ("rv_discrete", "DiscreteDistribution")


def as_law(value: Any, name: str = "law") -> Law:
    """Return `value` as a `Law` with a positive mean, or say what to write in its place."""
    if isinstance(value, Law):
        if isinstance(value, TimeDistribution) and value.mean() <= 0:
            raise ValueError(f"{name} is {value!r}, and must have a positive mean")
        return value
    if isinstance(value, numbers.Number):
        raise TypeError(
            f"{name} is the bare number {value}, which could be a rate or a mean: write "
            f"Exponential(rate={value}) or Exponential(mean={value}), or Deterministic({value})"
        )
    if isinstance(value, type) or not all(hasattr(value, a) for a in ("support", "moment", "cdf")):
        raise TypeError(
            f"{name} must be a law of time, such as Gamma(mean=..., scv=...) or a scipy.stats "
            f"distribution, not {reprlib.repr(value)}{_hint(value)}"
        )
    if getattr(value, "numargs", 0):
        raise TypeError(f"{name} is a family of laws: give its parameters, as in stats.gamma(2)")
    law = ScipyLaw(value)
    try:
        with np.errstate(all="ignore"):
            (low, high), probe = value.support(), value.cdf(-1.0)
    except TypeError:
        raise TypeError(f"{name} is {law!r}, whose parameters must be numbers") from None
    if np.ndim(low) or np.ndim(probe):
        raise ValueError(f"{name} is {law!r}, an array of laws, and must be a single law")
    if not low < np.inf:
        raise ValueError(f"{name} is {law!r}, whose parameters are not valid")
    if low < 0:
        raise ValueError(f"{name} is {law!r}, which takes negative values; a time must not")
    if any(kind.__name__ in _DISCRETE for kind in type(getattr(value, "dist", value)).__mro__):
        law = DiscreteScipyLaw(value)
    if high <= 0 or (low == 0 and law.sf(0.0) == 0):
        raise ValueError(f"{name} is {law!r}, which is always 0, and must have a positive mean")
    return law


def _hint(value: object) -> str:
    if hasattr(type(value), "gaps"):
        return "; for the gaps of an arrival process, write its .gaps"
    if hasattr(value, "residual"):
        return "; that is a whole result, so take one of its distributions"
    if hasattr(value, "__len__") and not isinstance(value, str | type):
        return "; for a sample, write Empirical(sample)"
    return "; for a simulated time, write its .empirical" if hasattr(value, "empirical") else ""
