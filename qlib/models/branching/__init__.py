"""Priorities at one server whose operations give rise to further operations."""

from qlib.models.branching.model import BranchingQueue
from qlib.models.branching.offspring import Offspring

__all__ = ["BranchingQueue", "Offspring"]
