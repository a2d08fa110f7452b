"""What the benchmark scripts share: a stopwatch, a Markdown table and a line on the hardware.

Times are CPU seconds of this process with one BLAS thread, so a ratio to a peer depends little on
the number of cores or on what else the machine is doing.
"""

import os
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

T = TypeVar("T")


def timed(work: Callable[[], T], repeat: int = 5, budget: float = 10.0) -> tuple[float, T]:
    """The least CPU time of ``repeat`` calls of ``work``, and what the last call returned.

    No further call is begun once ``budget`` seconds have been spent.
    """
    times: list[float] = []
    with threadpool_limits(limits=1):
        while True:
            start = time.process_time()
            answer = work()
            times.append(time.process_time() - start)
            if len(times) >= repeat or sum(times) >= budget:
                return min(times), answer


def best_time(work: Callable[[], object], repeat: int = 5, budget: float = 10.0) -> float:
    """The time that `timed` gives, without the answer."""
    return timed(work, repeat, budget)[0]


def duration(seconds: float) -> str:
    """A time to three digits, in the unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{_cell(seconds / size)} {unit}"
    return f"{_cell(seconds * 1e6)} µs"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, with floats to three digits."""
    lines = [list(header), *([_cell(value) for value in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("| " + " | ".join(map(str.ljust, line, widths)) + " |")
    print()


def hardware() -> str:
    """One line that names the processor and the versions of the numerical libraries."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return (
        f"{_processor()}, {os.cpu_count()} cores, {platform.system()}; "
        f"Python {platform.python_version()}, {libraries}; CPU time with one BLAS thread."
    )


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    if description.exists():
        for line in description.read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
