"""The event loops, compiled by numba. Only a run imports them.

Each loop follows the definition of its model, one event at a time. It keeps all its state in a
`World`, so it can stop whenever it needs random numbers or room, and go on later.
"""
