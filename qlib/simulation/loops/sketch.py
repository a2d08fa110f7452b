"""The passes over sorted times that build a `Sketch`."""

import math

from qlib.checks import Array
from qlib.simulation.loops.compiler import loop
from qlib.simulation.world import SAME


@loop
def choose_knots(times: Array, last: float, detail: int, is_first: bool, knots: Array) -> int:
    """Write knots for some times that lie beyond the knot `last` (-1 if none); say how many.

    The first times of a sketch give up to `detail` quantiles and eight times as many atoms. Later
    ones give only their least and their greatest. A geometric ladder fills the gaps: it has
    ``detail / 8`` rungs in each of the last twelve doublings, and one in each earlier doubling.
    """
    n, found, start, quantile, rank = len(times), 0, 0, 0, 0
    atom = max(2, n // (8 * detail) + 1) if is_first else n + 1
    fine, rise = times[-1] / 2**12, 2 ** (8 / detail)
    rung, lowest = last, max(fine * 0.25**detail, 1e-300)
    while start < n:
        end = start + 1  # times[start:end] differ only by rounding
        while end < n and times[end] <= times[start] * (1 + SAME):
            end += 1
        time = times[(start + end) // 2]
        if rung < lowest and time > 0:
            rung = max(rung if rung > 0 else time, lowest)
        while 0 < rung < time * (1 - 3 * SAME):
            if 0 <= last < rung * (1 - 3 * SAME):
                knots[found] = last = rung
                found += 1
            rung *= rise if rung >= fine else 2
        if (rank < end or end - start >= atom or end == n) and time > last * (1 + 3 * SAME):
            knots[found] = last = time
            found += 1
        while rank < end:
            # Ranks are spaced as sqrt(p (1 - p)) is, in step with the standard error of the cdf.
            quantile += 1
            share = math.sin(math.pi / 2 * quantile / detail) ** 2
            rank = int(share * n) if is_first and quantile < detail else n
        start = end
    return found


@loop
def count_times(times: Array, knots: Array, counts: Array, sums: Array) -> None:
    """Add the times below each knot, and up to it, to `counts`, and their powers to `sums`."""
    i = 0
    for j in range(len(knots)):
        while i < len(times) and times[i] < knots[j] * (1 - SAME):
            i += 1
        counts[j, 0] += i
        while i < len(times) and (times[i] <= knots[j] * (1 + SAME) or j == len(knots) - 1):
            i += 1
        counts[j, 1] += i
    first = second = third = fourth = fifth = sixth = 0.0
    for time in times:
        square, cube = time * time, time * time * time
        first, second, third = first + time, second + square, third + cube
        fourth, fifth, sixth = fourth + cube * time, fifth + cube * square, sixth + cube * cube
    for k, total in enumerate((float(len(times)), first, second, third, fourth, fifth, sixth)):
        sums[k] += total
