"""Diagrams of states, buffers and servers, joined by labelled arrows."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

Point = tuple[float, float]

INCHES_PER_UNIT = 0.72
INK = "#222222"
BLUE, ORANGE, GREY = "#dcecf7", "#fbe3cf", "#f0f0f0"

_RADIUS = 0.36
_HEAD = 0.15


@dataclass(frozen=True)
class _Outline:
    """A rectangle with rounded corners; a circle and a point are its extreme cases."""

    centre: np.ndarray
    half: np.ndarray
    corner: float

    def edge(self) -> np.ndarray:
        turn = (np.arange(96) + 0.5) * 2 * np.pi / 96
        circle = np.column_stack([np.cos(turn), np.sin(turn)])
        return self.centre + np.sign(circle) * (self.half - self.corner) + self.corner * circle

    def covers(self, points: np.ndarray) -> np.ndarray:
        beyond = np.maximum(np.abs(points - self.centre) - (self.half - self.corner), 0)
        return np.hypot(*beyond.T) < self.corner + 0.02


class Diagram:
    r"""A drawing of named shapes and the arrows between them.

    A state is 0.72 units across, neighbours look right about 1.7 apart, and the page is 10 wide.
    The figure grows to fit what is drawn. Labels may hold ``$mathematics$``.

    Parameters
    ----------
    ax : Axes, optional
        Where to draw; by default, in a figure of the diagram's own.

    Examples
    --------
    >>> from qlib.lecture import Diagram, show
    >>> cox = Diagram()
    >>> cox.state("first", (0, 0), r"$\mu_1$")
    >>> cox.state("second", (2, 0), r"$\mu_2$")
    >>> cox.arrow("first", "second", "$p$")
    >>> cox.arrow("first", (0, -1.2), "$1-p$")
    >>> show(cox, "A second phase follows the first with probability p.")
    Figure: A second phase follows the first with probability p.
    """

    def __init__(self, ax: Axes | None = None) -> None:
        self._own_figure = ax is None
        self.ax = plt.figure(layout="none").add_axes((0, 0, 1, 1)) if ax is None else ax
        self.figure = self.ax.figure
        self.ax.set_aspect("equal")
        self.ax.set_axis_off()
        self._shapes: dict[Hashable, _Outline] = {}
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)

    def state(
        self, name: Hashable, at: Point, label: str | None = None, *, fill: str = BLUE
    ) -> None:
        """Draw a circle, stretched if its label is long. The label is by default the name."""
        size = self._write(at, str(name) if label is None else label)
        half = np.maximum(size / 2 + (0.12, 0.08), _RADIUS)
        self._shape(name, _Outline(np.array(at, float), half, half.min()), fill)

    def server(self, name: Hashable, at: Point, label: str = "", *, fill: str = ORANGE) -> None:
        """Draw a server: a circle in a colour of its own."""
        self.state(name, at, label, fill=fill)

    def box(
        self,
        name: Hashable,
        at: Point,
        label: str | None = None,
        *,
        size: Point = (1.0, 0.7),
        fill: str = GREY,
    ) -> None:
        """Draw a rectangle of at least the given width and height, such as a network's node."""
        needed = self._write(at, str(name) if label is None else label) + 0.3
        self._shape(name, _Outline(np.array(at, float), np.maximum(needed, size) / 2, 0.08), fill)

    def buffer(
        self, name: Hashable, at: Point, label: str = "", *, slots: int = 4, closed: bool = False
    ) -> None:
        """Draw a waiting room with its label below: open on the left, or closed if finite."""
        x, y = at
        half = np.array([0.14 * slots + (0 if closed else 0.14), 0.3])
        left, right, bottom, top = x - half[0], x + half[0], y - half[1], y + half[1]
        self.ax.fill([left, right, right, left], [top, top, bottom, bottom], color=GREY, lw=0)
        self._line([(left, top), (right, top), (right, bottom), (left, bottom)])
        for wall in right - 0.28 * np.arange(1, slots + 1):
            self._line([(wall, bottom), (wall, top)])
        self._write((x, bottom - 0.25), label)
        self._shapes[name] = _Outline(np.array(at, float), half, 0.0)

    def text(self, at: Point, label: str, *, name: Hashable = None, **style: Any) -> None:
        """Write a centred label, with matplotlib's text options. Arrows can end at a named one."""
        size = self._write(at, label, **style)
        if name is not None:
            self._shapes[name] = _Outline(np.array(at, float), size / 2 + 0.1, 0.1)

    def arrow(
        self,
        source: Hashable,
        target: Hashable,
        label: str = "",
        *,
        bend: float = 0.0,
        via: Sequence[Point] = (),
        along: float = 0.5,
        side: str | None = None,
        color: str = INK,
        dashed: bool = False,
    ) -> None:
        """Draw an arrow between two shapes or points.

        Parameters
        ----------
        source, target : name or (x, y)
            A shape's name, or else a point.
        label : str
            Written beside the arrow.
        bend : float
            How far the arrow bows to the left of its direction; 0.25 parts two opposite arrows.
        via : sequence of (x, y)
            The corners of an arrow of straight segments.
        along : float
            The label's place, from 0 at the tail to 1 at the head.
        side : {"left", "right"}, optional
            The label's side, looking along the arrow; by default the outside of the bend.
        color : str
            The colour of the arrow and its label.
        dashed : bool
            Whether the line is dashed.
        """
        tail, head = self._outline(source), self._outline(target)
        if via:
            path = _resampled(np.array([tail.centre, *via, head.centre], float))
        else:
            dx, dy = head.centre - tail.centre
            control = (tail.centre + head.centre) / 2 + bend * np.array([-dy, dx])
            t = np.linspace(0, 1, 400)[:, None]
            path = (1 - t) ** 2 * tail.centre + 2 * t * (1 - t) * control + t**2 * head.centre
        path = path[~tail.covers(path) & ~head.covers(path)]
        if len(path) < 10:
            raise ValueError(f"no room for an arrow from {source!r} to {target!r}: part them")
        on_left = bend >= 0 if side is None else {"left": True, "right": False}[side]
        self._stroke(path, label, along, on_left, color, dashed)

    def loop(self, name: Hashable, label: str = "", *, angle: float = 90, color: str = INK) -> None:
        """Draw an arrow from a shape to itself, on the side given in degrees from the east."""
        shape = self._outline(name)
        direction = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
        ray = shape.centre + np.linspace(0, 2 * shape.half.max(), 200)[:, None] * direction
        centre = ray[shape.covers(ray)][-1] + 0.17 * direction
        turn = np.radians(angle) + np.linspace(np.pi, -np.pi, 200)
        path = centre + 0.27 * np.column_stack([np.cos(turn), np.sin(turn)])
        self._stroke(path[~shape.covers(path)], label, 0.5, True, color, False)

    def _outline(self, end: Hashable) -> _Outline:
        if end in self._shapes:
            return self._shapes[end]
        if isinstance(end, tuple) and len(end) == 2:
            return _Outline(np.array(end, float), np.zeros(2), 0.0)
        raise ValueError(f"{end!r} is neither a point nor one of the shapes {list(self._shapes)}")

    def _shape(self, name: Hashable, outline: _Outline, fill: str) -> None:
        edge = outline.edge()
        self.ax.add_patch(Polygon(edge, fc=fill, ec=INK, lw=1.2))
        self._include(edge)
        self._shapes[name] = outline

    def _stroke(
        self, path: np.ndarray, label: str, along: float, on_left: bool, color: str, dashed: bool
    ) -> None:
        """Draw a path with a head at its end and a label beside it."""
        tip = path[-1]
        far = np.flatnonzero(np.hypot(*(path - tip).T) >= _HEAD)
        neck = far[-1] if far.size else 0
        wing = 0.36 * _HEAD * _normal(path[neck], tip)
        self._line(path[: neck + 2], color, dashed)
        self.ax.add_patch(Polygon([tip, path[neck] + wing, path[neck] - wing], color=color, lw=0))
        self._include([tip])
        k = int(np.clip(round(along * len(path)), 1, len(path) - 2))
        away = _normal(path[k - 1], path[k + 1]) * (1 if on_left else -1)
        self._write(path[k], label, away=away, color=color)

    def _line(self, points: Any, color: str = INK, dashed: bool = False) -> None:
        self.ax.plot(*np.transpose(points), color=color, lw=1.2, ls="--" if dashed else "-")
        self._include(points)

    def _write(
        self, at: Any, label: str, away: np.ndarray | None = None, **style: Any
    ) -> np.ndarray:
        """Write a label at a point, or just clear of it in a direction, and return its size."""
        if not label:
            return np.zeros(2)
        options: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "color": INK,
            "fontsize": 11,
        } | style
        text = self.ax.text(at[0], at[1], label, **options)
        size = np.array(text.get_window_extent().size) / (self.figure.dpi * INCHES_PER_UNIT)
        centre = np.array(at, float)
        if away is not None:
            centre += away * (0.07 + np.abs(away) @ size / 2)
            text.set_position((centre[0], centre[1]))
        centre[0] += {"left": 0.5, "right": -0.5}.get(options["ha"], 0) * size[0]
        self._include([centre - size / 2, centre + size / 2])
        return size

    def _include(self, points: Any) -> None:
        """Widen the view, and a figure of the diagram's own, to hold these points."""
        self._low = np.minimum(self._low, np.min(points, axis=0) - 0.18)
        self._high = np.maximum(self._high, np.max(points, axis=0) + 0.18)
        self.ax.set_xlim(self._low[0], self._high[0])
        self.ax.set_ylim(self._low[1], self._high[1])
        if self._own_figure:
            self.figure.figure.set_size_inches(*(self._high - self._low) * INCHES_PER_UNIT)


def _normal(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The unit vector to the left of the way from ``start`` to ``end``."""
    dx, dy = end - start
    return np.array([-dy, dx]) / np.hypot(dx, dy)


def _resampled(corners: np.ndarray) -> np.ndarray:
    """Evenly spaced points on a broken line."""
    distance = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(corners, axis=0).T))])
    steps = np.linspace(0, distance[-1], 1000)
    return np.column_stack([np.interp(steps, distance, axis) for axis in corners.T])
