"""From price files to a backtest, as a user goes. The `page` fixture fails on any console error or foreign request."""

import csv
import io

import pytest
from playwright.sync_api import expect

from tests.dashboard.browser import downloaded, expect_refusals, figure, press, rows, settle, shown_job
from tests.dashboard.markets import price_file

MARKUP = "<img src=x onerror=alert(1)>"
NAMES = [MARKUP, "=1+1", "7203", "__proto__"]


def upload(page, file):
    page.goto("/")
    with page.expect_file_chooser() as chooser:
        press(page, "Choose files")
    chooser.value.set_files(file)


def assert_markup_is_text(page):
    settle(page)
    expect(page.locator("main")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0


def click_point(page, rank):
    canvas = page.locator("chart-box canvas").first
    place = canvas.evaluate(
        "(canvas, rank) => Chart.getChart(canvas).getDatasetMeta(0).data[rank].getCenterPoint()", rank
    )
    canvas.click(position=place)


def plotted(page, card):
    """A card's chart, as values by series."""
    canvas = page.locator(".card", has=page.get_by_role("heading", name=card, exact=True)).locator("chart-box canvas")
    return dict(canvas.evaluate("canvas => Chart.getChart(canvas).data.datasets.map(one => [one.label, one.data])"))


def solve_from_upload(page, service):
    upload(page, price_file(NAMES))
    assert [row[:4] for row in rows(page, "Assets")] == [[name, "2015-01-31", "2020-01-31", "61"] for name in NAMES]
    assert_markup_is_text(page)
    page.get_by_role("link", name="Build a frontier").click()
    page.get_by_label("Horizon").fill("2")
    page.get_by_label("Points", exact=True).fill("5")
    page.get_by_label("Cost to buy (").fill("0.1")
    page.get_by_label(f"Held now: {MARKUP}").fill("600,000")
    page.get_by_label("Held now: __proto__").fill("400000")
    assert_markup_is_text(page)
    press(page, "Solve")
    job = shown_job(page, service)
    assert job["request"]["holdings"] == {MARKUP: 600_000, "__proto__": 400_000}
    assert job["request"]["costs"] == {"buy": 0.001}
    return job


def check_frontier(page, result):
    curves = plotted(page, "Return against risk")
    assert list(curves) == ["Dynamic frontier", "Fixed mix", "Buy and hold", "Markowitz", "Single assets"]
    assert curves["Dynamic frontier"] == [
        {"x": point["worst_case_risk"], "y": point["worst_case_return"]} for point in result["points"]
    ]
    for name, weights in plotted(page, "Weights along the frontier").items():
        assert weights == [point["weights"][name] for point in result["points"]]
    assert page.evaluate("name => painted.has(name)", MARKUP)
    assert len(downloaded(page, "Download CSV").splitlines()) == 1 + 5


def check_point(page, service, point):
    expect(page.get_by_role("heading", name="Point 2", exact=True)).to_be_visible()
    assert_markup_is_text(page)
    for name, weight in rows(page, "Weights"):
        assert figure(weight.strip()) == pytest.approx(point["weights"][name], abs=5e-5)
    simulated = service.http.post(f"/v1/policies/{point['policy_id']}/simulate", json={}).json()["models"]
    model = next(model for model in simulated if model["name"] == point["worst_return_model"])
    assert plotted(page, "Wealth")["Median"] == model["wealth_by_date"]["0.5"]
    for same_gain in zip(*plotted(page, "Reaction to gains and losses").values(), strict=True):
        assert sum(weight["y"] for weight in same_gain) == pytest.approx(1, abs=1e-3)


def check_trades(page, service, point):
    page.get_by_label(f"Month 1: {MARKUP}").fill("-2.5")
    page.get_by_label("Month 1: 7203").fill("7")
    settle(page)
    expected = service.http.post(
        f"/v1/policies/{point['policy_id']}/evaluate", json={"returns": [[-0.025, 0, 0.07, 0]]}
    )
    shown = rows(page, "Trades")
    for name, *cells in shown:
        amounts = [
            expected.json()[key][name] for key in ("holdings_before", "buy", "sell", "holdings_after", "weights")
        ]
        assert [figure(cell) for cell in cells] == pytest.approx(amounts, abs=0.005)
    saved = list(csv.DictReader(io.StringIO(downloaded(page, "Download trades"))))
    assert [row["asset"] for row in saved] == [MARKUP, "'=1+1", "7203", "__proto__"]
    assert [float(row["buy"]) for row in saved] == [expected.json()["buy"][name] for name in NAMES]
    page.reload()
    assert rows(page, "Trades") == shown


def check_backtest(page, service):
    page.get_by_role("link", name="Backtest").click()
    page.get_by_label("Window").fill("54")
    press(page, "Run the backtest")
    result = shown_job(page, service, "backtests")["result"]
    records = result["strategies"] + result["baselines"]
    assert [record["name"] for record in records] == ["Markowitz", "Robust", "Dynamic robust", "equal weights"]
    assert plotted(page, "Wealth") == {record["name"]: record["wealth"] for record in records}
    for record, row, falls in zip(records, rows(page, "Results"), plotted(page, "Drawdown").values(), strict=True):
        assert figure(row[1]) == pytest.approx(record["wealth"][-1] - 1, abs=5e-5)
        assert -min(falls) == pytest.approx(record["statistics"]["max_drawdown"])
    page.get_by_label("Strategy", exact=True).select_option(label="equal weights")
    assert_markup_is_text(page)


def test_from_an_upload_to_a_frontier_a_point_trades_and_a_backtest(page, service):
    result = solve_from_upload(page, service)["result"]
    check_frontier(page, result)
    click_point(page, 2)
    check_point(page, service, result["points"][2])
    check_trades(page, service, result["points"][2])
    check_backtest(page, service)
    page.get_by_role("link", name="Results").click()
    expect(page.get_by_role("link", name="Markowitz, Robust, Dynamic robust")).to_be_visible()
    assert_markup_is_text(page)


def test_a_dropped_ambiguous_file_is_settled_at_the_field_and_read_again(page):
    lines = ["Date,A,B", "01/02/2020,10,20", "03/02/2020,11,21", "04/03/2020,12,19", "05/03/2020,13,22"]
    page.goto("/")
    dragged = page.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'dates.csv')); return data; }",
        "\n".join(lines),
    )
    page.get_by_text("Drop price files here").dispatch_event("drop", {"dataTransfer": dragged})
    expect(page.get_by_label("01/02 means")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("01/02 means").select_option(label="1 February")
    press(page, "Read the files again")
    assert rows(page, "Assets")[0][:3] == ["A", "2020-02-01", "2020-03-05"]
    expect_refusals(page, 422)


def test_500_assets_stay_short_and_fit_a_narrow_window(page, service):
    page.set_viewport_size({"width": 380, "height": 800})

    def assert_compact():
        settle(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        assert page.locator("tbody tr").count() <= 40

    upload(page, price_file([f"Company number {index}" for index in range(500)]))
    page.get_by_label("Find in Assets").fill("number 499")
    assert [row[0] for row in rows(page, "Assets")] == ["Company number 499"]
    assert_compact()
    page.get_by_role("link", name="Build a frontier").click()
    page.get_by_label("Points", exact=True).fill("4")
    assert_compact()
    press(page, "Solve")
    shown_job(page, service)
    page.get_by_role("slider").fill("1")
    assert_compact()
    series = plotted(page, "Weights along the frontier")
    assert len(series) == 9
    assert [sum(weights) for weights in zip(*series.values(), strict=True)] == pytest.approx([1] * 4, abs=1e-3)
