"""The methods of the Cox paper, which count servers by phase.

`Queue.solve` reaches them through its `method`. They are here to be studied and to check the
default, which is faster and keeps its digits at any size.
"""

from qlib.models.queue.paper.chain import Blocks, CoxChain, Key
from qlib.models.queue.paper.methods import METHODS, solve_by_paper
from qlib.models.queue.paper.rate_matrix import NewtonRun, newton, starting_guess
from qlib.models.queue.paper.result import PaperResult
from qlib.models.queue.paper.sweeps import Sweeps, takahashi_takami
from qlib.models.queue.paper.waiting import shortcut_moment

__all__ = [
    "METHODS",
    "Blocks",
    "CoxChain",
    "Key",
    "NewtonRun",
    "PaperResult",
    "Sweeps",
    "newton",
    "shortcut_moment",
    "solve_by_paper",
    "starting_guess",
    "takahashi_takami",
]
