"""A frontier from one convex solve a point: the ties at its ends, and trades that burn no money.

A convex model may buy and sell one asset at once, which destroys wealth and so lowers risk. Where its answer does
not, that answer is the true optimum. Where it does, each asset's direction is fixed and the model is solved again.
"""

from contextlib import suppress
from functools import cached_property
from typing import Literal, Protocol, TypeAlias

import numpy as np

from robust_frontier.arrays import Vector
from robust_frontier.errors import InfeasibleError, SolverError
from robust_frontier.model.ambiguity import Ellipsoid, Wasserstein
from robust_frontier.static.cleaning import snapped
from robust_frontier.static.figures import Judge

Goal: TypeAlias = Literal["risk", "return"]

# Shares of wealth, or of the judge's scales.
_BURNT = 1e-9
_TIE = 1e-9
# The slack `_TIE` buys up to about its root in the other figure, so only a larger gain shows a real tie.
_REAL_GAIN = 2e-4
_MOST_TURNS = 10


class Model(Protocol):
    name: str

    def solve(self, goal: Goal, bound: float | None, directions: Vector | None) -> Vector:
        """Holdings (n_assets,) after the trade with the best `goal`, the other figure being no worse than `bound`.

        `directions` (n_assets,) is 1 where an asset may only be bought, and -1 where it may only be sold.
        Raises `InfeasibleError` or `SolverError`.
        """


class PointwiseFrontier:
    """A `solver.Engine` on top of a `Model`."""

    def __init__(self, judge: Judge, model: Model) -> None:
        self.name = model.name
        self._judge, self._model, self._terms = judge, model, judge.problem.terms

    def lowest_risk(self) -> Vector:
        return self._lowest_risk

    def highest_return(self) -> Vector:
        return self._highest_return

    def at_return(self, target: float) -> Vector:
        return self._between_ends("risk", target)

    def at_risk(self, target: float) -> Vector:
        return self._between_ends("return", target)

    @cached_property
    def _lowest_risk(self) -> Vector:
        weights, directions = self._end("risk")
        return weights if self._risk_is_strictly_convex() else self._best_of_ties(weights, "return", directions)

    @cached_property
    def _highest_return(self) -> Vector:
        weights, directions = self._end("return")
        return self._best_of_ties(weights, "risk", directions)

    def _end(self, goal: Goal) -> tuple[Vector, Vector | None]:
        """An end's weights, and the directions that had to be fixed. Assets left untraded try the other side."""
        holdings = self._model.solve(goal, None, None)
        if not self._burns(holdings):
            return snapped(self._terms, holdings), None
        directions = self._directions(holdings / holdings.sum())
        weights = self._solve(goal, None, directions)
        for _ in range(_MOST_TURNS):
            trades = self._trades(weights)
            turned = np.where((np.abs(trades) < _BURNT) & (weights != 0), -directions, directions)
            if (turned == directions).all():
                break
            other = self._solve(goal, None, turned)
            if self._loss(other, goal) > self._loss(weights, goal) - _TIE:
                break
            weights, directions = other, turned
        return weights, directions

    def _best_of_ties(self, weights: Vector, goal: Goal, directions: Vector | None) -> Vector:
        """Among the portfolios as good as `weights` in the other figure, the best in `goal`."""
        judge = self._judge
        figures = judge.figures(weights)
        for slack in (_TIE, 10 * _TIE, 100 * _TIE):
            if goal == "risk":
                bound = figures.worst_case_return - slack * judge.return_scale
            else:
                bound = figures.worst_case_risk + slack * judge.risk_scale
            with suppress(InfeasibleError, SolverError):
                holdings = self._model.solve(goal, bound, directions)
                other = snapped(self._terms, holdings)
                gain = self._loss(weights, goal) - self._loss(other, goal)
                return other if gain > _REAL_GAIN * (slack / _TIE) ** 0.5 and not self._burns(holdings) else weights
        if goal == "risk" and isinstance(judge.problem.ambiguity, Ellipsoid | Wasserstein):
            return weights  # A strictly concave return leaves no room around its top, and no tie.
        raise SolverError(f"{self.name} could not settle the ties at an end of the frontier")

    def _between_ends(self, goal: Goal, bound: float) -> Vector:
        holdings = self._model.solve(goal, bound, None)
        if not self._burns(holdings):
            return snapped(self._terms, holdings)
        # The directions of one end always reach the target, and they keep the frontier monotone.
        guides = (holdings / holdings.sum(), self._lowest_risk, self._highest_return)
        found = []
        for directions in np.unique([self._directions(weights) for weights in guides], axis=0):
            with suppress(InfeasibleError, SolverError):
                found.append(self._solve(goal, bound, directions))
        if not found:
            raise SolverError(f"{self.name} found no trade that does not both buy and sell an asset")
        return min(found, key=lambda weights: self._loss(weights, goal))

    def _solve(self, goal: Goal, bound: float | None, directions: Vector) -> Vector:
        return snapped(self._terms, self._model.solve(goal, bound, directions))

    def _loss(self, weights: Vector, goal: Goal) -> float:
        judge = self._judge
        figures = judge.figures(weights)
        if goal == "risk":
            return figures.worst_case_risk / judge.risk_scale
        return -figures.worst_case_return / judge.return_scale

    def _burns(self, holdings: Vector) -> bool:
        held, costs = self._terms.holdings, self._terms.costs
        return held is not None and not costs.free and 1 - holdings.sum() - costs.of(holdings - held) > _BURNT

    def _trades(self, weights: Vector) -> Vector:
        assert self._terms.holdings is not None
        return self._terms.first_holdings(weights) - self._terms.holdings

    def _directions(self, weights: Vector) -> Vector:
        return np.where(self._trades(weights) < -_BURNT, -1.0, 1.0)

    def _risk_is_strictly_convex(self) -> bool:
        margin = 1e-9 * self._judge.risk_scale**2 * np.eye(self._terms.n_assets)
        try:
            for covariance in self._judge.covariances:
                np.linalg.cholesky(covariance - margin)
        except np.linalg.LinAlgError:
            return False
        return True
