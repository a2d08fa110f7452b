"""How the loops are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# The loops allocate nothing, so they can do without numba's reference counts, which would take
# most of their time.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_HERE = Path(__file__).parent
_SHARED = [_HERE / "compiler.py", _HERE / "steps.py", _HERE.parent / "world.py"]


def step(function: Callable[..., Any]) -> Any:
    """Compile a function into each loop that calls it."""
    return numba.njit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def loop(function: Callable[..., Any]) -> Any:
    """Compile a loop at its first call, and keep the machine code on disk.

    numba renews its cache when the loop's own file changes, and does not look at the files that
    the loop uses. So their checksum goes into the name under which the code is kept.
    """
    checksum = zlib.crc32(b"".join(path.read_bytes() for path in _SHARED if path.exists()))
    function.__qualname__ += f"_{checksum:08x}"
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # there is no folder that the cache could be written to
        return numba.njit(function, **_OPTIONS)
