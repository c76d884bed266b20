"""Time one frontier or backtest, read as JSON from standard input, with the library in the folder that is named.

It uses only what release 1.0.0 had, so that it can time that release too.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.path[0] = sys.argv[1]
    from robust_frontier import read_files, solve
    from robust_frontier.evidence.backtest import Backtest

    market = {"assets": ["a", "b"], "mean": [0.02, 0.06], "covariance": [[0.001, 0], [0, 0.03]]}
    for method in ("tree", "feedback"):
        solve(
            {
                "market": market,
                "periods": 2,
                "costs": {"buy": 0.001},
                "method": {"type": method},
                "frontier": {"points": 3},
            }
        )
    job: dict[str, Any] = json.load(sys.stdin)
    dataset = read_files([job["prices"]]) if "prices" in job else None
    started = time.process_time()
    if dataset is None:
        found = solve(job["frontier"]).result.points
        points = [
            [each.worst_case_return, each.worst_case_risk, each.accuracy.return_error, each.accuracy.risk_error]
            for each in found
        ]
    else:
        result = Backtest(job["backtest"] | {"dataset": dataset.id}, {dataset.id: dataset}.get).run()
        points = [[each.worst_case_return, each.worst_case_risk] for each in result.strategies[0].plans]
    seconds, status = time.process_time() - started, Path("/proc/self/status")
    peak = [line.split()[1] for line in (status.read_text().splitlines() if status.exists() else []) if "VmHWM" in line]
    json.dump(
        {"seconds": seconds, "points": points, "megabytes": int(peak[0]) * 1024 / 1e6 if peak else 0.0}, sys.stdout
    )


if __name__ == "__main__":
    main()
