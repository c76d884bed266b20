"""The worst members of an ambiguity set: listed while they are few, and otherwise searched for."""

from functools import cache
from typing import Protocol

import numpy as np

from robust_frontier.arrays import Matrix, Vector
from robust_frontier.limits import MAX_LISTED_MODELS
from robust_frontier.model.ambiguity import Ambiguity, BudgetFamily, Rivals
from robust_frontier.model.returns import ReturnModel

_MOST_STEPS = 20
_TIE = 1e-10
# Charges for moving a sign, as shares of the mean gain from moving one.
_CHARGES = (0.02, 0.1, 0.4)
_SIGNS = np.array([[-1.0], [0.0], [1.0]])


class Objective(Protocol):
    """A figure of a budget family's members that a search makes as low as it can. Negate a risk to find the highest."""

    def values(self, signs: Matrix) -> Vector:
        """Of the members with `signs` (members, n_assets)."""

    def changes(self, signs: Vector) -> Matrix:
        """By about how much (3, n_assets) the figure moves when one asset's sign alone is set to -1, 0 or +1."""


def listed(ambiguity: Ambiguity, most: int = MAX_LISTED_MODELS) -> tuple[ReturnModel, ...] | None:
    """Every member, or None for a budget family of more than `most`."""
    if isinstance(ambiguity, Rivals):
        return ambiguity.models
    assert isinstance(ambiguity, BudgetFamily)
    # Even a budget of 0 leaves 2^(n-1) members, and counting those of a wide family is slow.
    if 2 ** (ambiguity.shifts.shape[1] - 1) > most or ambiguity.size > most:
        return None
    return ambiguity.members()


def search(family: BudgetFamily, objective: Objective, starts: Matrix, pairs: bool = False) -> Vector:
    """The signs (n_assets,) of the member with the lowest figure found, from the best of `starts` (any, n_assets).

    It moves to the member that the single changes rank lowest, for as long as the figure falls. That is exact for a
    monotone function of a sum over the assets. A rule that adapts gains from means that lie far apart, so its worst
    member often leaves most means as estimated: shorter steps are tried too. With `pairs`, so is every change of two
    signs, since two can pay together where neither does alone.
    """
    signs, value = _lowest(starts, objective.values(starts))
    for _ in range(_MOST_STEPS):
        enough, steps = value - 1e-12 * abs(value), _steps(signs, objective.changes(signs), family.budget)
        values = objective.values(steps) if len(steps) else np.array([value])
        if pairs and values.min() >= enough:
            steps = neighbours(signs, family.budget)
            values = objective.values(steps)
        if values.min() >= enough:
            break
        signs, value = _lowest(steps, values)
    return np.asarray(signs)


def _lowest(members: Matrix, values: Vector) -> tuple[Vector, float]:
    """The first of those that tie. A robust plan makes many do so, and round-off must not choose among them."""
    least = float(values.min())
    return members[(values <= least + _TIE * abs(least)).argmax()], least


def _steps(signs: Vector, changes: Matrix, budget: int) -> Matrix:
    """The member that the `changes` rank lowest, and then nearer ones. There are none if that is `signs` itself."""
    furthest = cheapest_signs(changes, budget)
    if (furthest == signs).all():
        return np.empty((0, len(signs)))
    charges = (_SIGNS - signs) ** 2 * np.abs(changes[::2]).mean() * changes.any(axis=0)
    return np.array([furthest, *(cheapest_signs(changes + rate * charges, budget) for rate in _CHARGES)])


def neighbours(signs: Vector, budget: int) -> Matrix:
    """The members (k, n_assets) that differ from `signs` in at most two assets."""
    members = signs + _turns(len(signs))
    members -= 3.0 * (members > 1)
    return np.asarray(members[np.abs(members.sum(axis=1)) <= budget])


@cache
def _turns(n_assets: int) -> Matrix:
    """Every row of 0s, 1s and 2s with at most two that are not 0."""
    single = np.vstack([np.zeros(n_assets), np.eye(n_assets), 2 * np.eye(n_assets)])
    return np.unique((single[:, None] + single).reshape(-1, n_assets) % 3, axis=0)


def cheapest_signs(table: Matrix, budget: int) -> Vector:
    """The signs that minimise Σ_i table[signs_i + 1, i] with |Σ signs| <= `budget`.

    Each asset takes its best sign, or 0 if that is as good. Where the sum is then too far out, the cheapest steps are
    taken back. An asset whose second step is cheaper than its first takes both at once, at their mean cost.
    """
    signs = np.array([0.0, -1.0, 1.0])[table[[1, 0, 2]].argmin(axis=0)]
    total = int(signs.sum())
    if abs(total) <= budget:
        return signs
    side = 1 if total > 0 else -1
    table, signs = table[::side], side * signs
    costs = np.where(signs > _SIGNS[1::-1], table[1::-1] - table[:0:-1], np.inf)
    paired = (signs > 0) & (costs[1] < costs[0])
    costs = np.where(paired, (costs[0] + costs[1]) / 2, costs)
    steps = costs.T.argsort(axis=None, kind="stable")[: abs(total) - budget] // 2
    signs -= np.bincount(steps, minlength=len(signs))
    if paired[last := steps[-1]] and not signs[last]:
        _mend_half_pair(table, signs, last, budget)
    return side * signs + 0.0


def _mend_half_pair(table: Matrix, signs: Vector, halved: int, budget: int) -> None:
    """Make `signs` optimal, where the asset `halved` stands at 0 with only the dearer of its two steps taken.

    With the sum priced at that pair's mean cost, no move gains and `halved` goes between -1 and 1 for free. So the
    optimum has just one odd move, the cheapest: its own stay at 0, another asset's step, or a sum below the budget.
    """
    price = (table[0, halved] - table[2, halved]) / 2
    priced = table + price * _SIGNS
    moves = np.where(np.abs(_SIGNS - signs) == 1, priced - priced.min(axis=0), np.inf)
    moves[:, halved] = np.inf, priced[1, halved] - priced[0, halved], np.inf
    row, asset = divmod(int(moves.argmin()), len(signs))
    if budget and price < moves[row, asset]:
        signs[halved] = -1.0
    else:
        signs[halved], signs[asset] = signs[asset] - (row - 1), row - 1
