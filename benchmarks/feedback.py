"""The feedback method on a wide market, and its growth with the periods: `python -m benchmarks.feedback`."""

from typing import Any

import numpy as np

from benchmarks.harness import duration, figure, in_child, print_table
from robust_frontier import solve
from robust_frontier.data.reading import read_files
from tests.public_data import DATA, example

_FILE = DATA / "french" / "49_Industry_Portfolios.CSV"
_MONTHS = 240
_CASH_RETURN = 0.0015
_WINDOWS = {
    "20 years": slice(None),
    "first 10": slice(120),
    "middle 10": slice(60, 180),
    "last 10": slice(120, None),
    "last 5": slice(180, None),
}
_BUDGET = {"type": "budget", "budget": 5, "diameter": 1, "scale": "standard_error"}
_HEADER = ["Request", "Points", "Time", "CPU time", "Peak MB", "Risk saved", "Return error", "Risk error"]


def industries(periods: int, ambiguity: dict[str, Any] | None = None) -> dict[str, Any]:
    """Cash and the 49 industries, with costs of 0.1%. The default rivals are five windows of the last 20 years."""
    returns = read_files([_FILE]).returns("monthly")
    rows = np.hstack([np.full((_MONTHS, 1), _CASH_RETURN), returns.values[-_MONTHS:]])

    def moments(window: slice) -> dict[str, Any]:
        covariance = np.pad(np.cov(rows[window, 1:].T), (1, 0))
        return {"mean": rows[window].mean(axis=0).tolist(), "covariance": covariance.tolist()}

    rivals = [{"name": name, **moments(window)} for name, window in _WINDOWS.items()]
    return {
        "market": {"assets": ["Cash", *returns.assets], "observations": _MONTHS, **moments(slice(None))},
        "ambiguity": ambiguity or {"type": "rivals", "models": rivals},
        "periods": periods,
        "costs": {"buy": 0.001, "sell": 0.001},
        "frontier": {"points": 10},
    }


def _summary(request: dict[str, Any]) -> list[str]:
    """The median share of the better simple plan's risk that is saved between the ends, and the largest errors."""
    points = solve(request | {"method": {"type": "feedback"}}).result.points
    saved, errors = [], []
    for point in points:
        if point.worst_case_risk is None or point.accuracy is None:
            raise AssertionError(f"a point is {point.status}: {point.detail}")
        errors.append([point.accuracy.return_error, point.accuracy.risk_error])
        simple = [
            plan.worst_case_risk for plan in (point.fixed_mix, point.buy_and_hold) if plan and plan.worst_case_risk
        ]
        if simple and point is not points[0] and point is not points[-1]:
            saved.append(1 - point.worst_case_risk / min(simple))
    return [f"{np.median(saved):.1%}", *(f"{error:.0e}" for error in np.max(errors, axis=0))]


def _row(name: str, request: dict[str, Any], seconds: dict[str, float]) -> list[object]:
    run = in_child(_summary, request)
    seconds[name] = run.seconds
    times = duration(run.seconds), duration(run.cpu_seconds)
    return [name, request["frontier"]["points"], *times, run.peak_megabytes, *run.value]


def run() -> None:
    requests = {"Pension, 10 years": example("pension", periods=10)}
    short, long = "49 industries, 5 rivals, 12 months", "49 industries, 5 rivals, 120 months"
    if _FILE.exists():
        requests |= {short: industries(12), long: industries(120)}
        requests["49 industries, budget family, 12 months"] = industries(12, _BUDGET)
    seconds: dict[str, float] = {}
    print_table("The feedback method", _HEADER, (_row(name, request, seconds) for name, request in requests.items()))
    if _FILE.exists():
        print(f"\nTen times the periods takes {figure(seconds[long] / seconds[short])} times as long.")
    else:
        print(
            f"\n{_FILE.name} is absent, so the industries were left out. Set RF_TEST_DATA to the folder of public data."
        )


if __name__ == "__main__":
    run()
