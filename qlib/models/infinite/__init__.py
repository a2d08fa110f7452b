"""The queue with infinitely many servers."""

from qlib.models.infinite.model import InfiniteServerQueue
from qlib.models.infinite.result import InfiniteServerResult

__all__ = ["InfiniteServerQueue", "InfiniteServerResult"]
