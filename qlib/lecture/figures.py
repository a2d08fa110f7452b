"""Figures with alternative text, in the format that suits the medium."""

import base64
import html
import io
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from qlib.lecture.medium import medium, publish

PIXELS_PER_INCH = 100
"""The size of a figure on the page. It is drawn finer than this, for dense screens."""


def show(figure: Any, alt: str) -> None:
    """Display a figure, with a description for readers who cannot see it, and close it.

    Parameters
    ----------
    figure : Figure, Axes or Diagram
        What to display.
    alt : str
        What the figure shows and what is to be seen in it, in plain words.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from qlib.lecture import show
    >>> fig, ax = plt.subplots()
    >>> lines = ax.plot([0.5, 0.8, 0.9], [1, 4, 9])
    >>> show(fig, "The mean number rises steeply with the load.")
    Figure: The mean number rises steeply with the load.
    """
    require_alt(alt)
    figure = release(figure)
    if medium() == "pdf":
        formats = {"application/pdf": _encoded(figure, format="pdf")}
    else:
        formats = {"text/html": image_tag(figure, data_url(figure, dpi=170), alt)}
    publish(f"Figure: {alt}", formats)


def require_alt(alt: str) -> None:
    """Refuse an empty description."""
    if not isinstance(alt, str) or not alt.strip():
        raise ValueError(f"alt is {alt!r}, but must be a sentence that describes the figure")


def release(drawing: Any) -> Figure:
    """The figure that holds a drawing, taken from pyplot so that the cell does not show it too."""
    figure = getattr(drawing, "figure", None)
    if not isinstance(figure, Figure):
        raise TypeError(f"a Figure, Axes or Diagram is needed, not {drawing!r}")
    plt.close(figure)
    return figure


def data_url(figure: Figure, dpi: int) -> str:
    """The figure as a lossless WebP picture, a third of the size of a PNG."""
    options = {"lossless": True, "method": 1, "quality": 30}
    return "data:image/webp;base64," + _encoded(figure, format="webp", dpi=dpi, pil_kwargs=options)


def image_tag(figure: Figure, url: str, alt: str) -> str:
    """An HTML image at the figure's own size, or narrower if the page is."""
    width, height = (round(inches * PIXELS_PER_INCH) for inches in figure.get_size_inches())
    return (
        f'<img class="qlib-figure" alt="{html.escape(alt)}" width="{width}" height="{height}" '
        f'style="max-width: 100%; height: auto" src="{url}">'
    )


def _encoded(figure: Figure, **options: Any) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, **options)
    return base64.b64encode(buffer.getvalue()).decode("ascii")
