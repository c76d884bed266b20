"""The master program of column generation: the best mix of a few policies.

    minimise   Σ_k weight_k × z_k
    such that  Σ_j share_j × column_jkm <= z_k for every model m, z_k >= target_k, and the shares sum to 1

It has a dozen rows and is solved after every policy. Handing it to a general solver would take far longer than a
dense simplex tableau does.
"""

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.errors import SolverError
from robust_frontier.feedback.grid_loops import accumulate, least_at
from robust_frontier.model.compiled import compiled, subroutine
from robust_frontier.model.repair import scale, total

_TOLERANCE, _MOST_PIVOTS = 1e-9, 500


def best_mix(columns: Array, weights: Vector, targets: Vector) -> tuple[Vector, Matrix]:
    """The shares (policies,) of the `columns` (policies, 2, models), and the duals (2, models)."""
    count, _, models = columns.shape
    rows = 2 * models
    tableau, shares = np.zeros((rows + 2, count + rows + 3)), np.zeros(count + rows + 2)
    if not compiled(_simplex)(columns, weights, targets, tableau, np.arange(count + 2, count + rows + 3), shares):
        raise SolverError("the mix of policies on the grid could not be solved")
    return shares[:count], np.maximum(tableau[-1, count + 2 : -1], 0.0).reshape(2, models)


def _simplex(columns: Array, weights: Vector, targets: Vector, tableau: Matrix, basis: Indices, found: Vector) -> bool:
    """The tableau's columns are the shares, each z above its least value, the slacks and the right-hand side.

    Its rows are the models' losses, the sum of the shares and the costs. The search starts at the last policy.
    """
    count, _, models = columns.shape
    for policy in range(count):
        tableau[-2, policy] = tableau[-2, -1] = 1.0
    for loss in range(2):
        least = np.inf
        for policy in range(count):
            least = min(least, columns[policy, loss, 0])
        least = max(targets[loss], least - 1.0)
        tableau[-1, count + loss] = weights[loss]
        for row in range(loss * models, (loss + 1) * models):
            tableau[row, count + loss], tableau[row, count + 2 + row] = -1.0, 1.0
            for policy in range(count):
                tableau[row, policy] = columns[policy, loss, row - loss * models] - least
    _pivot(tableau, basis, 2 * models, count - 1)
    for loss in range(2):
        row = loss * models + least_at(tableau[loss * models : (loss + 1) * models, -1])
        if tableau[row, -1] < 0:
            _pivot(tableau, basis, row, count + loss)
    for _ in range(_MOST_PIVOTS):
        entering, leaving, step = least_at(tableau[-1, :-1]), -1, np.inf
        if tableau[-1, entering] > -_TOLERANCE:
            break
        for row in range(len(basis)):
            # Of rows that tie at no step, the one with the largest pivot leaves.
            ratio = (max(tableau[row, -1], 0.0) + 1e-14) / tableau[row, entering]
            if tableau[row, entering] > _TOLERANCE and ratio < step:
                leaving, step = row, ratio
        if leaving < 0:
            break
        _pivot(tableau, basis, leaving, entering)
    for row in range(len(basis)):
        found[basis[row]] = max(tableau[row, -1], 0.0)
    return abs(total(found[:count]) - 1.0) < 1e-6


@subroutine
def _pivot(tableau: Matrix, basis: Indices, leaving: int, entering: int) -> None:
    basis[leaving] = entering
    scale(tableau[leaving], 1.0 / tableau[leaving, entering], tableau[leaving])
    for row in range(len(tableau)):
        if row != leaving:
            accumulate(tableau[leaving], -tableau[row, entering], tableau[row])
