"""Markov chains: stationary vectors, level-structured chains and passage times.

Vectors of probabilities are rows. The routines also take a chain written in another basis, where
entries may be negative. There a *closing* column, the ones of an ordinary chain, turns a row into
its total probability.
"""
