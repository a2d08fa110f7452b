"""The retrial queue with negative calls."""

from qlib.models.retrial.model import RetrialQueue

__all__ = ["RetrialQueue"]
