"""The results of the paper's experiments as Markdown tables, beside the figures that the paper prints."""

from collections.abc import Iterable, Sequence

from robust_frontier.evidence.paper import PRINTED, Printed
from robust_frontier.spec.backtest import BacktestResult
from robust_frontier.spec.study import EstimationErrorResult, SimulatedBacktestResult, StudyResult


def report(name: str, result: BacktestResult | StudyResult) -> str:
    if isinstance(result, BacktestResult):
        return _track_records(result)
    return _frontiers(result) if isinstance(result, EstimationErrorResult) else _settings(result, PRINTED[name])


def _table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (f"| {' | '.join(map(str, cells))} |" for cells in (header, ["---"] * len(header), *rows))
    return "\n".join([caption, "", *lines])


def _percent(value: float | None, digits: int, error: float | None = None) -> str:
    if value is None:
        return ""
    return f"{value:.{digits}%}" + ("" if error is None else f" ± {100 * error:.{digits}f}")


def _frontiers(result: EstimationErrorResult) -> str:
    curves = [result.markowitz.estimated, result.markowitz.actual, result.robust.estimated, result.robust.actual]
    rows = (
        [
            _percent(risk, 2),
            _percent(result.true.returns[index], 3),
            *(_percent(curve.returns[index], 3, curve.return_errors[index]) for curve in curves),
        ]
        for index, risk in enumerate(result.target_risks)
    )
    caption = f"Mean monthly return ± standard error over {result.samples:,} samples."
    if result.failed_samples:
        caption += f" {len(result.failed_samples)} more could not be solved, and were left out."
    header = ["Risk limit", "True", "Markowitz, estimated", "Markowitz, actual", "Robust, estimated", "Robust, actual"]
    return _table(caption, header, rows)


def _settings(result: SimulatedBacktestResult, printed: Printed) -> str:
    rows, settings = [], [result.markowitz, *result.settings]
    for setting in settings:
        paper_return, paper_wins = printed[setting.budget, setting.diameter, setting.periods]
        rows.append(
            [
                setting.name,
                _percent(paper_return, 2),
                _percent(setting.mean_return, 3, setting.mean_return_error),
                _percent(setting.gain, 3, setting.gain_error),
                _percent(paper_wins, 0),
                _percent(setting.win_rate, 0, setting.win_rate_error),
                _percent(setting.volatility, 2),
                _percent(setting.turnover, 0),
            ]
        )
    caption = (
        f"Geometric mean monthly return ± standard error over {result.runs:,} runs of {result.length} months. "
        f"{sum(one.plans for one in settings):,} plans were made, {sum(one.out_of_reach_dates for one in settings):,} "
        f"of them with a limit out of reach, and {sum(one.failed_dates for one in settings):,} failed."
    )
    header = ["Strategy", "Return, paper", "Return", "Gain", "Wins, paper", "Wins", "Volatility", "Turnover"]
    return _table(caption, header, rows)


def _track_records(result: BacktestResult) -> str:
    rows = (
        [
            record.name,
            f"{record.wealth[-1]:.3f}",
            _percent(record.statistics.geometric_mean, 3),
            _percent(record.statistics.volatility, 2),
            _percent(record.statistics.max_drawdown, 0),
            _percent(record.statistics.turnover, 0),
            record.statistics.out_of_reach_dates,
            record.statistics.failed_dates,
        ]
        for record in (*result.strategies, *result.baselines)
    )
    caption = f"Monthly figures for the {len(result.dates)} months that end {result.dates[0]} to {result.dates[-1]}."
    header = ["Strategy", "Wealth", "Geometric mean", "Volatility", "Drawdown", "Turnover", "Out of reach", "Failed"]
    return _table(caption, header, rows)
