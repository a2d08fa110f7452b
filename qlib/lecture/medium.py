"""Where a lecture's output is going, and how it is sent there."""

import os
from dataclasses import dataclass

from IPython.display import display

MEDIA = ("live", "html", "pdf", "test")


def medium() -> str:
    """One of `MEDIA`. The book's build names it in ``QLIB_LECTURE``; pytest is recognised."""
    default = "test" if "PYTEST_CURRENT_TEST" in os.environ else "live"
    name = os.environ.get("QLIB_LECTURE", default)
    if name not in MEDIA:
        raise ValueError(f"QLIB_LECTURE is {name!r}, but must be one of {', '.join(MEDIA)}")
    return name


def publish(text: str, formats: dict[str, str]) -> None:
    """Display one output in the given MIME formats, or as ``text`` in a terminal."""
    display(_Output(text, formats))


@dataclass(frozen=True)
class _Output:
    text: str
    formats: dict[str, str]

    def __repr__(self) -> str:
        return self.text

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return self.formats
