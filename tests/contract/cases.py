"""The markets and methods of the contract. A new method joins by a line in METHODS."""

from functools import cache

import pytest

from robust_frontier import solve
from tests.public_data import example

POINTS = 4

THREE_ASSETS = {
    "assets": ["bonds", "shares", "property"],
    "mean": [0.03, 0.08, 0.055],
    "volatility": [0.05, 0.18, 0.12],
    "correlation": [[1, 0.1, 0.2], [0.1, 1, 0.5], [0.2, 0.5, 1]],
}
WITH_CASH = {
    "assets": ["cash", "shares", "property"],
    "mean": [0.01, 0.07, 0.05],
    "volatility": [0, 0.18, 0.12],
    "correlation": [[1, 0, 0], [0, 1, 0.4], [0, 0.4, 1]],
}
TWO_VIEWS = {
    "type": "rivals",
    "models": [{"name": "calm"}, {"name": "rough", "mean": [0.035, 0.06, 0.05], "volatility": [0.06, 0.22, 0.12]}],
}

MARKETS = {
    "pension": example("pension"),
    "costs": {
        "market": THREE_ASSETS,
        "ambiguity": TWO_VIEWS,
        "holdings": {"bonds": 600_000, "shares": 150_000, "property": 250_000},
        "costs": {"buy": 0.004, "sell": [0.002, 0.005, 0.01]},
    },
    "benchmark": {"market": THREE_ASSETS, "ambiguity": TWO_VIEWS, "benchmark": {"bonds": 0.6, "shares": 0.4}},
    "benchmark and costs": {
        "market": WITH_CASH,
        "benchmark": [0.3, 0.3, 0.4],
        "holdings": [3, 0, 1],
        "costs": {"buy": 0.003, "sell": 0.003},
    },
    "budget": {"market": WITH_CASH, "ambiguity": {"type": "budget", "budget": 1, "diameter": 0.1}},
    "limits": {
        "market": THREE_ASSETS,
        "ambiguity": TWO_VIEWS,
        "constraints": {
            "min_weight": 0.05,
            "max_weight": 0.7,
            "groups": [{"name": "growth", "assets": ["shares", "property"], "min": 0.35, "max": 0.85}],
        },
    },
    "turnover": {
        "market": THREE_ASSETS,
        "holdings": [1, 1, 1],
        "costs": {"buy": 0.001, "sell": 0.001},
        "constraints": {"max_turnover": 0.3},
    },
    "by period": {
        "market": THREE_ASSETS
        | {
            "mean": [[0.04, 0.05, 0.05], [0.03, 0.1, 0.05], [0.02, 0.08, 0.07]],
            "volatility": [[0.05, 0.25, 0.12], [0.05, 0.18, 0.1], [0.07, 0.15, 0.14]],
        },
        "ambiguity": {"type": "rivals", "models": [{"name": "forecast"}, {"name": "flat", "mean": [0.03, 0.07, 0.05]}]},
    },
}

METHODS = {
    "static": {"periods": 1},
    "exact": {"periods": 3, "method": {"type": "tree", "refinement": 1}},
    "bound": {"periods": 3, "method": {"type": "tree", "objective": "bound", "refinement": 1}},
    "feedback": {"periods": 3, "method": {"type": "feedback"}},
    "auto": {"periods": 3},
}

# Under `auto` most markets would only repeat the tree or feedback.
_FOR_AUTO = ("pension", "costs")
CASES = [
    (market, method)
    for market in MARKETS
    for method in METHODS
    if (market, method) != ("by period", "static") and (method != "auto" or market in _FOR_AUTO)
]


def cases(*methods):
    """Run a test on every market under `methods`, or under all of them."""
    chosen = [case for case in CASES if not methods or case[1] in methods]
    return pytest.mark.parametrize("case", chosen, ids=["-".join(case) for case in chosen])


def request_of(case, **frontier):
    market, method = case
    return MARKETS[market] | METHODS[method] | {"frontier": frontier or {"points": POINTS}}


@cache
def solved(case):
    return solve(request_of(case))


def policies(case):
    return [solved(case).policy(index) for index in range(POINTS)]
