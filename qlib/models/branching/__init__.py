"""Priorities at one server whose operations give rise to further operations."""

from qlib.models.branching.families import BusyPeriod
from qlib.models.branching.index import IndexResult
from qlib.models.branching.model import BranchingQueue
from qlib.models.branching.offspring import Offspring
from qlib.models.branching.program import LinearProgramResult
from qlib.models.branching.result import BranchingResult

__all__ = [
    "BranchingQueue",
    "BranchingResult",
    "BusyPeriod",
    "IndexResult",
    "LinearProgramResult",
    "Offspring",
]
