"""The built book, as a reader meets it. Run by `make browser-test`."""

import os
import re
from pathlib import Path

import browser_checks
import nbclient
import nbformat
import pytest
import site_checks

import qlib
import qlib.lecture

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
NOTEBOOKS = [page for page in PAGES if (ROOT / f"{page}.ipynb").exists()]
LECTURES = [page for page in NOTEBOOKS if page != "book/intro"]


@pytest.fixture(scope="module")
def address():
    assert SITE.is_dir(), "run `make book` first"
    with browser_checks.serve(SITE) as address:
        yield address


@pytest.mark.parametrize("page", PAGES)
def test_a_page_works_in_the_browser(browser, address, page):
    with browser_checks.visit(browser, f"{address}/{page}.html") as seen:
        faults = [fault for check in browser_checks.CHECKS for fault in check(seen)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("check", [site_checks.broken_links, site_checks.excess_weight])
@pytest.mark.parametrize("page", PAGES)
def test_a_page_is_sound(page, check):
    assert not check(SITE / f"{page}.html")


@pytest.mark.parametrize("page", LECTURES)
def test_a_lecture_has_a_slider_and_a_solution_to_each_exercise(page):
    select = site_checks.parsed(SITE / f"{page}.html").select
    assert select(".qlib-explore input")
    assert len(select("div.solution")) == len(select("div.exercise")) > 0


@pytest.mark.parametrize("page", NOTEBOOKS)
def test_the_download_button_gives_the_lecture(page, tmp_path):
    html = SITE / f"{page}.html"
    button = site_checks.parsed(html).select_one('.dropdown-download-buttons a[href$=".ipynb"]')
    download = nbformat.read(html.parent / button["href"], as_version=4)
    source = nbformat.read(ROOT / f"{page}.ipynb", as_version=4)
    assert download.cells[-len(source.cells) :] == source.cells
    # nbval has run the lectures in book/. Those that read files must run in an empty folder too.
    code = "\n".join(cell.source for cell in source.cells if cell.cell_type == "code")
    if re.search(r"loadtxt|genfromtxt|read_csv|read_text|open\(", code):
        client = nbclient.NotebookClient(download, resources={"metadata": {"path": tmp_path}})
        client.execute(env=os.environ | {"PYTHONPATH": str(ROOT)})


def test_the_api_reference_covers_every_public_name():
    documented = set().union(*map(site_checks.anchors, SITE.glob("book/api*.html")))
    public = {f"{part.__name__}.{name}" for part in (qlib, qlib.lecture) for name in part.__all__}
    assert public - documented == set()


def test_search_finds_a_page(browser, address):
    with browser_checks.visit(browser, f"{address}/search.html?q=Poisson") as seen:
        assert seen.page.wait_for_selector("#search-results li a").inner_text()
        assert not browser_checks.outside_requests(seen)
