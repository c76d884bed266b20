"""Dynamic frontiers and backtests, beside release 1.0.0 in the same run: `python -m benchmarks feedback`.

Both run in fresh processes on one thread, after a warm-up that loads them and reads any prices. Release 1.0.0 comes
from git's history. A shared machine's speed drifts, so the two take turns on one core, and each counts its own
processor time.
"""

import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import duration, figure, print_table
from benchmarks.markets import industries, twelve_funds, wide_market
from tests.public_data import DATA, ROOT, example

RELEASE = "d932648"

_BUDGET = {"type": "budget", "budget": 5, "diameter": 1, "scale": "standard_error"}
_COSTS = {"buy": 0.001, "sell": 0.001}
_STOCKS = DATA / "exports" / "pypfopt_stock_prices.csv"


def measured(code: Path, job: dict[str, Any]) -> dict[str, Any]:
    """What `benchmarks/one_run.py` reports for `job`, with the library in the folder `code`."""
    command = [sys.executable, str(ROOT / "benchmarks" / "one_run.py"), str(code)]
    return json.loads(
        subprocess.run(command, input=json.dumps(job), text=True, stdout=subprocess.PIPE, check=True).stdout
    )


def _both(release: Path, job: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The release's run, and the mean of ours while it lasted."""
    with ThreadPoolExecutor(1) as thread:
        old, runs = thread.submit(measured, release, job), [measured(ROOT, job)]
        while not old.done():
            runs.append(measured(ROOT, job))
    return old.result(), runs[0] | {"seconds": float(np.mean([each["seconds"] for each in runs]))}


def _beside(name: str, request: dict[str, Any], release: Path) -> list[object]:
    """Risks are compared at the returns that the release reached, in a further run that is not timed."""
    old, new = _both(release, {"frontier": request})
    theirs, top = np.array(old["points"]), new["points"][-1][0]
    targets = {"frontier": {"target_returns": np.minimum(theirs[:, 0], top).tolist()}}
    ours = np.array(measured(ROOT, {"frontier": request | targets})["points"])
    risky, simulated = theirs[:, 1] > 1e-9, theirs[:, 3] > 1e-4 * theirs[:, 1]
    changes = ours[risky, 1] / theirs[risky, 1] - 1
    errors = np.median(ours[simulated, 3] / theirs[simulated, 3])
    times = duration(old["seconds"]), duration(new["seconds"]), old["seconds"] / new["seconds"]
    summary = (f"{each:+.2%}" for each in (changes.max(), changes[len(changes) // 2], changes.mean(), changes.min()))
    return [name, len(theirs), *times, *summary, float(errors)]


def _frontiers(release: Path) -> Iterator[list[object]]:
    yield _beside("12 funds, 12 months, budget family, costs and limits", twelve_funds(), release)
    yield _beside("`examples/pension.json`, 10 years", example("pension", periods=10), release)
    for name, ambiguity in (("budget family", _BUDGET), ("5 rivals", None)):
        if request := industries(12, ambiguity):
            yield _beside(f"49 industries, 12 months, costs, {name}", request, release)


def _backtests(release: Path) -> Iterator[list[object]]:
    plain = {"name": "dynamic", "target_risk": 0.035, "periods": 6}
    cases = [("4 funds, one model", ROOT / "examples" / "prices.csv", plain | {"plan_every": 3}, None)]
    cases += [
        ("20 stocks, budget family", _STOCKS, plain | {"ambiguity": _BUDGET | {"budget": 2}}, "2016-01-01")
    ] * _STOCKS.exists()
    for name, prices, strategy, start in cases:
        request = {"frequency": "monthly", "window": 36, "start": start, "costs": _COSTS, "strategies": [strategy]}
        old, new = _both(release, {"backtest": request, "prices": str(prices)})
        gains = np.array(new["points"])[:, 0] - np.array(old["points"])[:, 0]
        yield [
            name,
            len(gains),
            duration(old["seconds"]),
            duration(new["seconds"]),
            old["seconds"] / new["seconds"],
            f"{gains.min():+.1e}",
        ]


def run() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "robust_frontier"], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        risks = "Change in risk: at worst", "In the middle", "On average", "At best"
        header = ["Request", "Points", "1.0.0", "This", "Ratio", *risks, "Error ratio"]
        print_table("Frontiers", header, _frontiers(Path(folder)))
        header = ["Backtest", "Plans", "1.0.0", "This", "Ratio", "Least gain in a plan's return"]
        print_table("Backtests of plans for 6 months, with costs", header, _backtests(Path(folder)))
    wide = {"none": wide_market(), "0.1%": wide_market() | {"costs": _COSTS}}
    runs = ((name, measured(ROOT, {"frontier": request})) for name, request in wide.items())
    rows = ([name, duration(each["seconds"]), figure(each["megabytes"])] for name, each in runs)
    print_table("500 assets, 3 rivals, 120 months, 10 points", ["Costs", "Time", "Peak MB"], rows)
