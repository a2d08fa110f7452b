"""The check that a simulated figure agrees with an exact one, whatever the seed."""

import numpy as np


def assert_agrees(estimate, exact, precision=0.05):
    """The exact value is within four standard errors, and these are small enough to tell."""
    value, exact = np.asarray(estimate.value), np.asarray(exact, dtype=float)
    assert value.shape == exact.shape
    assert (abs(value - exact) <= 2 * estimate.half_width).all(), f"{estimate} against {exact}"
    assert (estimate.half_width <= precision * abs(exact)).all(), f"{estimate} is too wide to tell"
