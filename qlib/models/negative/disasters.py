"""The sojourn under disasters, which no later arrival can change."""

import numpy as np

from qlib.markov.passage import Passage
from qlib.models.negative.chain import Steady


def sojourn_passages(steady: Steady) -> tuple[Passage, Passage, Passage]:
    """The sojourns of everyone, of the served and of the removed; the last two lack mass.

    The customer waits and is then served, and a disaster ends either stage at the same rate.
    """
    chain, wait = steady.chain, steady.clearing
    gamma, (alpha, T, closing) = chain.gamma, chain.servers.basis
    completions = chain.by_phase(chain.plain.all_busy[1]) @ wait.closing
    # Each customer ahead is a factor R, so the one who is next in line has a factor I - R.
    into_service = completions - steady.R @ completions
    both = np.block(
        [
            [wait.T, np.outer(into_service, alpha)],
            [np.zeros((len(T), len(wait.T))), T - gamma * np.eye(len(T))],
        ]
    )
    at_once = sum(row @ chain.plain.closing(j) for j, row in enumerate(steady.found))
    start = np.concatenate([wait.start, at_once * alpha])
    present = np.concatenate([wait.closing, closing])
    served = np.concatenate([np.zeros(len(wait.T)), -T @ closing])
    return (
        Passage(start, both, present),
        Passage.through(start, both, served),
        Passage.through(start, both, gamma * present),
    )
