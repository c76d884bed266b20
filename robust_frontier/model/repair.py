"""Bringing one path's weights back within their limits, with little turnover.

No more is traded than the limits force, and where there is a choice, toward a `guide` that keeps them. With bounds
and disjoint groups that is the least turnover, and mostly with others too. Vectors (n_assets,) change in place.
"""

from typing import NamedTuple

import numpy as np

from robust_frontier.arrays import Mask, Matrix, Vector
from robust_frontier.model.compiled import buffer, inlined, subroutine
from robust_frontier.model.mandate import Mandate

# A limit passed by no more than this counts as kept.
TOLERANCE = 1e-9
_ROUND_OFF = 1e-14
_MOST_TILTS = 8


class LimitArrays(NamedTuple):
    """One date's limits, for compiled loops: `rows` @ weights <= `bounds`, of which the first are `groups`."""

    lower: Vector
    upper: Vector
    rows: Matrix
    bounds: Vector
    groups: int
    max_leverage: float
    restricts: bool
    allows_shorts: bool

    @classmethod
    def of(cls, mandate: Mandate) -> "LimitArrays":
        rows, bounds = mandate.group_rows
        groups = are_groups(rows)
        order = np.argsort(~groups, kind="stable")
        return cls(
            buffer(mandate.lower),
            buffer(mandate.upper),
            buffer(rows[order]),
            buffer(bounds[order]),
            int(groups.sum()),
            float(mandate.max_leverage or np.inf),
            bool(mandate.limits_weights or mandate.allows_shorts or not mandate.holdable.all()),
            mandate.allows_shorts,
        )


def are_groups(rows: Matrix) -> Mask:
    """Which rows limit a plain sum of weights, and not an exposure."""
    return np.asarray(np.isin(rows, (0, 1)).all(axis=1) | np.isin(rows, (0, -1)).all(axis=1))


@inlined
def dot(one: Vector, other: Vector) -> float:
    found = 0.0
    for i in range(len(one)):
        found += one[i] * other[i]
    return found


@inlined
def total(values: Vector) -> float:
    found = 0.0
    for i in range(len(values)):
        found += values[i]
    return found


@inlined
def scale(values: Vector, factor: float, out: Vector) -> None:
    for i in range(len(values)):
        out[i] = values[i] * factor


@inlined
def is_broken(limits: LimitArrays, weights: Vector) -> bool:
    lower, upper, beyond = limits.lower, limits.upper, 0
    for i in range(len(weights)):
        beyond += (weights[i] < lower[i] - TOLERANCE) | (weights[i] > upper[i] + TOLERANCE)
    for row in range(len(limits.bounds)):
        beyond += dot(limits.rows[row], weights) > limits.bounds[row] + TOLERANCE
    if limits.allows_shorts:
        leverage = 0.0
        for i in range(len(weights)):
            leverage += abs(weights[i])
        beyond += leverage > limits.max_leverage + TOLERANCE
    return beyond > 0


@subroutine
def repair(limits: LimitArrays, weights: Vector, guide: Vector, room: Vector, excess: Vector) -> bool:
    """Move `weights`, which need not sum to 1, within the limits. `room` and `excess` (rows,) are work space.

    False where only a straight move toward `guide` did it, which may trade more than is needed.
    """
    for i in range(len(weights)):
        weights[i] = min(max(weights[i], limits.lower[i]), limits.upper[i])
    for side in (1.0, -1.0):
        for _ in range(3 * limits.groups):
            if not _relieve_groups(limits, weights, guide, side, room, excess):
                break
    for _ in range(limits.groups + 1):
        if not _balance(limits, weights, guide, room, excess):
            break
    for _ in range(_MOST_TILTS):
        if not _tilt(limits, weights, room):
            break
    whole = total(weights)
    if abs(whole - 1.0) <= 1e-12 and not is_broken(limits, weights):
        return True
    scale(weights if whole > 0 else guide, 1.0 / whole if whole > 0 else 1.0, weights)
    _approach(limits, weights, guide)
    return False


@subroutine
def _relieve_groups(
    limits: LimitArrays, weights: Vector, guide: Vector, side: float, room: Vector, excess: Vector
) -> bool:
    """One round of selling (`side` 1) from groups above their limit, or of buying (-1) for those below, if any are.

    It trades the assets that relieve the most groups, and of those the ones on the way to `guide`.
    """
    rows, broken, best = limits.rows, False, -np.inf
    for row in range(limits.groups):
        excess[row] = dot(rows[row], weights) - limits.bounds[row]
        broken |= excess[row] > _ROUND_OFF and side * total(rows[row]) > 0
    if not broken:
        return False
    ends = limits.lower if side > 0 else limits.upper
    for i in range(len(weights)):
        relief, harm = 0, 0
        for row in range(limits.groups):
            relief += side * rows[row][i] > 0 and excess[row] > _ROUND_OFF
            harm += side * rows[row][i] < 0 and excess[row] > -_ROUND_OFF
        useful = relief > 0 and side * (weights[i] - ends[i]) > _ROUND_OFF
        room[i] = 2.0 * (relief - harm) + (side * (weights[i] - guide[i]) > _ROUND_OFF) if useful else -np.inf
        best = max(best, room[i])
    for i in range(len(weights)):
        near = side * (weights[i] - guide[i])
        room[i] = (
            0.0 if room[i] < best or best == -np.inf else near if near > _ROUND_OFF else side * (weights[i] - ends[i])
        )
    share = 1.0
    for row in range(limits.groups):
        fall = side * dot(rows[row], room)
        if fall > excess[row] > _ROUND_OFF:
            share = min(share, excess[row] / fall)
    for i in range(len(weights)):
        weights[i] -= side * share * room[i]
    return True


@subroutine
def _balance(limits: LimitArrays, weights: Vector, guide: Vector, room: Vector, slack: Vector) -> bool:
    """One round of trading toward `guide` so that the weights sum to 1. A group takes no more at its limit."""
    gap = 1.0 - total(weights)
    if abs(gap) <= _ROUND_OFF:
        return False
    side = 1.0 if gap > 0 else -1.0
    for i in range(len(weights)):
        room[i] = max(side * (guide[i] - weights[i]), 0.0)
    for row in range(limits.groups):
        slack[row] = limits.bounds[row] - dot(limits.rows[row], weights)
        for i in range(len(weights) if slack[row] <= _ROUND_OFF else 0):
            room[i] *= side * limits.rows[row][i] <= 0
    step = side * abs(gap) / max(total(room), abs(gap))
    for row in range(limits.groups):
        rise = step * dot(limits.rows[row], room)
        if rise > max(slack[row], 0.0):
            step *= slack[row] / rise
    for i in range(len(weights)):
        weights[i] += step * room[i]
    return True


@subroutine
def _tilt(limits: LimitArrays, weights: Vector, room: Vector) -> bool:
    """Meet each exposure that is past its limit, if any is, by leaning the weights against its loadings."""
    moved = False
    for row in range(limits.groups, len(limits.bounds)):
        loadings = limits.rows[row]
        excess = dot(loadings, weights) - limits.bounds[row]
        if excess <= _ROUND_OFF:
            continue
        for i in range(len(weights)):
            room[i] = min(weights[i] - limits.lower[i], limits.upper[i] - weights[i])
        centre, spread, widest = dot(loadings, room) / max(total(room), 1e-300), 0.0, 0.0
        for i in range(len(weights)):
            spread += room[i] * (loadings[i] - centre) ** 2
            widest = max(widest, abs(loadings[i] - centre) * (room[i] > 0))
        if spread > 0:
            moved, step = True, min(excess / spread, 1.0 / widest)
            for i in range(len(weights)):
                weights[i] -= step * room[i] * (loadings[i] - centre)
    return moved


@subroutine
def _approach(limits: LimitArrays, weights: Vector, guide: Vector) -> None:
    """Go toward `guide` just as far as every bound and row needs."""
    share = 0.0
    for i in range(len(weights)):
        beyond = max(limits.lower[i] - weights[i], weights[i] - limits.upper[i])
        if beyond > 0:
            share = max(share, beyond / max(abs(guide[i] - weights[i]), beyond))
    for row in range(len(limits.bounds)):
        beyond = dot(limits.rows[row], weights) - limits.bounds[row]
        if beyond > 0:
            share = max(share, beyond / max(beyond + limits.bounds[row] - dot(limits.rows[row], guide), beyond))
    for i in range(len(weights)):
        weights[i] += share * (guide[i] - weights[i])
