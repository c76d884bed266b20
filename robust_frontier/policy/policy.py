"""A policy: a decision rule, and the accounting that turns its targets into trades."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robust_frontier.arrays import Array, Mask, Matrix, Vector
from robust_frontier.model.problem import Terms
from robust_frontier.model.rule import Rule, State

# A trade below this share of wealth is round-off.
_DUST = 1e-13


@dataclass(frozen=True, eq=False)
class Rebalancing:
    """One date's trades on many paths, per unit of initial wealth. Matrices are (paths, n_assets)."""

    before: Matrix
    after: Matrix
    weights: Matrix
    cost: Vector
    released: Vector
    outside: Mask


@dataclass(frozen=True, eq=False)
class Policy:
    terms: Terms
    rule: Rule

    def walk(self, relatives: Array) -> Iterator[Rebalancing]:
        """The trades of each date that the price `relatives` (paths, k, n_assets) reach: dates 0 to k."""
        terms = self.terms
        paths, known, n_assets = relatives.shape
        holdings = np.tile(np.zeros(n_assets) if terms.holdings is None else terms.holdings, (paths, 1))
        benchmark = None if terms.benchmark is None else np.tile(terms.benchmark, (paths, 1))
        for step in range(min(known + 1, terms.periods)):
            wealth = holdings.sum(axis=1) if step else np.ones(paths)
            weights = holdings / np.where(wealth > 0, wealth, 1.0)[:, None]
            level = np.ones(paths) if benchmark is None else benchmark.sum(axis=1)
            trades = self._rebalance(State(step, relatives[:, :step], holdings, wealth, weights, level))
            yield trades
            if step < known:
                holdings = trades.after * relatives[:, step]
                benchmark = None if benchmark is None else benchmark * relatives[:, step]

    def _rebalance(self, state: State) -> Rebalancing:
        costs, before = self.terms.costs, state.holdings
        decision = self.rule.decide(state)
        weights, nothing = decision.weights, np.zeros(len(before))
        outside = np.zeros(len(before), dtype=bool) if decision.outside is None else decision.outside
        if state.step == 0 and self.terms.holdings is None:
            return Rebalancing(before, np.array(weights), weights, nothing, nothing, outside)
        affordable = costs.affordable(before, weights)
        capped = decision.invested is not None and state.step > 0 and not costs.free
        invested = np.minimum(affordable, decision.invested) if capped and decision.invested is not None else affordable
        after = weights * invested[:, None]
        after = np.where((np.abs(after - before) <= _DUST * state.wealth[:, None]) & (weights != 0), before, after)
        cost = costs.of(after - before)
        released = np.where(invested < affordable, np.maximum(state.wealth - after.sum(axis=1) - cost, 0.0), 0.0)
        return Rebalancing(before, after, weights, cost, released, outside)
