"""The best plan on the grid, by column generation.

For multipliers on the models' two losses, dynamic programming gives a policy. A linear program finds the best mix of
the policies so far, and its duals, damped, are the next multipliers. The policies' tables are averaged.
"""

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.feedback.grid import GridPolicy, WealthGrid
from robust_frontier.feedback.master import best_mix
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.model.risk import RiskMeasure

_MOST_ROUNDS = 40
_DAMPING = 0.5
# The price of the figure that has a target changes by at most this factor a round.
_MOST_CHANGE = 3.0
# The loss that a unit of return is usually worth.
_FIRST_PRICE = {"variance": 0.7, "shortfall": 0.5, "cvar": 0.5, "chance": 0.1}
# The share of its last move by which the next centre runs ahead of the mix's.
_MOMENTUM = 0.7
# How many rounds' worth of a moving centre may be left, unless so many policies in a row were of no use.
_CAUTION, _PATIENCE = 5.0, 5
# A mean that passes its target is drawn back by at most this many times the price of return, in variance.
_PULL = 3.0
# A quantile sticks to the node at which its policy gathers wealth, so the nodes above and below it are tried too.
_PROBES = 0, 1, -1
_NO_SHARE = 1e-9


class GridSearch:
    """`tolerance` is the gap, as a share of the loss, at which it ends."""

    def __init__(self, grid: WealthGrid, risk: RiskMeasure, scaled: ScaledTarget, tolerance: float = 1e-3) -> None:
        self._grid, self._risk, self._scaled, self._tolerance = grid, risk, scaled, tolerance
        self.models = grid.models
        self._policies: list[GridPolicy] = []
        self._columns, self._centres = np.empty((0, 2, len(self.models))), np.empty((0, len(self.models)))
        self._tried = np.empty((0, 2, len(self.models)))
        self._add(grid.fixed_mix())
        self._shares, self._centre, self._unsettled = np.ones(1), self._centres[0], 0.0
        self._corrections = np.zeros((2, len(self.models)))
        self.converged = False

    @property
    def rule(self) -> FeedbackRule:
        used = np.flatnonzero(self._shares > _NO_SHARE)
        return self._grid.rule([self._policies[index] for index in used], self._shares[used])

    @property
    def losses(self) -> Matrix:
        """Of the mix (2, models), with the corrections of the last `adjust`."""
        return np.asarray(self._shares @ self._columns.swapaxes(0, 1) + self._corrections)

    @property
    def price(self) -> float:
        """The loss that a unit of return was worth to the last policy."""
        return float(self._tried[-1, 1].sum() / self._tried[-1, 0].sum())

    def fit(self, enough: float = -np.inf, price: float | None = None) -> None:
        """It also ends once the target is met with a loss of `enough`. `price` is a guess at the final one."""
        weights, aims, models = self._scaled.weights, self._scaled.targets, len(self.models)
        limited = np.isfinite(aims)
        targets, settled, unused, damping = np.where(limited, aims, 0.0), 0, 0, _DAMPING
        # So many rounds in a row must find the gap closed. Each of them moves the centre by its number of nodes.
        probes = _PROBES if self._risk.kind == "cvar" else (0,) * min(models, 2)
        if not len(self._tried):
            price = price or _FIRST_PRICE[self._risk.kind]
            prices = np.where(limited, [weights[1] / price, weights[0] * price], weights)
            self._generate(prices[:, None] * np.full(models, 1 / models))
        for round_ in range(_MOST_ROUNDS + 1):
            columns, tried = self._columns + self._corrections, self._tried
            self._shares, duals = best_mix(columns, weights, aims)
            worst, newest = self.losses.max(axis=1), self._shares[-1]
            bounds = np.einsum("tkm,ckm->tc", tried, columns - targets[:, None]).min(axis=1)
            best = tried[bounds.argmax()]
            prices, unused = best.sum(axis=1), 0 if newest > _NO_SHARE else unused + 1
            gap = weights @ (np.maximum(worst, aims) - targets) - bounds.max()
            if unused < (1 if probes[settled] else _PATIENCE):
                gap += _CAUTION * self._unsettled * prices[0]
            size = prices[0] * (0.5 if self._risk.kind == "cvar" else max(worst[0], 0.02)) + prices[1] / 20
            settled = settled + 1 if gap <= self._tolerance * size else 0
            self.converged = settled == len(probes) or bool(worst[0] <= enough and worst[1] <= targets[1] + 1e-9)
            if self.converged or round_ == _MOST_ROUNDS:
                return
            # Where the mix takes none of the newest policy, or nothing else, damping only held the multipliers back.
            damping = _DAMPING if _NO_SHARE < newest < 1 - _NO_SHARE else damping * _DAMPING
            duals, last = duals + 1e-9 * best, tried[-1].sum(axis=1)
            wanted = duals.sum(axis=1)
            split = damping * best / prices[:, None] + (1 - damping) * duals / wanted[:, None]
            wanted = prices * (wanted / prices) ** (1 - damping * (models > 1))
            wanted = np.minimum(np.maximum(wanted, last / _MOST_CHANGE), last * _MOST_CHANGE)
            self._generate(split * wanted[:, None], probes[settled])

    def adjust(self, measured: Matrix, aim: ScaledTarget, allowed: float) -> None:
        """Take the `measured` losses (2, models) as the true ones of the mix, and meet the target of `aim` by them."""
        self._corrections += measured - self.losses
        self._scaled = aim
        self.fit()

    def _generate(self, multipliers: Matrix, probe: int = 0) -> None:
        prices = multipliers.sum(axis=1)
        losses = self._losses(self._next_centre(prices[1] / prices[0], probe)[:, None])
        multipliers = multipliers * (multipliers > 1e-4 * prices[:, None])
        self._tried = np.concatenate([self._tried, multipliers[None]])
        self._add(self._grid.best(np.einsum("km,kme->me", multipliers, losses)))
        above = np.vecdot(losses[0], self._policies[-1].final) - self._columns[-1, 0]
        self._unsettled = float(multipliers[0] @ above / prices[0])

    def _next_centre(self, price: float, probe: int) -> Vector:
        """A policy gathers wealth around the centre that it is given, so the mix's own centre would only creep."""
        scaled, before = self._scaled, self._centre
        self._centre = centre = self._shares @ self._centres
        if probe:
            returns = self._grid.returns
            return np.asarray(centre + probe * np.interp(centre, returns, np.gradient(returns)))
        ahead = np.asarray(centre + _MOMENTUM * (centre - before))
        if not scaled.is_variance or scaled.target.value is None:
            return ahead
        if scaled.target.kind == "risk":
            return centre
        # While return has a price, the lowest mean will end at its target.
        spare = (scaled.targets[1] - self.losses[1].max()) * scaled.return_unit
        most = _PULL * price * scaled.risk_unit**2 / scaled.return_unit if len(self._tried) else np.inf
        return np.asarray(centre - spare if spare <= most else ahead - most)

    def _add(self, policy: GridPolicy) -> None:
        centre = self._risk.centre(self._grid.returns, policy.final)
        self._policies.append(policy)
        self._centres = np.concatenate([self._centres, centre.T])
        self._columns = np.concatenate([self._columns, np.vecdot(self._losses(centre), policy.final)[None]])

    def _losses(self, centre: Matrix) -> Array:
        """(2, models, outcomes)"""
        returns, scales = self._grid.returns, self._scaled.scales
        losses = np.empty((2, len(centre), len(returns)))
        losses[0], losses[1] = scales[0] * self._risk.loss(returns, centre, self._grid.widths), scales[1] * returns
        return losses
