"""Bringing weights back within their limits with little turnover, on many paths at once.

No more is traded than the limits force, and where there is a choice, toward a `guide` that keeps them. With bounds
and disjoint groups that is the least turnover, and mostly with others too: `least_turnover` tells where it is.
"""

import numpy as np

from robust_frontier.arrays import Matrix, Vector
from robust_frontier.model.mandate import Mandate

_ROUND_OFF = 1e-14


def repair(mandate: Mandate, start: Matrix, guide: Matrix) -> Matrix:
    """Weights (paths, n_assets) near `start`, which need not sum to 1. With overlapping groups it may fail: check."""
    weights = np.clip(start, mandate.lower, mandate.upper)
    for side in (1.0, -1.0) if mandate.groups else ():
        _relieve_groups(mandate, weights, guide, side)
    return _balanced(mandate, weights, guide)


def _relieve_groups(mandate: Mandate, weights: Matrix, guide: Matrix, side: float) -> None:
    """Sell (`side` 1) until no group is above its limit, or buy (-1) until none is below, in place.

    Each round trades the assets that relieve the most groups, and of those the ones on the way to `guide`.
    """
    rows, bounds = mandate.group_rows
    helped, harmed = np.maximum(side * rows, 0.0), np.maximum(-side * rows, 0.0)
    end, own, paths = mandate.lower if side > 0 else mandate.upper, helped.any(axis=1), np.arange(len(weights))
    for _ in range(3 * len(bounds)):
        excess = weights[paths] @ rows.T - bounds
        broken = (excess > _ROUND_OFF) & own
        if not (unsettled := broken.any(axis=1)).any():
            return
        paths, excess, broken = paths[unsettled], excess[unsettled], broken[unsettled]
        near, far = side * (weights[paths] - guide[paths]), side * (weights[paths] - end)
        relief, harm = (1.0 * broken) @ helped, (1.0 * (excess > -_ROUND_OFF)) @ harmed
        useful = (relief > 0) & (far > _ROUND_OFF)
        merit = np.where(useful, 2 * (relief - harm) + (near > _ROUND_OFF), -np.inf)
        room = np.where(near > _ROUND_OFF, near, far) * (useful & (merit == merit.max(axis=1, keepdims=True)))
        fall = room @ helped.T
        share = np.divide(excess, fall, out=np.ones_like(fall), where=broken & (fall > excess))
        weights[paths] -= side * share.min(axis=1, keepdims=True) * room


def _spread(amount: Vector, room: Matrix) -> Matrix:
    """As much of `amount` as fits, shared out in proportion to `room`."""
    total = room.sum(axis=1)
    return room * (np.clip(amount, 0.0, total) / np.where(total > 0, total, 1.0))[:, None]


def _balanced(mandate: Mandate, weights: Matrix, guide: Matrix) -> Matrix:
    """Buy or sell toward `guide` until the weights sum to 1. A group takes no more once it reaches its limit."""
    rows, bounds = mandate.group_rows
    if not len(bounds):
        gap = 1.0 - weights.sum(axis=1)
        side = np.sign(gap)[:, None]
        return weights + side * _spread(np.abs(gap), np.maximum((guide - weights) * side, 0.0))
    paths = np.arange(len(weights))
    for _ in range(len(bounds) + 1):
        paths = paths[np.abs(1.0 - weights[paths].sum(axis=1)) > _ROUND_OFF]
        if not len(paths):
            break
        part = weights[paths]
        gap, slack = 1.0 - part.sum(axis=1), bounds - part @ rows.T
        side, full = np.sign(gap)[:, None], 1.0 * (slack <= _ROUND_OFF)
        closed = np.where(side > 0, full @ np.maximum(rows, 0.0), full @ np.maximum(-rows, 0.0)) > 0
        step = side * _spread(np.abs(gap), np.where(closed, 0.0, np.maximum((guide[paths] - part) * side, 0.0)))
        rise = step @ rows.T
        reach = np.divide(slack, rise, out=np.ones_like(slack), where=rise > np.maximum(slack, 0.0))
        weights[paths] = part + reach.min(axis=1, keepdims=True) * step
    return weights


def least_turnover(mandate: Mandate, start: Matrix) -> Vector:
    """A lower bound (paths,) on Σ|weights - start| for weights that keep the limits and sum to 1."""
    clipped = np.clip(start, mandate.lower, mandate.upper)
    rows, bounds = mandate.group_rows
    excess, ceilings = np.maximum(clipped @ rows.T - bounds, 0.0), (rows > 0).any(axis=1)
    sales = np.maximum(start - clipped, 0.0).sum(axis=1) + _forced(excess[:, ceilings], rows[ceilings])
    purchases = np.maximum(clipped - start, 0.0).sum(axis=1) + _forced(excess[:, ~ceilings], rows[~ceilings])
    gap = 1.0 - start.sum(axis=1)
    return np.maximum(2 * sales + gap, 2 * purchases - gap)


def _forced(excess: Matrix, rows: Matrix) -> Vector:
    """The trading that groups past their limit by `excess` (paths, groups) force: it adds up over disjoint groups."""
    overlaps, forced = rows @ rows.T > 0, excess.max(axis=1, initial=0.0)
    for order in (range(len(rows)), reversed(range(len(rows)))):
        counted = np.zeros(excess.shape, dtype=bool)
        for group in order:
            counted[:, group] = (excess[:, group] > 0) & ~counted[:, overlaps[group]].any(axis=1)
        forced = np.maximum(forced, (excess * counted).sum(axis=1))
    return np.asarray(forced)
