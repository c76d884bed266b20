"""Small made-up data sets, and requests on them."""

import numpy as np
from scipy.optimize import brentq

from robust_frontier.data.dataset import Dataset
from robust_frontier.evidence.backtest import Backtest
from tests.public_data import example

ASSETS = ("A", "B", "C")
BUDGET = {"type": "budget", "budget": 0, "diameter": 0.2}
TREE = {"type": "tree", "refinement": 0}
MARKOWITZ = {"name": "Markowitz", "target_risk": 0.035}
ROBUST = {"name": "robust", "target_risk": 0.035, "ambiguity": BUDGET}
DYNAMIC = ROBUST | {"name": "dynamic", "periods": 3, "method": TREE}
COSTS = {"buy": 0.002, "sell": [0.001, 0.004, 0.003]}
WINDOW = 12


def monthly_returns(rows=23, seed=1):
    generator = np.random.default_rng(seed)
    return [0.004, 0.008, 0.012] + generator.normal(size=(rows, 3)) * [0.015, 0.04, 0.07]


def month_ends(rows):
    return (np.datetime64("2001-02") + np.arange(rows)).astype("datetime64[D]") - 1


def dataset_of(returns, assets=ASSETS):
    return Dataset("returns", month_ends(len(returns)), assets, np.array(returns))


def backtest_of(returns, *strategies, **fields):
    dataset = dataset_of(returns)
    request = {"dataset": dataset.id, "frequency": "monthly", "window": WINDOW, "strategies": list(strategies)}
    return Backtest(request | fields, {dataset.id: dataset}.get)


def run(returns, *strategies, **fields):
    return backtest_of(returns, *strategies, **fields).run()


def as_csv(returns, assets=ASSETS):
    lines = (
        ",".join([str(date), *map(repr, row)])
        for date, row in zip(month_ends(len(returns)), returns.tolist(), strict=True)
    )
    return "\n".join([",".join(["date", *assets]), *lines]).encode()


def recomputed_wealth(weights, returns, buy=0.0, sell=0.0):
    """The rule of docs/backtests.md, by a root finder and in money."""
    wealth, held = [], None
    for target, period in zip(np.array(weights), np.nan_to_num(returns), strict=True):

        def shortfall(invested, target=target, held=held):
            trades = invested * target - held
            return invested + np.sum(np.maximum(trades, 0) * buy + np.maximum(-trades, 0) * sell) - held.sum()

        invested = 1.0 if held is None else brentq(shortfall, 0, 2 * held.sum(), xtol=1e-15)
        held = invested * target * (1 + period)
        wealth.append(held.sum())
    return np.array(wealth)


def paper_market():
    return example("paper")["market"]


def codes(record):
    return [event.code for event in record.events]
