"""The optimisation problem that every method solves."""

from dataclasses import dataclass

import numpy as np

from robust_frontier.arrays import Vector
from robust_frontier.model.ambiguity import Ambiguity
from robust_frontier.model.costs import Costs
from robust_frontier.model.mandate import Mandate
from robust_frontier.model.returns import ReturnModel


@dataclass(frozen=True, eq=False)
class Terms:
    """The investor's side of a problem: all that trading along a path needs.

    `holdings` (n_assets,) sum to 1, and `wealth` turns them into money. None is new money, placed free of cost.
    `benchmark` (n_assets,) sums to 1, and is bought and held.
    """

    assets: tuple[str, ...]
    periods: int
    costs: Costs
    mandate: Mandate
    holdings: Vector | None = None
    benchmark: Vector | None = None
    wealth: float = 1.0

    @classmethod
    def plain(cls, assets: tuple[str, ...], periods: int = 1) -> "Terms":
        """New money, long only, and no costs."""
        return cls(assets, periods, Costs.none(len(assets)), Mandate.long_only(len(assets)))

    @property
    def n_assets(self) -> int:
        return len(self.assets)

    def by_name(self, values: Vector) -> dict[str, float]:
        return dict(zip(self.assets, values.tolist(), strict=True))

    def first_holdings(self, weights: Vector) -> Vector:
        """Holdings (n_assets,) per unit of initial wealth after the first date's trade to `weights`."""
        if self.holdings is None:
            return weights
        return np.asarray(weights * self.costs.affordable(self.holdings, weights))


@dataclass(frozen=True, eq=False)
class Problem:
    """P3 for one period and P4 for several.

        minimise   max over P in `ambiguity` of Var_P(X)
        such that  E_P(X) >= target for every P in `ambiguity`, and the mandate holds on every date

    X is terminal wealth from 1, less the benchmark's terminal wealth, or less 1 where there is no benchmark.
    `nominal` is the market's own model, which listed rivals need not include.
    """

    terms: Terms
    nominal: ReturnModel
    ambiguity: Ambiguity
