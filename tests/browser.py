"""Headless Chromium for tests. Import the `chromium` and `visit` fixtures, and mark the tests `browser`."""

import shutil
from urllib.parse import urlsplit

import pytest

from tests.conftest import require

DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 375, "height": 740}, "is_mobile": True, "has_touch": True}

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def chromium():
    """One per module, as Playwright keeps an event loop running in this thread for as long as it lives."""
    program = shutil.which("chromium")
    require(program, "Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


@pytest.fixture
def visit(chromium):
    """`visit(url, **context_options)` opens a page. What is left in `page.complaints` fails the test.

    Those are console errors, uncaught exceptions, and requests to any other server, which are never sent.
    """
    pages = []

    def open_page(url, **options):
        page = chromium.new_context(**DESKTOP | options).new_page()
        page.complaints = complaints = []
        pages.append(page)

        def outside(address):
            return urlsplit(address).netloc not in ("", urlsplit(url).netloc)

        def refuse(route):
            complaints.append(f"outside request: {route.request.url}")
            route.abort()

        page.context.route(outside, refuse)
        page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.context.close()
    assert [complaint for page in pages for complaint in page.complaints] == []
