"""The number of servers that a service target needs."""

import math
from typing import Any

from scipy import optimize, special

from qlib import checks
from qlib.errors import UnstableError
from qlib.models.queue.model import Queue
from qlib.models.queue.system import burstiness


def servers_needed(arrivals: Any, service: Any, *, wait: float, share: float) -> int:
    """The fewest servers with which `share` of the customers wait no longer than `wait`.

    The answer comes from solving the queue with it and with one server fewer. A heavy-traffic
    formula, recalibrated after each solution, says which numbers to try: usually two or three.

    Examples
    --------
    Calls come every 3 seconds and last 3 minutes, and 80 % should wait at most 20 seconds:

    >>> from qlib import Gamma, Poisson
    >>> servers_needed(Poisson(1 / 3), Gamma(mean=180, scv=3), wait=20, share=0.8)
    67
    """
    queue = Queue(arrivals, service)
    wait, share = checks.nonnegative("wait", wait), checks.real("share", share)
    if not 0 < share < 1:
        raise ValueError(f"share is {share:g}, and must lie strictly between 0 and 1")
    offered, patience = queue.load, wait / queue.service.mean()
    if math.isinf(offered):
        raise UnstableError("the mean service time is infinite, so no number of servers is enough")

    def late(spare: float) -> float:
        """The logarithm of the share who wait too long, by Halfin and Whitt's limit for M/M/n."""
        b = spare / math.sqrt(offered)
        odds = math.log(b) + special.log_ndtr(b) + b * b / 2 + math.log(2 * math.pi) / 2
        return float(special.log_expit(-odds)) - spare * patience

    def spare_for(late_share: float) -> float:
        target = math.log(min(max(late_share, 1e-300), 1 - 1e-12))
        scale = math.sqrt(offered)
        return (
            math.exp(optimize.brentq(lambda x: late(scale * math.exp(x)) - target, -700, 5)) * scale
        )

    # `stretch` is the number of spare servers that do here what one does in M/M/n.
    variability = (burstiness(queue.arrivals) + queue.service.scv()) / 2
    stretch = math.sqrt(variability) if 0 < variability < math.inf else 1.0
    too_few, enough = math.floor(offered / checks.SATURATED), math.inf
    tries = 0
    while enough - too_few > 1:
        guess = math.ceil(offered + stretch * spare_for(1 - share))
        if tries >= 4:  # the formula is not helping: double the spare servers, or bisect
            doubled = math.ceil(2 * too_few - offered)
            guess = doubled if math.isinf(enough) else int(too_few + enough) // 2
        n = int(min(max(guess, too_few + 1), enough - 1))
        late_share = queue.replace(servers=n).solve().waiting.sf(wait)
        if late_share <= (1 - share) * (1 + 1e-12):
            enough = n
        else:
            too_few = n
        stretch, tries = (n - offered) / spare_for(late_share), tries + 1
    return int(enough)
