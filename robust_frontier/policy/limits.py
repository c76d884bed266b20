"""Keeping the mandate on every date and path, whatever a rule asks for.

A target is first brought within the limits on weights (`admit`). If the turnover limit does not let the holdings
reach it, the limits that prices have broken are restored first, and the rest of the turnover goes toward the target
(`trade`). Where restoring them alone takes more than the limit, the weights win, with the least turnover.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_frontier.arrays import Mask, Matrix, Vector
from robust_frontier.model.costs import Costs
from robust_frontier.model.mandate import Mandate
from robust_frontier.policy.repair import least_turnover, repair

# A limit passed by no more than this counts as kept.
TOLERANCE = 1e-9
# A solved plan may use all of the turnover to restore its weights, give or take the solver's accuracy.
_REPORTED_EXCESS = 1e-7
_MOST_STEPS = 30


@dataclass(frozen=True, eq=False)
class Move:
    """Where a trade ends: `weights` (paths, n_assets) of the share `kept` (paths,) of the wealth before it.

    `exceeded` (paths,) marks the paths on which the turnover limit had to give way.
    """

    weights: Matrix
    kept: Vector
    exceeded: Mask


@dataclass(frozen=True, eq=False)
class Limits:
    """Every matrix is (paths, n_assets), and its rows sum to 1. A row of `current` is zero where all is lost."""

    mandate: Mandate
    costs: Costs

    def admit(self, target: Matrix, anchor: Vector | None = None) -> Matrix:
        """`target` within the limits on weights and groups.

        What a limit cuts off goes toward `anchor` (n_assets,), which must keep the limits. Default: equal weights,
        as far as the limits allow.
        """
        weights = target if self.mandate.allows_shorts else np.maximum(target, 0.0)
        weights = weights / weights.sum(axis=1, keepdims=True)
        if self._restricts_weights:
            broken = self.mandate.breach(weights) > TOLERANCE
            if broken.any():
                start = weights[broken]
                guide = np.broadcast_to(self._centre if anchor is None else anchor, start.shape)
                repaired = repair(self.mandate, start, guide)
                weights[broken] = self._exact_where(self._failed(repaired), repaired, start, guide)
        return weights

    def trade(self, current: Matrix, target: Matrix, kept: Vector | None = None) -> Move:
        """From the `current` weights as far toward an admitted `target` as the turnover limit allows.

        `kept` is the share of the wealth to hold on reaching the target. Default: all that the costs leave.
        """
        kept = self.costs.affordable(current, target) if kept is None else kept
        exceeded = np.zeros(len(current), dtype=bool)
        limit = self.mandate.max_turnover
        if limit is None or not (far := turnover(current, target, kept) > limit + TOLERANCE).any():
            return Move(target, kept, exceeded)
        start, weights, kept = current[far], target.copy(), kept.copy()
        weights[far], kept[far] = self._advance(start, self._restore(start, target[far], limit), target[far], limit)
        exceeded[far] = turnover(start, weights[far], kept[far]) > limit + _REPORTED_EXCESS
        return Move(weights, kept, exceeded)

    def _restore(self, current: Matrix, target: Matrix, limit: float) -> Matrix:
        """Weights within the limits, reached within the turnover `limit` or else with the least turnover."""
        if not self._restricts_weights or not (broken := self.mandate.breach(current) > TOLERANCE).any():
            return current
        start, guide = current[broken], target[broken]
        # Costs shrink the wealth, which raises every weight that is not traded.
        kept = np.ones(len(start))
        for _ in range(_MOST_STEPS):
            scaled, previous = start / kept[:, None], kept
            repaired = repair(self.mandate, scaled, guide)
            kept = self.costs.affordable(start, repaired)
            if (np.abs(kept - previous) <= 1e-14).all():
                break
        enough = np.maximum(limit, kept * least_turnover(self.mandate, scaled)) + TOLERANCE
        doubtful = self._failed(repaired) | (turnover(start, repaired, kept) > enough)
        weights = current.copy()
        weights[broken] = self._exact_where(doubtful, repaired, start, guide)
        return weights

    def _advance(self, current: Matrix, weights: Matrix, target: Matrix, limit: float) -> tuple[Matrix, Vector]:
        """(weights, kept) as far from `weights` toward `target` as the turnover from `current` stays in `limit`.

        Turnover is convex in the holdings, so a secant step stays in the limit. One step is exact unless a trade
        changes its direction on the way.
        """
        weights, kept = weights.copy(), self.costs.affordable(current, weights)
        target_kept = self.costs.affordable(current, target)
        used, needed = turnover(current, weights, kept), turnover(current, target, target_kept)
        paths = np.arange(len(current))
        for _ in range(_MOST_STEPS):
            paths = paths[(used[paths] < limit - 1e-12) & (needed[paths] > used[paths] + 1e-12)]
            if not len(paths):
                break
            share = np.minimum((limit - used[paths]) / (needed[paths] - used[paths]), 1.0)
            money = weights[paths] * ((1 - share) * kept[paths])[:, None]
            money += target[paths] * (share * target_kept[paths])[:, None]
            ahead = money / money.sum(axis=1, keepdims=True)
            ahead_kept = self.costs.affordable(current[paths], ahead)
            ahead_used = turnover(current[paths], ahead, ahead_kept)
            fits = ahead_used <= limit + TOLERANCE
            paths = paths[fits]
            weights[paths], kept[paths], used[paths] = ahead[fits], ahead_kept[fits], ahead_used[fits]
        return weights, kept

    def _failed(self, weights: Matrix) -> Mask:
        return (self.mandate.breach(weights) > TOLERANCE) | (np.abs(weights.sum(axis=1) - 1.0) > 1e-12)

    def _exact_where(self, paths: Mask, weights: Matrix, start: Matrix, guide: Matrix) -> Matrix:
        if paths.any():
            from robust_frontier.policy.repair_program import exact_repair

            weights[paths] = exact_repair(self.mandate, self.costs, start[paths], guide[paths])
        return weights

    @cached_property
    def _restricts_weights(self) -> bool:
        mandate = self.mandate
        return mandate.limits_weights or mandate.allows_shorts or not mandate.holdable.all()

    @cached_property
    def _centre(self) -> Vector:
        equal = (self.mandate.holdable / self.mandate.holdable.sum())[None]
        return np.asarray(self._exact_where(self._failed(equal), equal.copy(), equal, equal)[0])


def turnover(current: Matrix, weights: Matrix, kept: Vector) -> Vector:
    """Purchases plus sales (paths,), as a share of the wealth before them."""
    return np.asarray(np.abs(weights * kept[:, None] - current).sum(axis=1))
