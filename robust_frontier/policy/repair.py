"""Bringing weights back within their limits with little turnover, on many paths at once.

Only trades toward a `guide` that keeps the limits are made, and no more of them than the limits force. With bounds
and disjoint groups that is the least turnover. `least_turnover` is a lower bound that tells where it is.
"""

import numpy as np

from robust_frontier.arrays import Matrix, Vector
from robust_frontier.model.mandate import Mandate

_ROUND_OFF = 1e-14


def repair(mandate: Mandate, start: Matrix, guide: Matrix) -> Matrix:
    """Weights (paths, n_assets) near `start`, which need not sum to 1. With overlapping groups it may fail: check."""
    weights = np.clip(start, mandate.lower, mandate.upper)
    for row, bound in zip(*mandate.group_rows, strict=True):
        excess = weights @ row - bound
        if (excess > 0).any():
            weights -= row * _spread(excess, np.maximum((weights - guide) * row, 0.0))
    return _balanced(mandate, weights, guide)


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
    overlaps = rows @ rows.T > 0
    counted = np.zeros(excess.shape, dtype=bool)
    for group in range(len(rows)):
        counted[:, group] = (excess[:, group] > 0) & ~counted[:, overlaps[group]].any(axis=1)
    return np.maximum((excess * counted).sum(axis=1), excess.max(axis=1, initial=0.0))
