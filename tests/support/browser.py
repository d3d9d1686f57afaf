"""Chromium, driven by Playwright, with pages that may reach only the server under test."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.programs import program

PATIENCE = 90_000  # milliseconds
PHONE = {"width": 375, "height": 740}
MARKUP = '</script><img src=x onerror="document.title=`ran`"><b>&amp;'
_QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


@contextmanager
def chromium():
    path = program("chromium", "chromium")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visit(browser, url, tolerated=(), **options):
    """Opens a page, and fails afterwards if it logged an error or asked for anything elsewhere."""
    problems, home = [], url.partition("#")[0]

    def refuse(route):
        problems.append(f"asked for {route.request.url}")
        route.abort()

    with browser.new_context(**options) as context:
        context.set_default_timeout(PATIENCE)
        context.route(lambda address: not address.startswith(home), refuse)
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error.stack or error.message))
        page.on("console", lambda line: line.type == "error" and problems.append(line.text))
        page.goto(url)
        yield page
    assert [text for text in problems if not any(part in text for part in tolerated)] == []


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
