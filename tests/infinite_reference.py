"""Plain, slow solutions of MAP/GI/∞ that share no code with qlib's solvers."""

import numpy as np
from scipy import integrate, linalg

from qlib import MAP, InfiniteServerQueue, Uniform

Q = np.array([[-0.03, 0.02, 0.01], [0.03, -0.04, 0.01], [0.04, 0.02, -0.06]])
D = np.array([[0, 0.3, 0.7], [0.5, 0, 0.5], [0.4, 0.6, 0]])
RATES = np.array([2.0, 7.0, 18.0])


def gorbatenko(N):
    return InfiniteServerQueue(MAP.from_switching(Q, N * RATES, D), Uniform(0, 4 / N))


def random_map(rng, phases, rate=5.0, speed=1.0):
    silent = speed * rng.exponential(size=(phases, phases))
    D1 = speed * rng.exponential(size=(phases, phases)) * (rng.random((phases, phases)) < 0.3)
    D1[np.diag_indices(phases)] = rate * rng.exponential(size=phases)
    return MAP(silent - np.diag((silent + D1).sum(axis=1)), D1)


def by_chain(D0, D1, mu, size):
    """Exponential service: the chain of (busy servers, phase), by elimination of its states."""
    phases = len(D0)
    rates = np.kron(np.eye(size), D0) + np.kron(np.eye(size, k=1), D1)
    rates += np.kron(np.diag(mu * np.arange(1, size), k=-1), np.eye(phases))
    for k in range(len(rates) - 1, 0, -1):
        near = slice(max(k - 2 * phases, 0), k)
        rates[near, k] /= rates[k, near].sum()
        rates[near, near] += np.outer(rates[near, k], rates[k, near])
    pi = np.ones(len(rates))
    for k in range(1, len(rates)):
        pi[k] = pi[:k] @ rates[:k, k]
        pi[: k + 1] /= max(pi[k], 1)
    return (pi / pi.sum()).reshape(size, phases).sum(axis=1)


def by_kolmogorov(arrivals, sf, ages, size):
    """Kolmogorov's equations for P(n, k), by Runge-Kutta between the given rising ages."""

    def slope(x, flat):
        P = flat.reshape(size, -1)
        sieved = sf(x) * P @ arrivals.D1
        return -(P @ arrivals.Q - sieved + np.vstack([0 * sieved[0], sieved[:-1]])).ravel()

    P = np.outer(np.eye(1, size), arrivals.stationary).ravel()
    for span in zip(ages[:0:-1], ages[-2::-1], strict=True):
        P = integrate.solve_ivp(slope, span, P, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return P.reshape(size, -1).sum(axis=1)


def by_exponentials(arrivals, points, chances, z):
    """E[z**N] for a service time on finitely many rising points: an exponential for each step."""
    levels, widths = np.cumsum(chances[::-1])[::-1], np.diff(points, prepend=0)
    steps = widths[:, None, None] * (arrivals.Q + (z - 1) * levels[:, None, None] * arrivals.D1)
    column = np.ones(len(arrivals.Q))
    for step in linalg.expm(steps):
        column = step @ column
    return arrivals.stationary @ column


def by_stiff_solver(arrivals, sf, area_beyond, ages, z):
    """E[z**N] for a two-phase MMPP and real z, with Poisson survivors past the last age."""
    pi, (a, b), w = arrivals.stationary, arrivals.rates, z - 1
    speed, mean = -np.trace(arrivals.Q), arrivals.rate

    def matrix(x, _=None):  # for the mass of h, and for h[0] - pi[0] * mass
        g = w * sf(x)
        mixed = pi[1] * a + pi[0] * b
        return -np.array([[g * mean, g * (a - b)], [g * pi[0] * (a - mean), g * mixed - speed]])

    h = [np.exp(w * mean * area_beyond(ages[-1])), 0.0]
    for span in zip(ages[:0:-1], ages[-2::-1], strict=True):
        h = integrate.solve_ivp(
            lambda x, y: matrix(x) @ y, span, h, "Radau", jac=matrix, rtol=1e-11, atol=1e-13
        ).y[:, -1]
    return h[0]


def generating(number, z):
    counts = number.jumps()
    return number.pmf(counts) @ z**counts
