import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp

from qlib.lecture import Diagram, queue_diagram, state_diagram


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_opposite_arrows_part_and_stop_at_the_states():
    rates = {(0, 1): sp.Symbol("lambda"), (1, 0): "back", (1, 1): 0}
    ax = state_diagram({0: (0, 0), 1: (2, 0)}, rates).ax
    forth, back = (line.get_xydata() for line in ax.lines)
    assert forth[:, 1].min() > 0 > back[:, 1].max()
    assert np.hypot(*forth[0]) == pytest.approx(0.38, abs=0.01)
    heights = {text.get_text(): text.get_position()[1] for text in ax.texts}
    assert heights[r"$\lambda$"] > forth[:, 1].max()
    assert heights["back"] < back[:, 1].min()


def test_the_figure_grows_to_hold_every_label():
    diagram = queue_diagram("$n$ servers", departures="those who have been served", places=2)
    diagram.box("box", (0, 2), "a rather long name")
    diagram.loop("box", "again and again", angle=180)
    diagram.figure.draw_without_rendering()
    for text in diagram.ax.texts:
        corners = text.get_window_extent().corners()
        assert diagram.figure.bbox.count_contains(corners) == 4, text


def test_a_state_named_like_a_point_is_still_the_state():
    ax = state_diagram({(0, 1): (5, 5), (1, 1): (7, 5)}, {((0, 1), (1, 1)): ""}).ax
    assert ax.lines[0].get_ydata() == pytest.approx(5)


def test_impossible_arrows_are_refused():
    diagram = Diagram()
    diagram.state("a", (0, 0))
    diagram.state("b", (0.5, 0))
    with pytest.raises(ValueError, match="no room"):
        diagram.arrow("a", "b")
    with pytest.raises(ValueError, match="'c' is neither"):
        diagram.arrow("a", "c")
    with pytest.raises(ValueError, match="not in positions"):
        state_diagram({(0, 0): (0, 0)}, {((0, 0), (2, 0)): 1})
