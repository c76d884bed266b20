"""The first date's variables: purchases and sales of each asset, so that costs and turnover are linear."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.feedback.descent import Region
from robust_frontier.model.mandate import Mandate
from robust_frontier.model.problem import Terms


def limit_rows(mandate: Mandate) -> Matrix:
    """R with R @ holdings <= 0 for every limit on weights and groups that long holdings could break."""
    identity = np.eye(len(mandate.lower))
    groups, bounds = mandate.group_rows
    rows = np.vstack([identity - mandate.upper[:, None], mandate.lower[:, None] - identity, groups - bounds[:, None]])
    return rows[(rows > 0).any(axis=1)]


@dataclass(frozen=True, eq=False)
class Opening:
    """Where the first trades are free and unlimited, the variables are the weights themselves."""

    terms: Terms

    @cached_property
    def _held(self) -> Vector | None:
        terms = self.terms
        return None if terms.costs.free and terms.mandate.max_turnover is None else terms.holdings

    @cached_property
    def effects(self) -> Matrix:
        """How the holdings move (variables, assets) with each variable."""
        identity = np.eye(self.terms.n_assets)
        return identity if self._held is None else np.vstack([identity, -identity])

    def variables(self, weights: Vector) -> Vector:
        if self._held is None:
            return weights
        return np.maximum(self.effects @ (self.terms.first_holdings(weights) - self._held), 0.0)

    def holdings(self, variables: Vector) -> Vector:
        return variables if self._held is None else np.maximum(self._held + variables @ self.effects, 0.0)

    def weights(self, variables: Vector) -> Vector:
        holdings = self.holdings(variables)
        return np.asarray(holdings / holdings.sum())

    def region(self) -> Region:
        terms, held = self.terms, self._held
        limits, size = limit_rows(terms.mandate), len(self.effects)
        if held is None:
            rows, bounds = np.vstack([np.ones(size), limits]), np.append(1.0, np.zeros(len(limits)))
            return Region(np.zeros(size), np.ones(size), rows, bounds, np.arange(len(rows)) == 0)
        budget = np.append(1.0 + terms.costs.buy, terms.costs.sell - 1.0)
        turnover = 2.0 if terms.mandate.max_turnover is None else terms.mandate.max_turnover
        rows = np.vstack([budget, np.ones(size), limits @ self.effects.T])
        bounds = np.concatenate([[0.0, turnover], -limits @ held])
        return Region(np.zeros(size), np.append(np.ones(len(held)), held), rows, bounds, np.arange(len(rows)) == 0)

    def gradients(self, variables: Vector, by_holdings: Array) -> Array:
        """Losses' derivatives (..., variables). Buying and selling one asset is netted, so no loss gains by it."""
        if self._held is None:
            return by_holdings
        costs = self.terms.costs
        buying, selling = variables.reshape(2, -1) > 0
        round_trip = costs.buy + costs.sell
        wasted = np.append(
            np.where(selling, round_trip, costs.buy * ~buying), np.where(buying, round_trip, costs.sell * ~selling)
        )
        by_wealth = by_holdings @ self.weights(variables)
        return np.asarray(by_holdings @ self.effects.T + np.maximum(by_wealth, 0.0)[..., None] * wasted)
