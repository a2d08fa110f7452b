"""The warning that a signed fit has given an answer which is no probability law."""

import numpy as np

from qlib.distributions.base import NOISE
from qlib.distributions.counts import CountDistribution
from qlib.errors import warn


def warn_if_negative(mean_queue: float, levels: range, *laws: CountDistribution) -> None:
    """Warn of a negative mean queue, or of a negative probability at or just above `levels`."""
    k = np.arange(levels[0], levels[-1] + 50)
    lowest = min(law.pmf(k).min() for law in laws)
    if mean_queue < -NOISE:
        what = f"a mean queue of {mean_queue:.3g}"
    elif lowest < 0:
        what = f"a probability of {lowest:.1e}"
    else:
        return
    warn(
        f"the solution has {what}: a two-phase law with negative or complex parameters "
        "is not a true distribution, and here it shows. Use fit_phase_type, or simulate"
    )
