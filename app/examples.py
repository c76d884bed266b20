"""Runnable request bodies for the API docs."""

import json
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent


def example(name: str) -> Any:
    """A request from examples/. A wheel carries a copy of these files inside this package."""
    packaged = _PACKAGE / "requests" / f"{name}.json"
    return json.loads((packaged if packaged.exists() else _PACKAGE.parent / "examples" / packaged.name).read_bytes())


FRONTIER_EXAMPLES = {
    "Pension fund: three years, three rival views": example("pension"),
    "The paper's five indices: three months, budget family": example("paper"),
    "One period, with holdings, costs and limits": {
        "market": example("pension")["market"],
        "ambiguity": {"type": "budget", "budget": 1, "diameter": 0.1},
        "holdings": {"Cash": 200_000, "Bonds": 500_000, "Domestic equity": 300_000},
        "costs": {"buy": 0.001, "sell": 0.001},
        "constraints": {"max_weight": 0.6},
        "frontier": {"target_risks": [0.05, 0.1]},
    },
}

# For the policies of the pension example.
_YEAR = {"Cash": 0.02, "Bonds": 0.01, "Domestic equity": -0.15, "Foreign equity": -0.2}
EVALUATE_EXAMPLES = {"The first trades": {"returns": []}, "Pension fund, after a bad year": {"returns": [_YEAR]}}
BATCH_EXAMPLES = {"Pension fund, two paths": {"paths": [[list(_YEAR.values())] * 3, [[0.02, 0.04, 0.08, 0.09]] * 3]}}
SIMULATION_EXAMPLES = {"Under each rival": {"paths": 20_000, "seed": 1}}
ORDERS_EXAMPLES = {"Pension fund, new money": {"prices": [1, 98.5, 212.4, 61.2], "cash": 100_000}}
