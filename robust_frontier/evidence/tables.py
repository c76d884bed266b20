"""Backtests and studies as CSV."""

from collections.abc import Iterable

from robust_frontier.spec.backtest import BacktestResult
from robust_frontier.spec.study import EstimationErrorResult, SettingResult, SimulatedBacktestResult, StudyResult
from robust_frontier.tables import Cell, to_csv

_BACKTEST_COLUMNS = ("strategy", "kind", "date", "wealth", "cost", "turnover")


def backtest_csv(result: BacktestResult) -> str:
    """A row for each strategy or baseline and each date, with a column for each asset's weight."""
    prefix = "weight: " if set(_BACKTEST_COLUMNS) & set(result.assets) else ""
    rows: Iterable[list[Cell]] = (
        [record.name, kind, date.isoformat(), wealth, cost, turnover, *weights]
        for kind, records in (("strategy", result.strategies), ("baseline", result.baselines))
        for record in records
        for date, wealth, cost, turnover, weights in zip(
            result.dates, record.wealth, record.costs, record.turnover, record.weights, strict=True
        )
    )
    return to_csv([*_BACKTEST_COLUMNS, *(prefix + asset for asset in result.assets)], rows)


def study_csv(result: StudyResult) -> str:
    return _curves_csv(result) if isinstance(result, EstimationErrorResult) else _settings_csv(result)


def _curves_csv(result: EstimationErrorResult) -> str:
    """A row for each curve and risk limit."""
    curves = {"true": result.true}
    for name, investor in (("markowitz", result.markowitz), ("robust", result.robust)):
        curves |= {f"{name}_estimated": investor.estimated, f"{name}_actual": investor.actual}
    rows: Iterable[list[Cell]] = (
        [name, *figures]
        for name, curve in curves.items()
        for figures in zip(result.target_risks, curve.risks, curve.returns, curve.return_errors, strict=True)
    )
    return to_csv(["curve", "target_risk", "risk", "return", "return_error"], rows)


def _settings_csv(result: SimulatedBacktestResult) -> str:
    """A row for Markowitz, and one for each setting."""
    columns = [name for name in SettingResult.model_fields if name != "run_returns"]
    return to_csv(columns, ([getattr(row, name) for name in columns] for row in (result.markowitz, *result.settings)))
