"""Following a rule for one account, in plain floats: there NumPy's calls cost ten times the arithmetic."""

import math
from collections import deque
from operator import mul
from typing import NamedTuple

import numpy as np

from robust_frontier.arrays import Array, Matrix
from robust_frontier.model.rule import State
from robust_frontier.policy.walk import TAME, Rebalancing, Walker


class AccountTrades(NamedTuple):
    """The `Rebalancing` of a single path."""

    before: list[float]
    after: list[float]
    weights: list[float]
    cost: float
    released: float
    debt: float
    outside: bool
    exceeded: bool

    @classmethod
    def of(cls, trades: Rebalancing) -> "AccountTrades":
        return cls._make(values[0].tolist() for values in trades)


class OnePath:
    """The trades that `walker` gives, to round-off. It leaves the first date and extreme returns to `walker`."""

    def __init__(self, walker: Walker) -> None:
        self._walker, self._terms, self._first = walker, walker.terms, AccountTrades.of(walker.first)
        self._no_past = np.empty((1, 0, walker.terms.n_assets))

    def after(self, returns: Matrix) -> AccountTrades:
        """The trades that follow `returns` (k, n_assets), with k < periods."""
        terms, relatives = self._terms, 1.0 + returns[None]
        rows, trades, benchmark = relatives[0].tolist(), self._first, terms.benchmark
        if math.prod([max(1.0, *row) for row in rows]) > TAME:
            return AccountTrades.of(deque(self._walker.walk(relatives), maxlen=1)[0])
        for step, row in enumerate(rows, 1):
            benchmark = None if benchmark is None else benchmark * relatives[:, step - 1]
            cash = terms.payments.item(step) - (1.0 + terms.inflation) * trades.debt
            holdings = list(map(mul, trades.after, row))
            trades = self._trade(step, holdings, cash, relatives[:, :step], benchmark, trades.outside)
        return trades

    def from_holdings(self, step: int, holdings: list[float]) -> AccountTrades:
        """The trades of date `step`, with no flow and no past."""
        return self._trade(step, holdings, 0.0, self._no_past, None, False)

    def _trade(
        self, step: int, holdings: list[float], cash: float, relatives: Array, benchmark: Matrix | None, outside: bool
    ) -> AccountTrades:
        held, costs = sum(holdings), self._terms.costs
        shares = np.array([[value / (held or 1.0) for value in holdings]])
        decision = self._walker.rule.decide(
            State(step, relatives, np.array([max(held + cash, 0.0)]), shares, benchmark)
        )
        guide = self._first.weights if decision.guides is None else decision.guides.tolist()[0]
        invested = decision.invested.item() if step and decision.invested is not None else math.inf
        limits = self._walker.limits(step)
        after, weights, left, exceeded = limits.trade_one(holdings, decision.weights.tolist()[0], cash, guide, invested)
        cost, released = 0.0 if costs.free else costs.of(np.subtract(after, holdings)).item(), max(left, 0.0)
        outside = outside or (decision.outside is not None and decision.outside.item())
        return AccountTrades(holdings, after, weights, cost, released, released - left, outside, exceeded)
