"""Chromium, kept off the network, and a page that notes what must never happen."""

import csv
import io
import json
import os
import shutil
from contextlib import contextmanager

from tests.service.running import eventually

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
    page.locator("body:has(main > *):not(:has([aria-busy], .loading, .pending, progress))").wait_for()


def expect_refusals(page, status):
    """Chromium logs every answer of 400 and above. Strike those that the test provoked."""
    provoked = [fault for fault in page.faults if f"responded with a status of {status}" in fault]
    assert provoked
    page.faults[:] = [fault for fault in page.faults if fault not in provoked]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def pick_from_menu(page, name):
    page.get_by_text("More", exact=True).click()
    press(page, name)


def give_file(page, button, file):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(file)


def as_json(page):
    press(page, "Edit as JSON")
    return json.loads(page.get_by_label("Request as JSON").input_value())


def chart_of(page, card):
    return page.locator(".card", has=page.get_by_role("heading", name=card, exact=True)).locator("chart-box canvas")


def plotted(page, card):
    """A card's chart, as values by series. It is found and read in one step, since new points replace it."""
    series = """title => [...document.querySelectorAll(".card :is(h2, h3)")]
        .filter(heading => heading.textContent === title)
        .map(heading => heading.closest(".card").querySelector("chart-box"))
        .find(Boolean)?.chart.data.datasets.map(one => [one.label, one.data])"""
    return dict(eventually(lambda: page.evaluate(series, card)))


def rows(page, table):
    """The text of a table's body, cell by cell."""
    found = page.get_by_role("table", name=table, exact=True)
    found.wait_for()
    return found.evaluate("table => [...table.tBodies[0].rows].map(row => [...row.cells].map(cell => cell.innerText))")


def figure(text):
    """A cell's number; a percentage as a decimal."""
    value = float(text.replace("–", "0").replace("−", "-").replace(",", "").removesuffix("%"))
    return value / 100 if text.endswith("%") else value


def downloaded(page, name, act=press):
    with page.expect_download() as download:
        act(page, name)
    return download.value.path().read_text()


def downloaded_orders(page):
    """As the API lists them."""
    lines = csv.DictReader(io.StringIO(downloaded(page, "Download orders")))
    return [{key: text if key in ("asset", "side") else float(text) for key, text in line.items()} for line in lines]


def shown_job(page, service, collection="frontiers", kind=None):
    """Wait for the page of a job that has ended, and fetch the same job from the API."""
    page.locator(".kind", has_text=kind or collection[:-1]).wait_for()
    job = service.ended(f"/v1/{collection}/{page.url.partition('#')[2].split('/')[2]}")
    settle(page)
    return job
