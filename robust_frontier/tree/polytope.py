"""The weights that a mandate allows, as a centre, the directions from it, and inequalities with room inside."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import linprog

from robust_frontier.arrays import Mask, Matrix, Vector
from robust_frontier.errors import InfeasibleError
from robust_frontier.model.mandate import Mandate

_NO_ROOM = 1e-9


@dataclass(frozen=True, eq=False)
class WeightPolytope:
    """Holdings x meet the mandate if `rows` x >= 0 and `equalities` x = 0.

    `centre` (n_assets,) sums to 1 and meets every row strictly. `directions` (n_assets, k) span the moves that keep
    the sum and the equalities. `is_sign` marks the rows that only say x_i >= 0.
    """

    centre: Vector
    directions: Matrix
    rows: Matrix
    equalities: Matrix

    @property
    def is_sign(self) -> Mask:
        return np.asarray((np.count_nonzero(self.rows, axis=1) == 1) & (self.rows.sum(axis=1) > 0))


def weight_polytope(mandate: Mandate) -> WeightPolytope:
    identity, (groups, bounds) = np.eye(len(mandate.lower)), mandate.group_rows
    held, capped = mandate.holdable, mandate.holdable & (mandate.upper < 1)
    rows = np.vstack(
        [
            (identity - mandate.lower[:, None])[held],
            (mandate.upper[:, None] - identity)[capped],
            bounds[:, None] - groups,
        ]
    )
    equalities, centre = identity[~held], held / held.sum()
    if mandate.limits_weights:
        centre, rows, equalities = _interior(rows, equalities)
    directions = null_space(np.vstack([equalities, np.ones(len(centre))]))
    return WeightPolytope(centre, directions * (centre > 0)[:, None], rows, equalities)


def _interior(rows: Matrix, equalities: Matrix) -> tuple[Vector, Matrix, Matrix]:
    """The weights with the most room. Rows that leave none, such as min = max, turn into equalities."""
    n_assets = rows.shape[1]
    while True:
        result = linprog(
            np.append(np.zeros(n_assets), -1.0),
            A_ub=np.column_stack([-rows, np.ones(len(rows))]),
            b_ub=np.zeros(len(rows)),
            A_eq=np.column_stack([np.vstack([equalities, np.ones(n_assets)]), np.zeros(len(equalities) + 1)]),
            b_eq=np.append(np.zeros(len(equalities)), 1.0),
            bounds=[(0, 1)] * n_assets + [(None, 1)],
        )
        if not result.success or result.x[-1] < -_NO_ROOM:
            raise InfeasibleError("no weights meet the limits on weights and groups")
        if result.x[-1] > _NO_ROOM:
            return np.where(result.x[:-1] > _NO_ROOM / 10, result.x[:-1], 0.0), rows, equalities
        tight = result.ineqlin.marginals < -_NO_ROOM
        rows, equalities = rows[~tight], np.vstack([equalities, rows[tight]])
