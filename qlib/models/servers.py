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
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from qlib.checks import Array
from qlib.distributions.phases import PhaseLaw
from qlib.markov.algebra import identity, inverse
from qlib.markov.stationary import reachable


class Basis(NamedTuple):
    """One server's law in some basis: the survival function is ``alpha @ expm(T t) @ closing``."""

    alpha: Array
    T: Array
    closing: Array


def phase_basis(law: PhaseLaw) -> Basis:
    """The law in its own phases, without those that are never visited."""
    alpha, T = law.alpha, law.T
    if np.count_nonzero(alpha) < len(alpha) and not (used := reachable(T, alpha)).all():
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


class _Pattern(NamedTuple):
    """Six matrices on the monomials: `places` hold `factors` times the `rates`-th rate of a law."""

    degrees: Array
    places: Array
    rates: Array
    factors: Array


@lru_cache(maxsize=32)
def _pattern(m: int, degree: int, scaled: bool) -> _Pattern:
    """What multiplying by z_1 ... z_(m-1), and differentiating by them, does to the monomials.

    The rates of a law are numbered along the rows of ``[alpha, exit rates, closing, T]``.
    """
    monomials = [
        monomial
        for total in range(degree + 1)
        for monomial in itertools.combinations_with_replacement(range(1, m), total)
    ]
    index = {monomial: row for row, monomial in enumerate(monomials)}
    size = len(monomials)
    # Monomial low[r] times z_i is monomial high[r, i - 1], where z_i has the power power[r, i - 1].
    lower = [monomial for monomial in monomials if len(monomial) < degree]
    products = [(tuple(sorted((*monomial, i))), i) for monomial in lower for i in range(1, m)]
    shape = (len(lower), m - 1, 1)
    low, i = np.arange(len(lower))[:, None, None], np.arange(1, m)[:, None]
    high = np.array([index[product] for product, _ in products], dtype=int).reshape(shape)
    power = np.array([product.count(i) for product, i in products], dtype=float).reshape(shape)
    # In the equilibrium basis a monomial is scaled by the root of its multinomial coefficient,
    # which shares the factor of a derivative between raising and lowering.
    up = np.sqrt(power) if scaled else np.ones(shape)
    down = power / up
    alpha, exits, closing, T = np.arange(4) * m
    parts = [  # rows, columns, rate, factor
        (low, high, alpha + i, up),
        (high, low, exits + i, down),
        (high, low, closing + i, down),
        (low, high, T + i, up),
        (high, low, T + m * i, down),
        (high, high.mT, T + m * i + i.T, down * up.mT),
    ]
    entries = [
        np.broadcast_arrays((part * size + rows) * size + columns, rate, factor)
        for part, (rows, columns, rate, factor) in enumerate(parts)
    ]
    degrees = np.array([len(monomial) for monomial in monomials], dtype=float)
    return _Pattern(
        degrees, *(np.concatenate(column, axis=None) for column in zip(*entries, strict=True))
    )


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
        m = self._phases = len(alpha)
        self.degree = degree if m > 1 else 0
        #: Whether the states are numbers of servers in each phase.
        self.counts_phases = bool(closing[-1])
        self._degrees, places, rates, factors = _pattern(m, self.degree, not self.counts_phases)
        size = len(self._degrees)
        self._exit = -T.dot(closing)
        values = factors * np.concatenate([alpha, self._exit, closing, T.ravel()])[rates]
        parts = np.bincount(places, values, 6 * size**2).reshape(6, size, size)
        self._start, self._finish, self._remove = parts[0], parts[1], parts[2]
        self._out_of_first, self._into_first, self._among = parts[3], parts[4], parts[5]
        self._closing = np.ones(size) if self.counts_phases else np.eye(1, size)[0]

    def size(self, busy: int) -> int:
        """The number of states of `busy` servers."""
        return states(self._phases, busy) if busy < self.degree else len(self._degrees)

    def closing(self, busy: int) -> Array:
        """The column that turns a row of states into its probability."""
        return self._closing[: self.size(busy)]

    def within(self, busy: int) -> Array:
        """The changes of phase, with every rate of leaving a state on the diagonal."""
        return self._within(*self._factors(busy, self.size(busy)))

    def start(self, busy: int) -> Array:
        """One more server starts: from `busy` to ``busy + 1``."""
        return self._product(busy, self.size(busy + 1))[: self.size(busy)]

    def finish(self, busy: int) -> Array:
        """The rates at which a service ends: from `busy` to ``busy - 1``."""
        lowering = self._factors(busy, self.size(busy))[1]
        matrix = self._derivative(busy, self._exit[0] * lowering, self._finish)
        return matrix[:, : self.size(busy - 1)]

    def remove(self, busy: int) -> Array:
        """One of the `busy` servers, chosen uniformly, loses its customer. No mass is lost."""
        matrix = self._derivative(busy, self._factors(busy, self.size(busy))[1], self._remove)
        return matrix[:, : self.size(busy - 1)] / busy

    def stacks(self, busy: Array, size: int) -> tuple[Array, Array, Array]:
        """`within`, `start` and `finish` for many numbers at once.

        Each matrix is padded to `size` rows and columns, and only its upper left part has meaning.
        """
        b = busy[:, None, None]
        first, lowering = self._factors(b, size)
        finish = self._derivative(b, self._exit[0] * lowering, self._finish)
        return self._within(first, lowering), self._product(b, size), finish

    def _factors(self, busy: Array | int, size: int) -> tuple[Array, Array]:
        """The power of z_0 in each monomial, and the factor that differentiating by z_0 gives."""
        first = np.maximum(busy - self._degrees[None, :size], 0.0)
        return first, first if self.counts_phases else np.sqrt(first)

    def _within(self, first: Array, lowering: Array) -> Array:
        size = first.shape[-1]
        into_first = self._into_first[:size, :size]
        matrix: Array = self.basis.T[0, 0] * first * identity(size)
        matrix += lowering.mT * self._out_of_first[:size, :size]
        matrix += self._among[:size, :size] + (
            into_first if self.counts_phases else lowering * into_first
        )
        return matrix

    def _product(self, busy: Array | int, size: int) -> Array:
        by_first, others = self.basis.alpha[0] * identity(size), self._start[:size, :size]
        if self.counts_phases:
            return np.asarray(
                np.add(by_first, others, out=np.empty((*np.shape(busy)[:1], size, size)))
            )
        return np.asarray(
            (self._factors(busy + 1, size)[1] * by_first + others) / np.sqrt(busy + 1)
        )

    def _derivative(self, busy: Array | int, by_first: Array, others: Array) -> Array:
        size = by_first.shape[-1]
        matrix = by_first * identity(size) + others[:size, :size]
        return np.asarray(matrix if self.counts_phases else matrix * np.sqrt(busy))
