"""The form says what the user meant, loses nothing, and shows errors where they arise."""

import json
import re

import pytest
from playwright.sync_api import expect

from app.examples import example
from tests.dashboard.browser import expect_refusals, press, shown_job
from tests.dashboard.markets import pension

PENSION_FORM = "/#/frontiers/new?example=pension"


def as_json(page):
    press(page, "Edit as JSON")
    return json.loads(page.get_by_label("Request as JSON").input_value())


def through_fields(page, request):
    page.goto(PENSION_FORM)
    press(page, "Edit as JSON")
    page.get_by_label("Request as JSON").fill(json.dumps(request))
    press(page, "Edit in fields")


def test_a_request_keeps_its_meaning_through_the_fields(page, service):
    covariance = {"B": {"A": 0.002, "B": 0.01}, "A": [0.04, 0.002]}
    request = {
        "market": {"assets": ["A", "B"], "mean": {"B": 0.029, "A": 0.07}, "covariance": covariance},
        "ambiguity": {
            "type": "rivals",
            "models": [{"name": "calm"}, {"name": "wild", "covariance": [[0.09, 0], [0, 0.02]]}],
        },
        "holdings": [0, 250.5],
        "benchmark": {"B": 1},
        "costs": {"buy": [0.0007, 0.002], "sell": 0.001},
        "constraints": {
            "max_weight": [0.57, 1],
            "max_turnover": 0.9,
            "groups": [{"name": "g", "assets": ["B"], "min": 0.5}],
        },
        "frontier": {"target_risks": [0.035, 0.07]},
    }
    through_fields(page, request)
    expect(page.get_by_label("Expected return: A")).to_have_value("7")
    press(page, "Solve")
    assert shown_job(page, service)["id"] == service.run(request)["id"]


def test_forecasts_by_period_stay_as_json(page):
    request = pension()
    request["market"]["mean"] = [[0.02, 0.04, 0.08, 0.09], [0.02, 0.03, 0.05, 0.06]]
    through_fields(page, request)
    expect(page.get_by_text("The fields cannot show this request")).to_be_visible()
    assert json.loads(page.get_by_label("Request as JSON").input_value()) == request


def test_assets_and_rivals_are_edited_and_survive_a_reload(page):
    page.goto(PENSION_FORM)
    press(page, "Remove Bonds")
    press(page, "Add an asset")
    page.get_by_label("Name of asset 4").fill("")
    page.keyboard.type("Gold")
    page.get_by_label("Expected return: Gold").fill("3")
    page.get_by_label("Volatility: Gold").fill("15%")
    page.get_by_text("Correlations").click()
    page.get_by_label("Gold with Cash").fill("0.2")
    press(page, "Remove rival 3")
    page.get_by_label("Mean under house view: Gold").fill("1.1")
    page.reload()
    request = as_json(page)
    assert request["market"] == {
        "assets": ["Cash", "Domestic equity", "Foreign equity", "Gold"],
        "period": "year",
        "mean": [0.02, 0.08, 0.09, 0.03],
        "volatility": [0.005, 0.16, 0.21, 0.15],
        "correlation": [[1, 0, 0, 0.2], [0, 1, 0.75, 0], [0, 0.75, 1, 0], [0.2, 0, 0, 1]],
    }
    means = [list(rival["mean"].values()) for rival in request["ambiguity"]["models"]]
    assert means == [[0.02, 0.08, 0.09, 0.011], [0.02, 0.06, 0.06, 0.03]]


def test_a_block_is_pasted_from_a_spreadsheet(page):
    page.goto(PENSION_FORM)
    page.get_by_label("Held now: Bonds").focus()
    page.evaluate("navigator.clipboard.writeText('1,500.5\\t60%\\r\\n200\\t40%\\r\\n')")
    page.keyboard.press("ControlOrMeta+V")
    request = as_json(page)
    assert request["holdings"] == {"Bonds": 1500.5, "Domestic equity": 200}
    assert request["benchmark"] == {"Bonds": 0.6, "Domestic equity": 0.4}


def test_errors_appear_at_their_fields(page):
    page.goto(PENSION_FORM)
    for label, wrong, message in [
        ("Cost to buy (", "0,5", "with a point for decimals"),
        ("Horizon", "0", "greater than or equal to 1"),
        ("Expected return: Bonds", "", "valid number"),
        ("Cost to sell (", "150", "below 1.*Where a field says %"),
    ]:
        control = page.get_by_label(label)
        right = control.input_value()
        control.fill(wrong)
        press(page, "Solve")
        expect(control).to_have_accessible_description(re.compile(message))
        expect(control).to_be_focused()
        expect(page.locator("[aria-invalid]")).to_have_count(1)
        control.fill(right)
    expect_refusals(page, 422)


@pytest.mark.parametrize(("name", "title"), [("pension", "A pension fund"), ("paper", "Five stock indices")])
def test_an_example_starts_with_one_click(page, service, name, title):
    page.goto("/")
    press(page, f"Solve: {title}")
    page.wait_for_url("**/frontiers/*")
    location = f"/v1{page.url.partition('#')[2]}"
    assert service.http.get(location).json()["request"] == example(name) | {"compare": True}
    service.http.post(f"{location}/cancel")
