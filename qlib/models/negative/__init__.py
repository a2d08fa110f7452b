"""The multi-server queue with negative customers."""

from qlib.models.negative.model import NegativeQueue

__all__ = ["NegativeQueue"]
