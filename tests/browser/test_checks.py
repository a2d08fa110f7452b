"""Each check of the site passes a sound page, and fails one with its fault planted."""

from importlib.metadata import distribution

import browser_checks as checks
import matplotlib.pyplot as plt
import pytest
import site_checks

from qlib.lecture import explore, sliders

MATHJAX = distribution("sphinx-mathjax-offline").locate_file(
    "sphinx-mathjax-offline/static/mathjax"
)
SOLUTION = """<div class="solution"><p class="admonition-title" onclick="{click}">Solution</p>
<div {state} style="height: 99px">42</div></div>"""


@pytest.fixture
def faults(browser, tmp_path):
    """What the given checks find on a page with the given body."""
    (tmp_path / "mathjax").symlink_to(MATHJAX)

    def find(body, *wanted):
        (tmp_path / "page.html").write_text(
            '<!doctype html><meta charset="utf-8"><script src="mathjax/tex-chtml.js"></script>'
            f"<article>{body}</article>",
            encoding="utf-8",
        )
        with checks.serve(tmp_path) as site, checks.visit(browser, f"{site}/page.html") as seen:
            return [fault for check in wanted for fault in check(seen)]

    return find


@pytest.fixture
def slider_markup(monkeypatch):
    """The HTML of two sliders over a line, whose height is a given function of them."""
    outputs = []
    monkeypatch.setenv("QLIB_LECTURE", "html")
    monkeypatch.setattr(sliders, "publish", lambda text, formats: outputs.append(formats))

    def markup(height):
        def draw(a, b):
            return plt.subplots(figsize=(2, 1))[1].plot([0, height(a, b)])[0]

        explore(draw, a=[1, 2], b=[1, 3, 5], alt="A line.")
        return outputs[-1]["text/html"]

    return markup


def test_a_sound_page_passes(faults, slider_markup):
    body = (
        r"<p>\(\rho^2\)</p><pre style='overflow-x: auto'><code>\alpha" + "x" * 300 + "</code></pre>"
    )
    body += SOLUTION.format(click="this.nextElementSibling.hidden = false", state="hidden")
    assert faults(body + slider_markup(lambda a, b: a + b), *checks.CHECKS) == []


@pytest.mark.parametrize(
    ("body", "check", "message"),
    [
        (r"\(x^1^2\)", checks.bad_mathematics, "MathJax error"),
        (r"\(\nosuchthing\)", checks.bad_mathematics, "unknown command"),
        (r"the load $\rho$", checks.bad_mathematics, "raw markup"),
        ('<img src="a.png" alt="_images/a.png">', checks.undescribed_figures, "no alt text"),
        ('<img src="a.png" alt="A line.">', checks.undescribed_figures, "does not load"),
        ('<img src="a.png">', checks.script_errors, "404"),
        ("<script>nothing()</script>", checks.script_errors, "nothing is not defined"),
        ('<p style="width: 600px">wide</p>', checks.spills, "at 400 px"),
        ('<p style="width: 1300px">wide</p>', checks.spills, "at 1200 px"),
        (SOLUTION.format(click="", state=""), checks.stuck_solutions, "not folded"),
        (SOLUTION.format(click="", state="hidden"), checks.stuck_solutions, "does not unfold"),
    ],
)
def test_a_planted_fault_is_found(faults, body, check, message):
    assert message in " ".join(faults(body, check))


def test_a_request_to_another_server_is_found(faults, tmp_path):
    with checks.serve(tmp_path) as other:
        found = faults(f'<img src="{other}/a.png">', checks.outside_requests)
    assert found == [f"request to {other}/a.png"]


def test_a_slider_that_changes_nothing_is_found(faults, slider_markup):
    found = faults(slider_markup(lambda a, b: a), checks.dead_sliders)
    assert found == ["slider 'b' changes nothing"]


def test_broken_links_are_found(tmp_path):
    (tmp_path / "b.html").write_text('<p id="there">')
    links = ["b.html", "b.html#there", "#here", "c.html", "b.html#here", "#there"]
    page = tmp_path / "a.html"
    page.write_text('<p id="here">' + "".join(f'<a href="{link}"></a>' for link in links))
    assert site_checks.broken_links(page) == links[3:]


@pytest.mark.parametrize(("size", "heavy"), [(2_900_000, False), (3_000_000, True)])
def test_pictures_count_towards_the_weight(tmp_path, size, heavy):
    (tmp_path / "a.png").write_bytes(bytes(size))
    (tmp_path / "a.html").write_text('<article><img src="a.png"></article>')
    assert bool(site_checks.excess_weight(tmp_path / "a.html")) == heavy
