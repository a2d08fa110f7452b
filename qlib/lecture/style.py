"""The first call of every lecture."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from IPython import get_ipython

from qlib.lecture.medium import medium
from qlib.lecture.printer import latex


def setup() -> None:
    """Choose the book's plot style, typeset sympy's output and make numerical warnings errors.

    A ``RuntimeWarning``, such as numpy's overflow, always stops the lecture. When the lecture is
    being tested or built, so does a ``UserWarning`` that `expect` was not told of.

    Examples
    --------
    >>> from qlib.lecture import setup
    >>> setup()
    >>> import numpy as np
    >>> np.log(np.zeros(1))
    Traceback (most recent call last):
    RuntimeWarning: divide by zero encountered in log
    """
    if get_ipython() is not None:
        # A kernel's backend brings settings of its own, so it is loaded before the style.
        plt.switch_backend(plt.get_backend())
        sp.init_printing(use_latex="mathjax", latex_printer=latex)
        np.set_printoptions(precision=6, legacy="1.25")  # 0.5, not np.float64(0.5)
    plt.style.use(Path(__file__).with_name("book.mplstyle"))
    warnings.simplefilter("error", RuntimeWarning)
    if medium() != "live":
        warnings.simplefilter("error", UserWarning)
