"""The worst members of an ambiguity set: listed while they are few, and otherwise searched for."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.model.ambiguity import Ambiguity, BudgetFamily, Rivals
from robust_frontier.model.returns import ReturnModel

MOST_LISTED = 3**6
_MOST_STEPS = 20

# From a member's signs (n_assets,) to a figure and how that figure moves with the signs: either its slope
# (n_assets,), or a table (3, n_assets) of its values when one asset's sign alone is set to -1, 0 or +1.
LocalModel: TypeAlias = Callable[[Vector], tuple[float, Array]]


def listed(ambiguity: Ambiguity, most: int = MOST_LISTED) -> tuple[ReturnModel, ...] | None:
    """Every member, or None for a budget family of more than `most`."""
    if isinstance(ambiguity, Rivals):
        return ambiguity.models
    assert isinstance(ambiguity, BudgetFamily)
    # Even a budget of 0 leaves 2^(n-1) members, and counting those of a wide family is slow.
    if 2 ** (ambiguity.shifts.shape[1] - 1) > most or ambiguity.size > most:
        return None
    return ambiguity.members()


def search(family: BudgetFamily, figure: LocalModel, starts: Iterable[Vector] = ()) -> Vector:
    """The signs (n_assets,) of the member with the lowest `figure` found. Negate a risk to find the highest.

    From each start, or from the centre, it moves to the member that the local model ranks lowest, for as long as
    the figure falls. That is exact for a figure that is a monotone function of a sum over the assets.
    """
    ends = [_descend(family, figure, start) for start in list(starts) or [np.zeros(family.shifts.shape[1])]]
    return min(ends, key=lambda end: end[0])[1]


def _descend(family: BudgetFamily, figure: LocalModel, signs: Vector) -> tuple[float, Vector]:
    value, local = figure(signs)
    for _ in range(_MOST_STEPS):
        step = family.worst_signs(local) if local.ndim == 1 else cheapest_signs(local, family.budget)
        if (step == signs).all():
            break
        step_value, local = figure(step)
        if step_value >= value:
            break
        value, signs = step_value, step
    return value, signs


def neighbours(signs: Vector, budget: int) -> Matrix:
    """The members (k, n_assets), with repeats, that differ from `signs` in at most two assets."""
    n = len(signs)
    changes = np.vstack([np.zeros(n), np.eye(n), 2 * np.eye(n)])
    first, second = np.triu_indices(len(changes))
    members = (signs + 1 + changes[first] + changes[second]) % 3 - 1
    return np.asarray(members[np.abs(members.sum(axis=1)) <= budget])


def cheapest_signs(table: Matrix, budget: int) -> Vector:
    """The signs that minimise Σ_i table[signs_i + 1, i] with |Σ signs| <= `budget`.

    A dynamic program over the running sum of the signs. An asset that makes no difference stays at 0 if it can.
    """
    n = table.shape[1]
    down, up = table[0] - table[1], table[2] - table[1]
    best = np.full((n + 1, 2 * n + 3), np.inf)
    best[0, n + 1] = 0.0
    for i in range(n):
        row = best[i]
        best[i + 1, 1:-1] = np.minimum(np.minimum(row[2:] + down[i], row[:-2] + up[i]), row[1:-1])
    allowed = np.array(sorted(range(-min(budget, n), min(budget, n) + 1), key=abs)) + n + 1
    total = int(allowed[best[n, allowed].argmin()])
    signs = np.zeros(n)
    for i in reversed(range(n)):
        if best[i + 1, total] != best[i, total]:
            signs[i] = -1.0 if best[i + 1, total] == best[i, total + 1] + down[i] else 1.0
            total -= int(signs[i])
    return signs
