"""Assets that list late, stop trading or have gaps."""

import numpy as np
import pytest

from tests.evidence.markets import (
    COSTS,
    MARKOWITZ,
    ROBUST,
    WINDOW,
    backtest_of,
    codes,
    month_ends,
    monthly_returns,
    recomputed_wealth,
    run,
)

ROWS = 26


def lacking(rows, columns):
    returns = monthly_returns(ROWS)
    returns[rows, columns] = np.nan
    return returns


@pytest.mark.parametrize(
    ("ambiguity", "without_c"),
    [
        (ROBUST["ambiguity"], ROBUST["ambiguity"]),
        ({"type": "box", "radius": [0.001, 0.002, 0.003]}, {"type": "box", "radius": [0.001, 0.002]}),
        (
            {"type": "rivals", "models": [{"name": "wild", "volatility": [0.02, 0.06, 0.1]}]},
            {"type": "rivals", "models": [{"name": "wild", "volatility": [0.02, 0.06]}]},
        ),
    ],
    ids=["budget", "box", "rivals"],
)
def test_until_a_late_asset_has_history_the_plans_are_those_without_it(ambiguity, without_c):
    returns = lacking(slice(0, 6), 2)
    backtest = backtest_of(returns, ROBUST | {"ambiguity": ambiguity})
    result, others = backtest.run(), run(returns, ROBUST | {"ambiguity": without_c}, assets=["A", "B"])
    assert [warning.code for warning in backtest.warnings] == ["missing_data"]
    expected = np.array([[*row, 0] for row in others.strategies[0].weights[:5]])
    assert np.array(result.strategies[0].weights[:5]) == pytest.approx(expected, abs=1e-7)
    # Eleven of twelve returns are enough.
    assert [row[2] for row in result.baselines[0].weights[4:6]] == pytest.approx([0, 1 / 3])


def test_an_asset_that_stops_is_held_at_its_last_price_and_then_sold():
    returns = lacking(slice(WINDOW + 3, None), 1)
    limits = {"min_weight": {"A": 0, "B": 0.3, "C": 0}, "max_turnover": 0.05}
    result = run(returns, MARKOWITZ | {"constraints": limits}, costs=COSTS)
    record = result.strategies[0]
    assert record.weights[3][1] >= 0.3 - 1e-9
    assert not np.any(np.array(record.weights)[4:, 1])
    events = [(event.date, event.code) for event in record.events if "'B'" in event.message]
    assert events == [(result.dates[3], "missing_return"), (result.dates[4], "forced_sale")]
    wealth = recomputed_wealth(record.weights, returns[WINDOW:], COSTS["buy"], np.array(COSTS["sell"]))
    assert record.wealth == pytest.approx(wealth, rel=1e-12)


def test_the_default_start_waits_for_assets_that_the_limits_need():
    backtest = backtest_of(lacking(slice(0, 6), 2), MARKOWITZ | {"constraints": {"max_weight": 0.4}})
    assert backtest.dates[0] == month_ends(ROWS)[17].item()


def test_the_default_start_waits_for_the_benchmark():
    backtest = backtest_of(lacking(slice(0, 15), 2), MARKOWITZ, assets=["A", "B"], benchmark={"C": 1})
    assert backtest.dates[0] == month_ends(ROWS)[16].item()


def test_a_date_on_which_too_few_assets_have_data_keeps_the_holdings():
    record = run(lacking(WINDOW + 2, slice(1, 3)), MARKOWITZ | {"constraints": {"max_weight": 0.6}}).strategies[0]
    assert codes(record).count("failed") == record.statistics.failed_dates == 1
    assert "only 1 asset(s) have enough data" in next(
        event.message for event in record.events if event.code == "failed"
    )
    assert record.turnover[3] == 0


def test_a_period_with_no_data_at_all():
    result = run(lacking(WINDOW + 2, slice(None)), MARKOWITZ)
    for record in (result.strategies[0], result.baselines[0]):
        assert record.wealth[2] == pytest.approx(record.wealth[1])
        assert np.isfinite(record.wealth).all()
        assert "missing_return" in codes(record)
