"""The queue with infinitely many servers."""

from qlib.models.infinite.model import InfiniteServerQueue

__all__ = ["InfiniteServerQueue"]
