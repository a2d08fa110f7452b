"""The retrial queue with negative calls."""

from qlib.models.retrial.model import RetrialQueue
from qlib.models.retrial.result import HeavyLoadResult, RetrialResult

__all__ = ["HeavyLoadResult", "RetrialQueue", "RetrialResult"]
