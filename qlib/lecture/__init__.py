"""What the lectures use to draw, typeset and check their results.

These need the ``lecture`` extra (matplotlib, sympy and ipywidgets), and ``import qlib`` does not
load them.
"""

from qlib.lecture.agreement import check_close, check_formula, expect
from qlib.lecture.diagram import Diagram
from qlib.lecture.figures import show
from qlib.lecture.sketches import queue_diagram, state_diagram
from qlib.lecture.sliders import explore
from qlib.lecture.style import setup
from qlib.lecture.typeset import equations, table

__all__ = [
    "Diagram",
    "check_close",
    "check_formula",
    "equations",
    "expect",
    "explore",
    "queue_diagram",
    "setup",
    "show",
    "state_diagram",
    "table",
]
