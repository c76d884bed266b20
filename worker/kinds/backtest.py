"""A backtest as a job."""

from robust_frontier.evidence.backtest import Backtest
from robust_frontier.intake.market import DatasetLookup
from robust_frontier.spec.backtest import BacktestRequest
from worker.kinds.base import Kind, Work
from worker.kinds.experiment import ExperimentWork


def _prepare(request: BacktestRequest, datasets: DatasetLookup) -> Work:
    backtest = Backtest(request, datasets)
    summary = {
        "dataset": request.dataset,
        "frequency": request.frequency,
        "window": request.window,
        "start": backtest.dates[0].isoformat(),
        "end": backtest.dates[-1].isoformat(),
        "strategies": [strategy.name for strategy in request.strategies],
    }
    return ExperimentWork(backtest, summary)


KIND = Kind("backtest", BacktestRequest, _prepare)
