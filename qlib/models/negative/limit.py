"""The arrival rate up to which a queue with negative customers is stable."""

import math
from functools import lru_cache

import numpy as np

from qlib.distributions.base import Law
from qlib.distributions.fitting import as_phases
from qlib.distributions.laws import Moments
from qlib.distributions.phases import PhaseLaw


def max_arrival_rate(service: Law, n: int, gamma: float, removal: str) -> float:
    """The rate at which a queue that never empties loses customers, served or removed."""
    if gamma == 0 or removal in ("head", "tail"):
        return n / service.mean() + gamma
    if removal == "disaster":
        return math.inf
    return n / holding_time(service, gamma / n)


def holding_time(service: Law, hazard: float) -> float:
    """The mean of a service that is cut short at the rate `hazard`: ``(1 - lst) / hazard``."""
    if isinstance(service, Moments):
        service = as_phases(service).law
    if isinstance(service, PhaseLaw) and service.phases <= 200:
        return float(service.passage.survival_transform(np.array([hazard]))[0])
    return _from_transform(service, hazard)


@lru_cache(maxsize=256)  # the transform may be an integral, and a network asks again and again
def _from_transform(service: Law, hazard: float) -> float:
    if hazard * service.mean() < 1e-5:  # the difference would lose more than the series does
        correction = hazard * service.moment(2) / 2
        if correction < 1e-3 * service.mean():
            return service.mean() - correction
    return min((1 - float(service.lst(hazard))) / hazard, service.mean())
