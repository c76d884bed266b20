import pytest

from tests.dashboard.browser import find_browser, launch, watched_page


@pytest.fixture(scope="package")
def browser():
    """Closed with this package: Playwright runs an event loop, which would be in other tests' way."""
    if not find_browser():
        pytest.skip("no Chromium on PATH: install it, or set CHROMIUM to its path")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright, launch(playwright) as running:
        yield running


@pytest.fixture
def page(browser, service):
    with watched_page(browser, service.url) as page:
        yield page
    assert page.faults == []
