"""The multi-server queue with negative customers."""

from qlib.models.negative.model import NegativeQueue
from qlib.models.negative.published import published_sojourn_moments
from qlib.models.negative.result import NegativeResult

__all__ = ["NegativeQueue", "NegativeResult", "published_sojourn_moments"]
