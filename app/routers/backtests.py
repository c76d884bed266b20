"""/v1/backtests."""

from app.routers.jobs import job_router
from robust_frontier.evidence.tables import backtest_csv
from robust_frontier.spec.backtest import BacktestJob
from worker.kinds.backtest import KIND

_ROBUST = {"type": "budget", "budget": 0, "diameter": 1, "scale": "standard_error"}
_EXAMPLES = {
    "Markowitz against a robust portfolio (upload a data set first)": {
        "dataset": "the id of a data set",
        "frequency": "monthly",
        "window": 36,
        "costs": {"buy": 0.001, "sell": 0.001},
        "strategies": [
            {"name": "Markowitz", "target_risk": 0.05},
            {"name": "robust", "target_risk": 0.05, "ambiguity": _ROBUST},
        ],
    }
}

router = job_router(KIND, "/v1/backtests", BacktestJob, _EXAMPLES, backtest_csv)
