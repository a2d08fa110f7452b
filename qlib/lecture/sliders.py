"""Figures with sliders: live under a kernel, drawn in advance on a web page, still in print."""

import html
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ipywidgets
from IPython.display import display
from matplotlib.figure import Figure

from qlib.lecture.figures import data_url, image_tag, release, require_alt, show
from qlib.lecture.medium import medium, publish

MAX_FRAMES = 100
"""A web page holds a picture for every combination of values, at about 25 kB each."""

_DPI = 130

_Position = tuple[int, ...]


def explore(
    draw: Callable[..., Any],
    /,
    *,
    alt: str,
    labels: Mapping[str, str] | None = None,
    start: Mapping[str, Any] | None = None,
    **values: Iterable[Any],
) -> None:
    """Display a figure with a slider for each of its parameters.

    In JupyterLab the sliders are ipywidgets that call ``draw``. For the HTML book every
    combination is drawn in advance, so the page needs no kernel. The PDF book gets the opening
    frame. Under pytest that frame and both ends of each slider are drawn.

    Parameters
    ----------
    draw : callable
        Takes the parameters by name, and returns a new Figure, Axes or `Diagram`.
    alt : str
        What the figure shows, for readers who cannot see it.
    labels : mapping, optional
        Plain text to put beside a slider in place of its parameter's name.
    start : mapping, optional
        The value at which a slider opens; by default its middle one.
    **values : iterable
        The values of each parameter, at least two. There may be 100 combinations at most.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from qlib.lecture import explore
    >>> def draw(rho):
    ...     fig, ax = plt.subplots()
    ...     ax.bar(range(10), [(1 - rho) * rho**k for k in range(10)])
    ...     return fig
    >>> explore(draw, rho=[0.3, 0.6, 0.9], alt="The number in an M/M/1 queue.")
    Figure: The number in an M/M/1 queue. Shown for rho = 0.6.
    """
    require_alt(alt)
    labels, start = labels or {}, start or {}
    if unknown := (labels.keys() | start.keys()) - values.keys():
        raise ValueError(f"labels or start names {sorted(unknown)}, for which there is no slider")
    if not values:
        raise ValueError("explore needs a slider, such as rho=[0.5, 0.7, 0.9]")
    sliders = [_Slider.of(name, given, labels, start) for name, given in values.items()]
    if (frames := math.prod(len(slider.values) for slider in sliders)) > MAX_FRAMES:
        raise ValueError(f"the sliders have {frames} combinations; the limit is {MAX_FRAMES}")
    present = {"live": _live, "html": _page, "pdf": _still, "test": _ends}[medium()]
    present(_Scene(draw, sliders, alt))


@dataclass(frozen=True)
class _Slider:
    name: str
    label: str
    values: list[Any]
    start: int

    @classmethod
    def of(
        cls, name: str, given: Iterable[Any], labels: Mapping[str, str], start: Mapping[str, Any]
    ) -> "_Slider":
        values = list(given)
        if len(values) < 2:
            raise ValueError(f"{name} is {values}, but a slider needs at least two values")
        if name in start and start[name] not in values:
            raise ValueError(f"start has {name} = {start[name]!r}, which is not among {values}")
        index = values.index(start[name]) if name in start else (len(values) - 1) // 2
        return cls(name, labels.get(name, name), values, index)

    @property
    def captions(self) -> list[str]:
        return [f"{value:g}" if isinstance(value, float) else str(value) for value in self.values]


@dataclass(frozen=True)
class _Scene:
    draw: Callable[..., Any]
    sliders: list[_Slider]
    alt: str

    @property
    def start(self) -> _Position:
        return tuple(slider.start for slider in self.sliders)

    def frame(self, position: _Position) -> Figure:
        pairs = zip(self.sliders, position, strict=True)
        return release(self.draw(**{slider.name: slider.values[i] for slider, i in pairs}))

    def settings(self, position: _Position) -> str:
        pairs = zip(self.sliders, position, strict=True)
        return ", ".join(f"{slider.label} = {slider.captions[i]}" for slider, i in pairs)

    def description(self, position: _Position) -> str:
        return f"{self.alt} Shown for {self.settings(position)}."

    def image(self, position: _Position) -> str:
        figure = self.frame(position)
        return image_tag(figure, data_url(figure, _DPI), self.description(position))


def _live(scene: _Scene) -> None:
    picture = ipywidgets.HTML(scene.image(scene.start))
    controls = [
        ipywidgets.SelectionSlider(
            options=[(caption, i) for i, caption in enumerate(slider.captions)],
            value=slider.start,
            description=slider.label,
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": "30em", "max_width": "95%"},
        )
        for slider in scene.sliders
    ]

    def redraw(_: object) -> None:
        try:
            picture.value = scene.image(tuple(control.value for control in controls))
        except Exception as error:
            # A callback's error goes only to the log, and the old picture would pass for the new.
            picture.value = f"<pre>{type(error).__name__}: {html.escape(str(error))}</pre>"
            raise

    for control in controls:
        control.observe(redraw, names="value")
    display(ipywidgets.VBox([*controls, picture]))


def _page(scene: _Scene) -> None:
    positions = itertools.product(*(range(len(slider.values)) for slider in scene.sliders))
    frames = [None if at == scene.start else data_url(scene.frame(at), _DPI) for at in positions]
    data = json.dumps({"frames": frames, "alt": scene.alt}).replace("<", "\\u003c")
    controls = "".join(_control(slider) for slider in scene.sliders)
    script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    markup = (
        f'<div class="qlib-explore">{controls}{scene.image(scene.start)}'
        f'<script type="application/json">{data}</script></div><script>{script}</script>'
    )
    publish(f"Figure: {scene.description(scene.start)}", {"text/html": markup})


def _control(slider: _Slider) -> str:
    label = html.escape(slider.label)
    return (
        f'<label><span>{label}</span><input type="range" aria-label="{label}" autocomplete="off" '
        f'min="0" max="{len(slider.values) - 1}" value="{slider.start}" '
        f'data-values="{html.escape(json.dumps(slider.captions))}">'
        f"<span>{html.escape(slider.captions[slider.start])}</span></label>"
    )


def _still(scene: _Scene) -> None:
    show(scene.frame(scene.start), scene.description(scene.start))
    note = f"Shown for {scene.settings(scene.start)}. The web book and the notebook have sliders."
    publish(note, {"text/markdown": note})


def _ends(scene: _Scene) -> None:
    start = scene.start
    for k, slider in enumerate(scene.sliders):
        for end in {0, len(slider.values) - 1} - {slider.start}:
            scene.frame((*start[:k], end, *start[k + 1 :])).draw_without_rendering()
    show(scene.frame(start), scene.description(start))
