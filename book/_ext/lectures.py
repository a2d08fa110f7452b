"""A Sphinx extension that prepares the lectures' kernels, and numbers things lecture by lecture."""

import os
import re

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def tell_kernels(app: Sphinx) -> None:
    """Name the medium for `qlib.lecture`; the kernels inherit this process's environment."""
    os.environ["QLIB_LECTURE"] = "pdf" if app.builder.format == "latex" else "html"
    os.environ["TQDM_DISABLE"] = "1"


def lecture_number(title: str) -> str | None:
    """The "2.1" or "P1" with which a lecture's title begins."""
    match = re.match(r"P\d+|\d+\.\d+", title)
    return match[0] if match else None


def number_by_lecture(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Call the third theorem, equation or exercise of lecture 2.1 "2.1.3"."""
    for page, kinds in env.toc_fignumbers.items():
        lecture = lecture_number(env.titles[page].astext())
        for numbers in kinds.values():
            for k, name in enumerate(sorted(numbers, key=numbers.get), start=1):
                numbers[name] = (lecture, k) if lecture else (k,)
    return []


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension."""
    app.connect("builder-inited", tell_kernels)
    app.connect("env-get-updated", number_by_lecture, priority=900)  # after Sphinx's own numbering
    return {"parallel_read_safe": True, "parallel_write_safe": True}
