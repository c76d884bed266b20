"""Chromium, kept off the network, and a page that notes what must never happen."""

import os
import shutil
from contextlib import contextmanager

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)

# Charts are canvases, so the only way to know their text is to note it as it is painted.
_NOTE_PAINTED_TEXT = """
window.painted = new Set();
const fillText = CanvasRenderingContext2D.prototype.fillText;
CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
  painted.add(text);
  return fillText.call(this, text, ...place);
};
"""


def find_browser():
    return os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


def launch(playwright):
    return playwright.chromium.launch(executable_path=find_browser(), args=_FLAGS)


@contextmanager
def watched_page(browser, url):
    """A page whose `faults` list console errors, uncaught exceptions, alerts and requests to other hosts."""
    context = browser.new_context(
        base_url=url, viewport={"width": 1280, "height": 900}, permissions=["clipboard-read", "clipboard-write"]
    )
    context.set_default_timeout(120_000)
    context.add_init_script(_NOTE_PAINTED_TEXT)
    page = context.new_page()
    page.faults = faults = []
    own = (f"{url}/", f"blob:{url}/", "data:")
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack or error.message))
    page.on("dialog", lambda dialog: (faults.append(f"alert: {dialog.message}"), dialog.dismiss()))
    context.on("request", lambda request: request.url.startswith(own) or faults.append(f"request: {request.url}"))
    try:
        yield page
    finally:
        context.close()


def settle(page):
    """Wait until nothing on the page is loading or being solved."""
    page.locator("body:has(main > *):not(:has([aria-busy], .loading, progress))").wait_for()


def expect_refusals(page, status):
    """Chromium logs every answer of 400 and above. Strike those that the test provoked."""
    provoked = [fault for fault in page.faults if f"responded with a status of {status}" in fault]
    assert provoked
    page.faults[:] = [fault for fault in page.faults if fault not in provoked]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def rows(page, table):
    """The text of a table's body, cell by cell."""
    found = page.get_by_role("table", name=table, exact=True)
    found.wait_for()
    return found.evaluate("table => [...table.tBodies[0].rows].map(row => [...row.cells].map(cell => cell.innerText))")


def figure(text):
    """A cell's number; a percentage as a decimal."""
    value = float(text.replace("–", "0").replace("−", "-").replace(",", "").removesuffix("%"))
    return value / 100 if text.endswith("%") else value


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, name)
    return download.value.path().read_text()


def shown_job(page, service, collection="frontiers"):
    """Wait for the page of a job that has ended, and fetch the same job from the API."""
    page.locator(".kind", has_text=collection[:-1]).wait_for()
    job = service.ended(f"/v1/{collection}/{page.url.partition('#')[2].split('/')[2]}")
    settle(page)
    return job
