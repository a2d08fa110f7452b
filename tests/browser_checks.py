"""What can go wrong on a built page, found with headless Chromium.

Each check takes an open `Visit` and returns a list of faults in words.
"""

import functools
import http.server
import os
import shutil
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from playwright.sync_api import Page, sync_playwright

WIDTHS = (1200, 400)
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
HARMLESS = "THEBE_JS_URL"  # Jupyter Book includes the script that declares it twice


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass


@contextmanager
def serve(folder):
    """Serve a folder on localhost, and give its address."""
    handler = functools.partial(QuietHandler, directory=str(folder))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@contextmanager
def chromium():
    """The browser named by $CHROMIUM, or else the one on PATH."""
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        raise RuntimeError("install Chromium, or set CHROMIUM to its path")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@dataclass
class Visit:
    page: Page
    outside: list = field(default_factory=list)
    errors: list = field(default_factory=list)


@contextmanager
def visit(browser, url, theme="light"):
    """Open a page and wait for its mathematics. Requests to other servers are never sent."""
    context = browser.new_context(viewport={"width": WIDTHS[0], "height": 900}, color_scheme=theme)
    context.set_default_timeout(120_000)
    seen = Visit(context.new_page())

    def refuse(route):
        seen.outside.append(route.request.url)
        route.abort()

    def note_missing(response):
        if response.status >= 400 and not response.url.endswith("favicon.ico"):
            seen.errors.append(f"{response.status} for {response.url}")

    context.route(lambda other: urlsplit(other).netloc != urlsplit(url).netloc, refuse)
    seen.page.on("pageerror", lambda error: seen.errors.append(error.message))
    seen.page.on("response", note_missing)
    try:
        seen.page.goto(url)
        seen.page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        settle(seen.page)
        yield seen
    finally:
        context.close()


def settle(page):
    page.evaluate(
        """async () => {
            await document.fonts.ready;
            document.getAnimations().forEach((animation) => animation.cancel());
            for (let i = 0; i < 3; i++) await new Promise(requestAnimationFrame);
        }"""
    )


def unfold(page):
    """Open every hint, solution and folded cell."""
    page.evaluate(
        """() => {
            for (const box of document.querySelectorAll("article .toggle-hidden"))
                box.classList.remove("toggle-hidden");
            for (const details of document.querySelectorAll("article details")) details.open = true;
        }"""
    )
    settle(page)


def outside_requests(seen):
    return [f"request to {url}" for url in seen.outside]


def script_errors(seen):
    return [error for error in seen.errors if HARMLESS not in error]


def bad_mathematics(seen):
    return seen.page.evaluate(
        r"""() => {
            const faults = [];
            const note = (what, text) => faults.push(`${what}: ${text.trim().slice(0, 120)}`);
            for (const item of window.MathJax?.startup?.document?.math ?? []) {
                const error = item.typesetRoot?.querySelector("mjx-merror");
                if (error) note(`MathJax error (${error.dataset.mjxError})`, item.math);
                if (item.typesetRoot?.querySelector('mjx-mtext[style*="color: red"]'))
                    note("unknown command", item.math);
            }
            const article = document.querySelector("article");
            const walker = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
            while (walker.nextNode()) {
                const { parentElement, data } = walker.currentNode;
                if (parentElement.closest("pre,code,.sig,script,style,mjx-container")) continue;
                if (/\\[a-zA-Z([]|\$\$|\$[^\s\d]|[_^]\{|:::|\{(cite|ref|eq|doc)[:}]/.test(data))
                    note("raw markup", data);
            }
            return faults;
        }"""
    )


def undescribed_figures(seen):
    return seen.page.evaluate(
        r"""() => [...document.querySelectorAll("article img")].flatMap((image, k) => {
            // Without a description, Sphinx gives the file's path as one.
            if (!/\S\s+\S/.test(image.alt)) return [`figure ${k + 1} has no alt text`];
            return image.naturalWidth ? [] : [`figure ${k + 1} does not load`];
        })"""
    )


def dead_sliders(seen):
    """Move each slider through all its values with the keyboard."""
    unfold(seen.page)
    faults = []
    for box in seen.page.locator(".qlib-explore").all():
        for slider in box.locator("input").all():
            opening, pictures = slider.input_value(), set()
            for key in ["Home"] + ["ArrowRight"] * int(slider.get_attribute("max")):
                slider.press(key)
                pictures.add(
                    box.locator("img").evaluate("async (i) => { await i.decode(); return i.src; }")
                )
            if len(pictures) < 2:
                faults.append(f"slider {slider.get_attribute('aria-label')!r} changes nothing")
            slider.fill(opening)
    return faults


def stuck_solutions(seen):
    """Click each solution: it must begin folded, and then show something."""
    faults = []
    for k, solution in enumerate(seen.page.locator("article div.solution").all(), start=1):
        title = solution.locator("> .admonition-title")
        folded = solution.bounding_box()["height"]
        if folded > title.bounding_box()["height"] + 20:
            faults.append(f"solution {k} is not folded")
            continue
        title.click()
        settle(seen.page)
        if solution.bounding_box()["height"] < folded + 15:
            faults.append(f"solution {k} does not unfold")
    return faults


def spills(seen):
    """Whatever reaches past the text column, unless a box of its own scrolls it."""
    unfold(seen.page)
    faults = []
    for width in reversed(WIDTHS):
        seen.page.set_viewport_size({"width": width, "height": 900})
        settle(seen.page)
        found = seen.page.evaluate(
            """() => {
                const article = document.querySelector("article");
                const edge = Math.min(article.getBoundingClientRect().right, innerWidth) + 2;
                const faults = [];
                (function search(parent) {
                    for (const element of parent.children) {
                        if (element.matches("mjx-assistive-mml, .headerlink")) continue;
                        const box = element.getBoundingClientRect();
                        if (box.width && box.right > edge)
                            faults.push(`<${element.localName}> ${parent.textContent.trim()}`);
                        else if (!/auto|scroll/.test(getComputedStyle(element).overflowX))
                            search(element);
                    }
                })(article);
                if (document.documentElement.scrollWidth > innerWidth) faults.push("the page");
                return faults;
            }"""
        )
        faults += [f"spills at {width} px: {what[:100]}" for what in found]
    return faults


# Solutions are tried before the checks that unfold everything.
CHECKS = [
    stuck_solutions,
    bad_mathematics,
    undescribed_figures,
    dead_sliders,
    spills,
    outside_requests,
    script_errors,
]
