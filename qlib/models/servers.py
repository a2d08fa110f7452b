"""The joint phase of b busy servers, as a polynomial of degree b.

One server's phase is a linear form in the variables z_0 ... z_(m-1), and independent servers
multiply. A start of service multiplies the polynomial by ``alpha · z``; a change of phase is the
derivation ``z_i -> (T z)_i``; a completion applies ``t · ∂/∂z``.

With the phases themselves as variables, a monomial counts the servers in each phase. In the
*equilibrium basis* z_0 is the equilibrium mix of phases and the others are deviations of zero mass.
High powers of the deviations then hardly matter, and can be cut.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from qlib.checks import Array
from qlib.distributions.phases import PhaseLaw
from qlib.markov.algebra import inverse
from qlib.markov.stationary import reachable


class Basis(NamedTuple):
    """One server's law in some basis: the survival function is ``alpha @ expm(T t) @ closing``."""

    alpha: Array
    T: Array
    closing: Array


def phase_basis(law: PhaseLaw) -> Basis:
    """The law in its own phases, without those that are never visited."""
    alpha, T = law.alpha, law.T
    used = reachable(T, alpha)
    if not used.all():
        alpha, T = alpha[used], T[np.ix_(used, used)]
    return Basis(alpha, T, np.ones(len(alpha)))


def equilibrium_basis(law: PhaseLaw, killing: float = 0.0) -> Basis:
    """The law in a basis of the equilibrium phase vector and of deviations with zero mass.

    `killing` is a further rate at which a service is cut short, and only moves the equilibrium.

    Examples
    --------
    >>> from qlib import Erlang
    >>> alpha, T, closing = equilibrium_basis(Erlang(2, mean=1))
    >>> alpha, closing
    (array([1., 1.]), array([1., 0.]))
    >>> T
    array([[-1., -1.],
           [ 1., -3.]])
    """
    alpha, T, ones = basis = phase_basis(law)
    m = len(alpha)
    if m == 1:
        return basis
    x = alpha @ inverse(killing * np.eye(m) - T)
    x /= x.sum()
    if m == 2:
        change = np.array([x, [1.0, -1.0]])
        back = np.array([[1.0, x[1]], [1.0, -x[0]]])
    else:
        # Deviations that are orthonormal under the weights 1/x have unit sampling noise.
        root = np.sqrt(x)
        turn = np.vstack([root, linalg.null_space(root[None, :]).T])
        change, back = turn * root, (turn / root).T
        back[:, 0] = ones
    alpha, T = alpha @ back, change @ T @ back
    if m == 2:
        if abs(T[0, 1] * T[1, 0]) <= 1e-28 * abs(T[0, 0] * T[1, 1]):  # exponential in disguise
            return Basis(np.ones(1), T[:1, :1], np.ones(1))
        # A signed law has no such weights; making the two couplings equal in size serves instead.
        scale = np.array([1, math.copysign(math.sqrt(abs(T[1, 0] / T[0, 1])), alpha[1])])
        alpha, T = alpha * scale, T * scale / scale[:, None]
    alpha[0] = 1.0
    return Basis(alpha, T, np.eye(1, m)[0])


def states(phases: int, degree: int) -> int:
    """The number of monomials whose deviations have at most the given total degree."""
    return math.comb(degree + phases - 1, phases - 1)


class Servers:
    """The matrices that act on the joint phase of busy servers. Rows multiply from the left.

    Parameters
    ----------
    basis
        From `equilibrium_basis` or `phase_basis`.
    degree
        The highest total power of z_1 ... z_(m-1) that is kept. With the number of servers nothing
        is cut; less than that makes sense in the equilibrium basis only.

    Examples
    --------
    Two busy Erlang-2 servers, with 0, 1 or 2 of them in the second phase:

    >>> from qlib import Erlang
    >>> Servers(phase_basis(Erlang(2, mean=2)), degree=2).within(2)
    array([[-2.,  2.,  0.],
           [ 0., -2.,  1.],
           [ 0.,  0., -2.]])
    """

    def __init__(self, basis: Basis, degree: int) -> None:
        alpha, T, closing = self.basis = basis
        m = len(alpha)
        self.degree = degree if m > 1 else 0
        # In the equilibrium basis a monomial is scaled by the root of its multinomial
        # coefficient, which shares each factor k of a derivative between raising and lowering.
        self._share = 0.0 if closing.all() else 0.5
        monomials = [
            monomial
            for total in range(self.degree + 1)
            for monomial in itertools.combinations_with_replacement(range(1, m), total)
        ]
        index = {monomial: row for row, monomial in enumerate(monomials)}
        size = len(monomials)
        self._degrees = np.array([len(monomial) for monomial in monomials], dtype=float)

        # raised[row, i - 1] is the monomial times z_i, and power[row, i - 1] its power of z_i.
        lower = monomials[: states(m, self.degree - 1) if self.degree else 0]
        products = [(tuple(sorted((*one, i))), i) for one in lower for i in range(1, m)]
        shape = (len(lower), m - 1)
        raised = np.array([index[product] for product, _ in products], dtype=int).reshape(shape)
        power = np.array([product.count(i) for product, i in products], dtype=float).reshape(shape)
        up, down = power**self._share, power ** (1 - self._share)
        rows = np.arange(len(lower))[:, None]

        def multiply(form: Array) -> Array:
            matrix = np.zeros((size, size))
            matrix[rows, raised] = up * form[1:]
            return matrix

        def differentiate(form: Array) -> Array:
            matrix = np.zeros((size, size))
            matrix[raised, rows] = down * form[1:]
            return matrix

        self._exit = -T @ closing
        self._start, self._out_of_first = multiply(alpha), multiply(T[0])
        self._finish, self._into_first = differentiate(self._exit), differentiate(T[:, 0])
        self._remove = differentiate(closing)
        self._among = np.zeros((size, size))
        moves = down[:, :, None] * T[1:, 1:] * up[:, None, :]
        np.add.at(self._among, (raised[:, :, None], raised[:, None, :]), moves)
        self._closing = np.ones(size) if closing.all() else np.eye(1, size)[0]

    def size(self, busy: int) -> int:
        """The number of states of `busy` servers."""
        return states(len(self._exit), min(busy, self.degree))

    def closing(self, busy: int) -> Array:
        """The column that turns a row of states into its probability."""
        return self._closing[: self.size(busy)]

    def within(self, busy: int) -> Array:
        """The changes of phase, with every rate of leaving a state on the diagonal."""
        size = self.size(busy)
        first = busy - self._degrees[:size]
        matrix: Array = (
            self._among[:size, :size]
            + (first ** (1 - self._share))[:, None] * self._out_of_first[:size, :size]
            + self._into_first[:size, :size] * first**self._share
        )
        matrix.flat[:: size + 1] += self.basis.T[0, 0] * first
        return matrix

    def start(self, busy: int) -> Array:
        """One more server starts: from `busy` to ``busy + 1``."""
        rows, columns = self.size(busy), self.size(busy + 1)
        matrix = self._start[:rows, :columns].copy()
        first = (busy + 1 - self._degrees[:rows]) ** self._share
        matrix.flat[: rows * (columns + 1) : columns + 1] = self.basis.alpha[0] * first
        matrix /= (busy + 1) ** self._share
        return matrix

    def finish(self, busy: int) -> Array:
        """The rates at which a service ends: from `busy` to ``busy - 1``."""
        return self._derivative(busy, self._exit[0], self._finish)

    def remove(self, busy: int) -> Array:
        """One of the `busy` servers, chosen uniformly, loses its customer. No mass is lost."""
        return self._derivative(busy, 1.0, self._remove) / busy

    def _derivative(self, busy: int, by_first: float, by_others: Array) -> Array:
        rows, columns = self.size(busy), self.size(busy - 1)
        matrix = by_others[:rows, :columns].copy()
        first = (busy - self._degrees[:columns]) ** (1 - self._share)
        matrix.flat[: columns * (columns + 1) : columns + 1] = by_first * first
        matrix *= busy**self._share
        return matrix
