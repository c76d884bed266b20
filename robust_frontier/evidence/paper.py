"""Section 6 of the paper: its experiments as requests, and the figures that it prints."""

from collections.abc import Mapping
from datetime import date
from math import sqrt
from typing import Any, TypeAlias

Request: TypeAlias = dict[str, Any]

# The paper's "risk level 20%", read as a yearly volatility.
MONTHLY_RISK = 0.2 / sqrt(12)
WINDOW = 12
# (name, start, end) of the historical backtests: the paper's ten years, and those that it could not see.
SPANS = (("figure2", date(1998, 10, 1), date(2008, 9, 30)), ("figure2-after", date(2008, 10, 1), None))

_FAMILY = {"type": "budget", "budget": 0, "diameter": 1.0}
_ONE_SIMPLEX = {"type": "tree", "refinement": 0}

# (budget, diameter, periods) -> (mean monthly return, win rate). Markowitz has no budget and no diameter.
Printed: TypeAlias = Mapping[tuple[int | None, float | None, int], tuple[float, float | None]]

_TABLE_2 = (
    ((0.0063, 0.71), (0.0065, 0.75), (0.0066, 0.77)),
    ((0.0063, 0.69), (0.0064, 0.69), (0.0064, 0.72)),
    ((0.0063, 0.61), (0.0065, 0.73), (0.0065, 0.73)),
    ((0.0062, 0.68), (0.0064, 0.64), (0.0066, 0.74)),
    ((0.0050, 0.48), (0.0048, 0.35), (0.0049, 0.36)),
    ((0.0045, 0.39), (0.0046, 0.38), (0.0046, 0.39)),
)
_DIAMETERS = (0.5, 1.0, 1.5)
PRINTED: dict[str, Printed] = {
    "table2": {
        (None, None, 1): (0.0054, None),
        **{
            (budget, diameter, 1): figures
            for budget, row in enumerate(_TABLE_2)
            for diameter, figures in zip(_DIAMETERS, row, strict=True)
        },
    },
    "table3": {(None, None, 1): (0.0053, None), (0, 1.0, 1): (0.0065, 0.72), (0, 1.0, 3): (0.0075, 0.82)},
}


def figure1(market: Request, samples: int = 1000, seed: int = 0) -> Request:
    """The risk limits span the frontier of the paper's Table 1, which `market` is meant to be."""
    return {
        "type": "estimation_error",
        "market": market,
        "ambiguity": _FAMILY | {"diameter": 0.8},
        "window": 120,
        "samples": samples,
        "target_risks": [step / 400 for step in range(15, 33)],
        "seed": seed,
    }


def table2(market: Request, runs: int = 100, length: int = 120, seed: int = 0) -> Request:
    return {
        "type": "simulated_backtest",
        "market": market,
        "grid": {"budgets": list(range(len(_TABLE_2))), "diameters": list(_DIAMETERS)},
        "target_risk": MONTHLY_RISK,
        "window": WINDOW,
        "runs": runs,
        "length": length,
        "seed": seed,
    }


def table3(market: Request, runs: int = 100, length: int = 120, seed: int = 0) -> Request:
    """The histories of Table 2, with one estimate a quarter."""
    grid = {"budgets": [0], "diameters": [1.0], "periods": [1, 3]}
    return table2(market, runs, length, seed) | {"grid": grid, "plan_every": 3, "method": _ONE_SIMPLEX}


def figure2(dataset: str, start: date | None, end: date | None) -> Request:
    """The strategies of Table 3 on a data set."""
    quarterly = {"target_risk": MONTHLY_RISK, "plan_every": 3}
    strategies = [
        {"name": "Markowitz", **quarterly},
        {"name": "static robust", "ambiguity": _FAMILY, **quarterly},
        {"name": "dynamic robust", "ambiguity": _FAMILY, "periods": 3, "method": _ONE_SIMPLEX, **quarterly},
    ]
    data = {"dataset": dataset, "frequency": "monthly", "window": WINDOW, "start": start, "end": end}
    return {**data, "strategies": strategies}
