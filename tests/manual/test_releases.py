"""The Python examples in the manual of each release run unchanged. Never edit their copies."""

from pathlib import Path

import numpy as np
import pytest

from tests.manual.pages import blocks

RELEASES = Path(__file__).parent / "releases"

each_release = pytest.mark.parametrize("release", sorted(folder.name for folder in RELEASES.iterdir()))


def run(release, page):
    names = {}
    exec("".join(blocks(RELEASES / release / page, "python")), names)
    return names


def write_prices(name, assets, seed):
    """Month ends of six years."""
    dates = (np.arange("2018-02", "2024-02", dtype="datetime64[M]").astype("datetime64[D]") - 1).astype(str)
    prices = 100 * np.cumprod(1 + np.random.default_rng(seed).normal(0.006, 0.04, (len(dates), len(assets))), axis=0)
    rows = [["Date", *assets], *([date, *row.round(2).astype(str)] for date, row in zip(dates, prices, strict=True))]
    Path(name).write_text("".join(",".join(row) + "\n" for row in rows))


@each_release
def test_the_library_and_the_client(release, service, monkeypatch):
    monkeypatch.setenv("RF_URL", service.url)
    names = run(release, "python.md")
    assert [point.status for point in names["job"].result.points] == ["optimal"] * 5
    assert names["job"].id == names["frontier"].id
    assert names["uploaded"].id == names["dataset"].id
    assert 0 <= names["orders"].cash_left < 1000


@each_release
def test_one_period(release):
    names = run(release, "one-period.md")
    assert names["best"].figures.worst_case_risk == pytest.approx(0.12)
    assert names["mine"].worst_case_return == pytest.approx(0.015 - 0.002)
    assert names["mine"].worst_case_risk == pytest.approx(np.hypot(0.05, 0.1))


@each_release
def test_data_sets(release):
    for seed, fund in enumerate(["SPY", "TLT"]):
        write_prices(f"{fund}.csv", ["Adj Close"], seed)
    result = run(release, "datasets.md")["frontier"].result
    assert (result.assets, result.estimates[0].rows) == (["SPY", "TLT"], 71)


@each_release
def test_backtests(release):
    write_prices("prices.csv", ["A", "B", "C"], seed=0)
    assert [strategy.name for strategy in run(release, "backtests.md")["result"].strategies] == ["Markowitz"]
    assert Path("backtest.png").read_bytes().startswith(b"\x89PNG")


def test_orders_from_a_brokers_export(service, monkeypatch):
    monkeypatch.setenv("RF_URL", service.url)
    assert run("1.1.0", "orders.md")["orders"].wealth_before > 260_000


def test_a_desks_portfolio():
    weights = run("1.1.0", "desk.md")["point"].weights.values()
    assert sum(weights) == pytest.approx(1)
    assert np.count_nonzero(list(weights)) <= 6


@pytest.mark.slow
def test_a_retirement():
    names = run("1.1.0", "retirement.md")
    assert names["point"].worst_case_risk < 0.08
    assert sum(names["trades"].holdings_after.values()) == pytest.approx(900_000)
