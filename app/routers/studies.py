"""/v1/studies."""

from app.examples import example
from app.routers.jobs import job_router
from robust_frontier.evidence.tables import study_csv
from robust_frontier.spec.study import StudyJob
from worker.kinds.study import KIND

_MARKET = example("paper")["market"]
_EXAMPLES = {
    "Estimation error: a small version of the paper's Figure 1": {
        "type": "estimation_error",
        "market": _MARKET,
        "ambiguity": {"type": "budget", "budget": 0, "diameter": 0.8},
        "samples": 100,
    },
    "Simulated backtests: a small version of the paper's Table 2": {
        "type": "simulated_backtest",
        "market": _MARKET,
        "grid": {"budgets": [0, 5], "diameters": [1]},
        "target_risk": 0.0577,
        "runs": 10,
        "length": 60,
    },
}

router = job_router(KIND, "/v1/studies", StudyJob, _EXAMPLES, study_csv)
