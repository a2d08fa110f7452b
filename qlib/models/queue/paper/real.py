"""Complex rows, matrices and columns as real ones of twice the size.

The real part of a product ``row @ matrix @ ... @ column`` is the product of their real forms, so a
complex chain can be handed to the real distributions that results hold. Real input is left alone.
"""

import numpy as np

from qlib.checks import Array


def real_row(row: Array) -> Array:
    """The real form of a row."""
    return np.concatenate([row.real, row.imag]) if np.iscomplexobj(row) else row


def real_matrix(matrix: Array) -> Array:
    """The real form of a matrix."""
    if not np.iscomplexobj(matrix):
        return matrix
    return np.block([[matrix.real, matrix.imag], [-matrix.imag, matrix.real]])


def real_column(column: Array) -> Array:
    """The real form of a column."""
    return real_row(column.conj())
