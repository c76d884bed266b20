"""Plots of backtests and studies. They need matplotlib, which the extra `plots` installs."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from robust_frontier.spec.backtest import BacktestResult
from robust_frontier.spec.study import EstimationErrorResult, SimulatedBacktestResult, StudyResult

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_GREY = "#666666"
# The half-width of a 95% interval, in standard errors.
_INTERVAL = 1.96


def plot(result: BacktestResult | StudyResult) -> Figure:
    """A figure to show, or to save with `savefig`."""
    if isinstance(result, BacktestResult):
        figure = _track_records(result)
    else:
        figure = _frontiers(result) if isinstance(result, EstimationErrorResult) else _settings(result)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def _frontiers(result: EstimationErrorResult) -> Figure:
    figure = Figure((7, 4.4), layout="constrained")
    axes, period = figure.subplots(), result.period or "period"
    axes.plot(result.true.risks, result.true.returns, color="black", label="true")
    for name, investor, colour in (
        ("Markowitz", result.markowitz, _COLOURS[0]),
        ("robust", result.robust, _COLOURS[1]),
    ):
        for view, curve, style in (("estimated", investor.estimated, "--"), ("actual", investor.actual, "-")):
            returns, margin = np.array(curve.returns), _INTERVAL * np.array(curve.return_errors)
            axes.plot(curve.risks, returns, style, color=colour, label=f"{name}, {view}")
            axes.fill_between(curve.risks, returns - margin, returns + margin, color=colour, alpha=0.12, linewidth=0)
    axes.set_title(f"Frontiers averaged over {result.samples:,} samples, with 95% intervals")
    axes.set(xlabel=f"risk a {period}", ylabel=f"mean return a {period}")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(frameon=False)
    return figure


def _settings(result: SimulatedBacktestResult) -> Figure:
    settings = result.settings
    figure = Figure((8, 1.6 + 0.22 * len(settings)), layout="constrained")
    gains, wins = figure.subplots(1, 2, sharey=True)
    _intervals(gains, [(setting.gain, setting.gain_error) for setting in settings], even=0.0)
    _intervals(wins, [(setting.win_rate, setting.win_rate_error) for setting in settings], even=0.5)
    gains.set_yticks(range(len(settings)), [setting.name for setting in settings])
    gains.set(xlabel=f"gain over Markowitz, a {result.period or 'period'}", ylim=(len(settings) - 0.4, -0.6))
    wins.set(xlabel="runs won against Markowitz", xlim=(0, 1))
    figure.suptitle(f"Means over {result.runs:,} simulated backtests, with 95% intervals")
    return figure


def _intervals(axes: Axes, figures: list[tuple[float | None, float | None]], even: float) -> None:
    values, errors = np.array(figures, dtype=float).T
    axes.axvline(even, color=_GREY, linewidth=1)
    axes.errorbar(values, range(len(values)), xerr=_INTERVAL * errors, fmt="o", color=_COLOURS[1], markersize=4)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _track_records(result: BacktestResult) -> Figure:
    figure = Figure((7, 5), layout="constrained")
    growth, falls = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    styles = [(colour, "-") for colour, _ in zip(cycle(_COLOURS), result.strategies)] + [(_GREY, ":"), (_GREY, "--")]
    records, dates = [*result.strategies, *result.baselines], np.array(result.dates, dtype="datetime64[D]")
    for record, (colour, style) in zip(records, styles, strict=False):
        wealth = np.array(record.wealth)
        growth.plot(dates, wealth, style, color=colour, linewidth=1.3)
        falls.plot(dates, wealth / np.maximum(np.maximum.accumulate(wealth), 1) - 1, style, color=colour, linewidth=1)
    for text in growth.legend(growth.lines, [record.name for record in records], frameon=False).get_texts():
        text.set_parse_math(False)
    growth.set(title=f"Backtest, {result.dates[0]} to {result.dates[-1]}", ylabel="wealth, from 1")
    falls.set_ylabel("drawdown")
    falls.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure
