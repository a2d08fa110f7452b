"""What can be seen to be wrong in a built site's files, without a browser."""

import functools
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup

MAX_BYTES = 3_000_000


@functools.cache
def parsed(page):
    return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")


@functools.cache
def anchors(page):
    return {tag["id"] for tag in parsed(page).select("[id]")}


def broken_links(page):
    """The links within the site that lead to no file, or to no place in it."""
    faults = []
    for link in parsed(page).select("a[href]"):
        url = urlsplit(link["href"])
        if url.scheme or url.netloc:
            continue
        target = (page.parent / unquote(url.path)).resolve() if url.path else page
        if not target.is_file() or (url.fragment and unquote(url.fragment) not in anchors(target)):
            faults.append(link["href"])
    return faults


def excess_weight(page):
    """The page with its pictures must be under the limit; the theme and MathJax are shared."""
    sources = [image["src"] for image in parsed(page).select("article img")]
    files = [page, *(page.parent / source for source in sources if not source.startswith("data:"))]
    size = sum(path.stat().st_size for path in files)
    return [f"{size:,} bytes"] if size > MAX_BYTES else []
