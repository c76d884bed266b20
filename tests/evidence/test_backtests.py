"""A backtest is what a user would get from frontier requests and their policies, date by date."""

import csv
import io
from itertools import product

import numpy as np
import pytest

from robust_frontier import solve
from robust_frontier.errors import SolverError
from robust_frontier.evidence import parts, walk
from robust_frontier.evidence.backtest import Backtest
from robust_frontier.evidence.tables import backtest_csv
from tests.evidence.markets import (
    ASSETS,
    BUDGET,
    COSTS,
    DYNAMIC,
    MARKOWITZ,
    ROBUST,
    TREE,
    WINDOW,
    backtest_of,
    codes,
    dataset_of,
    month_ends,
    monthly_returns,
    recomputed_wealth,
    run,
)

RETURNS = monthly_returns()
TRADED = RETURNS[WINDOW:]
BENCHMARK = [0.5, 0.3, 0.2]
RIVALS = {
    "type": "rivals",
    "models": [
        {"name": "recent", "estimator": "ewma", "half_life": 4},
        {"name": "all so far", "start": "2001-01-01", "end": "2030-01-01", "distribution": "historical"},
        {"name": "gloom", "mean": [0.002, 0.003, 0.001]},
    ],
}
STRATEGIES = [
    MARKOWITZ,
    ROBUST | {"plan_every": 2, "constraints": {"max_turnover": 0.05}},
    DYNAMIC,
    DYNAMIC | {"name": "receding", "periods": 2, "plan_every": 1, "risk_matching": "square_root"},
    MARKOWITZ | {"name": "rivals", "ambiguity": RIVALS, "plan_every": 4},
    MARKOWITZ | {"name": "tracker", "track_benchmark": True, "target_risk": 0.01},
]


@pytest.fixture(scope="module")
def result():
    return run(RETURNS, *STRATEGIES, costs=COSTS, benchmark=BENCHMARK, risk_free=0.001)


def frontier_at(date, **fields):
    """The frontier request that a user would send before the period `date` of the backtest."""
    dataset = dataset_of(RETURNS[date : date + WINDOW])
    return solve({"market": {"dataset": dataset.id, "frequency": "monthly"}} | fields, lambda _: dataset)


def test_the_result_has_the_strategies_asked_for_and_the_baselines_apart(result):
    assert [record.name for record in result.strategies] == [strategy["name"] for strategy in STRATEGIES]
    assert [record.name for record in result.baselines] == ["equal weights", "benchmark"]
    assert result.dates == month_ends(len(RETURNS))[WINDOW:].tolist()
    assert [record.methods for record in result.strategies[1:3]] == [["static"], ["tree"]]
    for record in result.strategies + result.baselines:
        assert np.sum(record.weights, axis=1) == pytest.approx(np.ones(len(TRADED)), abs=1e-12)
        assert np.min(record.weights) >= 0
        assert record.statistics.failed_dates == 0


def test_wealth_follows_from_weights_returns_and_costs(result):
    for record in result.strategies + result.baselines:
        wealth = recomputed_wealth(record.weights, TRADED, COSTS["buy"], np.array(COSTS["sell"]))
        assert record.wealth == pytest.approx(wealth, rel=1e-12)
        invested = np.append(1, wealth[:-1]) - record.costs
        assert invested * (1 + np.sum(record.weights * TRADED, axis=1)) == pytest.approx(wealth, rel=1e-12)


@pytest.mark.parametrize("known", [3, 4])
def test_later_data_change_no_decision(result, known):
    """The first changed return falls at the start of a block, or inside one. The data also end sooner."""
    changed = np.vstack([RETURNS[: WINDOW + known], [[0.3, -0.4, np.nan]]])
    other = run(changed, *STRATEGIES, costs=COSTS, benchmark=BENCHMARK)
    for ours, theirs in zip(result.strategies + result.baselines, other.strategies + other.baselines, strict=True):
        assert theirs.weights == ours.weights[: known + 1]
        assert theirs.wealth[:known] == ours.wealth[:known]
        assert theirs.wealth[known] != ours.wealth[known]


def test_later_data_change_no_decision_of_the_feedback_method():
    strategy = DYNAMIC | {"periods": 2, "method": {"type": "feedback"}}
    first, second = (run(np.vstack([RETURNS[: WINDOW + 1], [last]]), strategy) for last in ([0.1] * 3, [-0.2, 0, 0.3]))
    assert first.strategies[0].methods == ["feedback"]
    assert first.strategies[0].weights == second.strategies[0].weights


def test_a_one_period_plan_is_the_frontier_point_from_the_drifted_holdings(result):
    record = result.strategies[0]
    holdings = (np.array(record.weights[4]) * (1 + TRADED[4])).tolist()
    point = frontier_at(5, holdings=holdings, costs=COSTS, frontier={"target_risks": [0.035]}).result.points[0]
    assert record.weights[5] == pytest.approx(list(point.weights.values()), abs=1e-7)
    assert record.plans[5].worst_case_return == pytest.approx(point.worst_case_return, abs=1e-8)


def test_a_block_follows_the_policy_of_its_first_date(result):
    record = result.strategies[2]
    holdings = (np.array(record.weights[2]) * (1 + TRADED[2])).tolist()
    wanted = {"target_risks": [record.plans[1].target_risk]}
    fields = {"ambiguity": BUDGET, "periods": 3, "method": TREE, "holdings": holdings, "costs": COSTS}
    policy = frontier_at(3, frontier=wanted, **fields).policy(0)
    for step in range(3):
        weights = policy.evaluate(TRADED[3 : 3 + step]).weights
        assert record.weights[3 + step] == pytest.approx(list(weights.values()), abs=1e-5)


def test_the_dynamic_risk_level_is_the_papers_sigma_h():
    static, dynamic = run(RETURNS[: WINDOW + 3], ROBUST, DYNAMIC, estimator="sample").strategies
    weights, window = np.array(static.weights[0]), RETURNS[:WINDOW]
    variance, shifts = weights @ np.cov(window.T) @ weights, 0.2 * window.std(axis=0, ddof=1)
    signs = np.array([row for row in product((-1, 0, 1), repeat=3) if sum(row) == 0])
    mean = ((1 + window.mean(axis=0) + signs * shifts) @ weights).max()
    sigma_h = np.sqrt(variance**3 + 3 * variance**2 * mean**2 + 3 * variance * mean**4)
    assert dynamic.plans[0].target_risk == pytest.approx(sigma_h, rel=1e-9)
    assert dynamic.plans[0].worst_case_risk <= sigma_h * (1 + 1e-6)
    assert dynamic.plans[0].worst_case_return >= (1 + static.plans[0].worst_case_return) ** 3 - 1 - 1e-7


def test_promises_are_set_against_whole_horizons_only(result):
    record = result.strategies[2]
    wealth = np.append(1, record.wealth)
    quarters = wealth[3::3] / wealth[:-3:3] - 1
    assert [plan.date for plan in record.plans] == result.dates[::3]
    assert [plan.realised_return for plan in record.plans] == pytest.approx([*quarters, None])
    assert record.statistics.realised_risk == pytest.approx(quarters.std(ddof=1))
    promised = np.mean([plan.worst_case_return for plan in record.plans[:3]])
    assert record.statistics.promised_return == pytest.approx(promised)
    assert result.strategies[3].plans[0].target_risk == pytest.approx(0.035 * np.sqrt(2))


def test_statistics_follow_from_wealth(result):
    record, statistics = result.strategies[0], result.strategies[0].statistics
    wealth, benchmark = np.append(1, record.wealth), np.append(1, result.baselines[1].wealth)
    returns = wealth[1:] / wealth[:-1] - 1
    assert statistics.geometric_mean == pytest.approx(np.expm1(np.log1p(returns).mean()))
    assert statistics.annual_return == pytest.approx((1 + statistics.geometric_mean) ** 12 - 1)
    assert statistics.annual_volatility == pytest.approx(returns.std(ddof=1) * np.sqrt(12))
    assert statistics.sharpe_ratio == pytest.approx((returns.mean() - 0.001) / returns.std(ddof=1))
    falls = [1 - later / peak for index, peak in enumerate(wealth) for later in wealth[index:]]
    assert statistics.max_drawdown == pytest.approx(max(falls))
    assert statistics.costs == pytest.approx(sum(record.costs))
    assert statistics.turnover == pytest.approx(np.mean(record.turnover[1:]))
    assert statistics.tracking_error == pytest.approx(np.std(returns - benchmark[1:] / benchmark[:-1], ddof=1))


def test_the_baselines(result):
    equal, benchmark = result.baselines
    assert np.array(equal.weights) == pytest.approx(1 / 3)
    assert benchmark.wealth == pytest.approx(np.cumprod(1 + TRADED, axis=0) @ BENCHMARK)
    assert (benchmark.statistics.costs, benchmark.statistics.turnover) == (0, 0)


def test_a_tracker_plans_against_the_drifted_benchmark(result):
    tracker, benchmark = result.strategies[5], result.baselines[1]
    holdings = (np.array(tracker.weights[5]) * (1 + TRADED[5])).tolist()
    fields = {"holdings": holdings, "costs": COSTS, "benchmark": benchmark.weights[6]}
    point = frontier_at(6, frontier={"target_risks": [0.01]}, **fields).result.points[0]
    assert tracker.weights[6] == pytest.approx(list(point.weights.values()), abs=1e-7)
    assert tracker.plans[0].realised_return == pytest.approx(tracker.wealth[0] - benchmark.wealth[0])


def test_an_index_that_is_only_the_benchmark_changes_no_plan():
    alone = run(RETURNS, ROBUST, assets=["B", "A"])
    beside = run(RETURNS, ROBUST, assets=["B", "A"], benchmark={"C": 1})
    assert beside.assets == ["B", "A", "C"]
    assert beside.strategies[0].weights == [[*row, 0] for row in alone.strategies[0].weights]
    assert beside.baselines[0].weights[0] == [0.5, 0.5, 0]


def test_a_target_out_of_reach_gives_the_least_risky_portfolio_and_is_counted():
    least = [frontier_at(date, frontier={"points": 1}).result.points[0] for date in range(len(TRADED))]
    target = float(np.mean([point.worst_case_risk for point in least]))
    missed = [date for date, point in enumerate(least) if point.worst_case_risk > target]
    result = run(RETURNS, MARKOWITZ | {"target_risk": target})
    record = result.strategies[0]
    assert 0 < record.statistics.out_of_reach_dates == len(missed) < len(TRADED)
    assert [event.date for event in record.events] == [result.dates[date] for date in missed]
    assert record.weights[missed[0]] == pytest.approx(list(least[missed[0]].weights.values()), abs=1e-7)


@pytest.mark.parametrize("strategy", [ROBUST, ROBUST | {"plan_every": 3}, DYNAMIC], ids=["monthly", "held", "dynamic"])
def test_limits_hold_from_the_drifted_holdings_or_the_date_is_named(strategy):
    returns = RETURNS[: WINDOW + 7].copy()
    returns[WINDOW + 3] = [-0.5, 1.5, 1.5]
    limits = {"max_weight": 0.5, "max_turnover": 0.1, "groups": [{"name": "safe", "assets": ["A"], "min": 0.3}]}
    result = run(returns, strategy | {"constraints": limits}, costs=COSTS)
    record = result.strategies[0]
    assert np.max(record.weights) <= 0.5 + 1e-8
    assert np.min(record.weights, axis=0)[0] >= 0.3 - 1e-8
    named = {event.date for event in record.events if event.code == "mandate_out_of_reach"}
    exceeded = {date for date, turnover in zip(result.dates, record.turnover, strict=True) if turnover > 0.1 + 1e-7}
    assert exceeded == {result.dates[4]} <= named
    assert record.statistics.out_of_reach_dates >= len(named)
    assert record.statistics.failed_dates == 0


def test_a_failed_solve_keeps_the_holdings_and_is_named(monkeypatch):
    calls, make_plan = iter(range(100)), walk.make_plan

    def unreliable(problem, spec):
        if next(calls) in (0, 3):
            raise SolverError("no answer passed the checks")
        return make_plan(problem, spec)

    monkeypatch.setattr(walk, "make_plan", unreliable)
    monkeypatch.setattr(parts, "PART_SECONDS", 0.0)
    result = run(RETURNS, MARKOWITZ)
    record = result.strategies[0]
    assert [(event.date, event.code) for event in record.events] == [(result.dates[date], "failed") for date in (0, 3)]
    assert "no answer passed the checks" in record.events[1].message
    assert (record.statistics.failed_dates, record.statistics.plans, record.turnover[3]) == (2, len(TRADED) - 2, 0)
    assert record.weights[0] == pytest.approx([1 / 3] * 3)
    assert record.wealth == pytest.approx(recomputed_wealth(record.weights, TRADED))


@pytest.mark.parametrize("strategy", [MARKOWITZ, DYNAMIC], ids=["static", "dynamic"])
def test_losing_everything_leaves_zero_and_no_nan(strategy):
    returns = RETURNS[: WINDOW + 5].copy()
    returns[WINDOW + 1] = -1
    result = run(returns, strategy, costs=COSTS)
    record = result.strategies[0]
    assert record.wealth[1:] == [0] * 4
    assert "ruined" in codes(record)
    assert (record.statistics.geometric_mean, record.statistics.max_drawdown) == (-1, 1)
    assert np.isfinite([*np.ravel(record.weights), *record.costs, *record.turnover]).all()


@pytest.mark.parametrize("costs", [{}, COSTS], ids=["free", "costs"])
def test_the_split_into_parts_changes_nothing(monkeypatch, costs):
    whole = backtest_of(RETURNS, MARKOWITZ, ROBUST | {"plan_every": 2}, costs=costs)
    monkeypatch.setattr(parts, "PART_SECONDS", 0.0)
    cut = backtest_of(RETURNS, MARKOWITZ, ROBUST | {"plan_every": 2}, costs=costs)
    assert (len(whole.parts), len(cut.parts)) == (2, 17)
    assert sum(part.after is not None for part in cut.parts) == (15 if costs else 0)
    assert cut.run() == whole.run()


def test_csv_has_every_figure_and_names_stay_text():
    dataset = dataset_of(RETURNS, ("=1+1", *ASSETS[1:]))
    request = {"dataset": "d", "frequency": "monthly", "window": WINDOW, "strategies": [MARKOWITZ | {"name": "@x"}]}
    result = Backtest(request, lambda _: dataset).run()
    header, *rows = csv.reader(io.StringIO(backtest_csv(result)))
    assert header == ["strategy", "kind", "date", "wealth", "cost", "turnover", "'=1+1", "B", "C"]
    assert len(rows) == 2 * len(TRADED)
    assert rows[0][:3] == ["'@x", "strategy", "2002-01-31"]
    record = result.strategies[0]
    assert list(map(float, rows[2][3:])) == [record.wealth[2], 0, record.turnover[2], *record.weights[2]]
