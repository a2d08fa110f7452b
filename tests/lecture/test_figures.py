import base64
import json
import re
import warnings

import matplotlib.pyplot as plt
import pytest

from qlib.lecture import explore, setup, show, sliders


@pytest.fixture
def draw():
    """A small drawing that remembers what it was asked for."""

    def draw(**values):
        draw.calls.append(tuple(values.values()))
        figure = plt.figure(figsize=(1, 0.5))
        figure.text(0, 0, str(draw.calls[-1]))
        return figure

    draw.calls = []
    return draw


def test_a_figure_is_shown_once_with_its_description(outputs, draw):
    figure = draw()
    show(figure, 'A "small" one.')
    assert 'alt="A &quot;small&quot; one."' in outputs[0]["text/html"]
    assert not plt.fignum_exists(figure.number)


def test_a_figure_needs_a_description():
    with pytest.raises(ValueError, match="alt"):
        show(None, " ")


def test_a_web_page_holds_every_frame(outputs, draw, monkeypatch):
    monkeypatch.setenv("QLIB_LECTURE", "html")
    explore(draw, a=[1, 2], b=[3, 4, 5], alt="Not </script>.")
    data = re.search('application/json">(.*?)</script>', outputs[0]["text/html"])
    frames = json.loads(data[1])["frames"]
    assert sorted(draw.calls) == [(a, b) for a in (1, 2) for b in (3, 4, 5)]
    assert len(set(frames)) == 6
    assert frames.index(None) == 1  # the opening frame is the image itself


def test_print_gets_the_opening_frame(outputs, draw, monkeypatch):
    monkeypatch.setenv("QLIB_LECTURE", "pdf")
    explore(draw, a=[1, 2, 3], start={"a": 3}, labels={"a": "load"}, alt="Text.")
    assert draw.calls == [(3,)]
    assert base64.b64decode(outputs[0]["application/pdf"]).startswith(b"%PDF")
    assert "load = 3" in outputs[1]["text/markdown"]


def test_under_test_the_ends_are_drawn(outputs, draw):
    explore(draw, a=range(5), b=range(3), alt="Text.")
    assert sorted(draw.calls) == [(0, 1), (2, 0), (2, 1), (2, 2), (4, 1)]


def test_a_live_slider_redraws_and_shows_a_failure(draw, monkeypatch):
    boxes = []
    monkeypatch.setenv("QLIB_LECTURE", "live")
    monkeypatch.setattr(sliders, "display", boxes.append)
    explore(lambda a: draw(a=1 / a), a=[0, 1, 2], alt="Text.")
    slider, picture = boxes[0].children
    slider.index = 2
    assert draw.calls == [(1,), (0.5,)]
    assert "Shown for a = 2." in picture.value
    with pytest.raises(ZeroDivisionError):
        slider.index = 0
    assert "ZeroDivisionError" in picture.value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs a slider"),
        ({"a": [1]}, "at least two"),
        ({"a": [1, 2], "start": {"a": 3}}, "not among"),
        ({"a": [1, 2], "labels": {"b": "load"}}, "no slider"),
        ({"a": range(11), "b": range(10)}, "110 combinations"),
    ],
)
def test_bad_sliders_are_refused(draw, options, message):
    with pytest.raises(ValueError, match=message):
        explore(draw, alt="Text.", **options)


def test_draw_must_return_its_figure():
    with pytest.raises(TypeError, match="Figure, Axes or Diagram"):
        explore(lambda a: None, a=[1, 2], alt="Text.")


@pytest.mark.parametrize("kind", [RuntimeWarning, UserWarning])
def test_setup_makes_warnings_errors(kind):
    with plt.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        setup()
        with pytest.raises(kind):
            warnings.warn("careful", kind, stacklevel=1)
