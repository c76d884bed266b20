"""Linear systems that gain or lose one unknown at a time."""

import numpy as np
from scipy.linalg.blas import dger
from scipy.linalg.lapack import dgesv

from robust_frontier.arrays import Indices, Matrix
from robust_frontier.errors import SolverError

# Up to this size a fresh factorisation is quicker than an update.
_SMALL = 100
# An asset joins the inverse only if this share of its variance is not explained by the others.
_INDEPENDENT = 1e-5
_RESIDUAL = 1e-11
_SPARE = 32


class Systems:
    """Solves unknowns @ matrix[basic, basic] = targets, for one set `basic` after another.

    The leading (n_assets, n_assets) block of `matrix` is a covariance and never changes; the rest may. In large
    systems the inverse for the basic assets is updated, and what is left is a small Schur complement.
    """

    def __init__(self, matrix: Matrix, n_assets: int) -> None:
        self._matrix, self._n_assets = matrix, n_assets
        self._inverse: _Inverse | None = None

    def solve(self, basic: Indices, targets: Matrix) -> tuple[Matrix, Matrix, float]:
        """(unknowns, unknowns @ matrix[basic], error) for `targets` (2, basic). The error is 0 at round-off."""
        if len(basic) > _SMALL and (found := self._by_updates(basic, targets)):
            return found
        rows = self._matrix.take(basic, axis=0)
        unknowns = _solve(rows.take(basic, axis=1), targets)
        return unknowns, unknowns @ rows, 0.0

    def _by_updates(self, basic: Indices, targets: Matrix) -> tuple[Matrix, Matrix, float] | None:
        matrix, n_assets = self._matrix, self._n_assets
        inverse = self._inverse = self._inverse or _Inverse(matrix[:n_assets, :n_assets])
        core = inverse.move_to(basic[: basic.searchsorted(n_assets)])
        inner = basic.searchsorted(core)
        outer = np.delete(np.arange(len(basic)), inner)
        border = matrix[basic[outer]]
        reach = matrix[np.ix_(core, basic[outer])]
        solved = inverse.times(np.vstack([targets[:, inner], border[:, core]]))
        partial, response = solved[:2], solved[2:]
        schur = border[:, basic[outer]] - response @ reach
        unknowns, missing = np.zeros_like(targets), targets
        for _ in range(3):
            change = _solve(schur.copy(), missing[:, outer] - partial @ reach)
            unknowns[:, outer] += change
            unknowns[:, inner] += partial - change @ response
            product = self._product(basic, unknowns)
            missing = targets - product[:, basic]
            errors = np.abs(missing).max(axis=1)
            if (errors <= _RESIDUAL * (1 + np.abs(unknowns).max(axis=1))).all():
                return unknowns, product, float(errors.max())
            partial = inverse.times(missing[:, inner])
        self._inverse = None
        return None

    def _product(self, basic: Indices, unknowns: Matrix) -> Matrix:
        if 3 * len(basic) < len(self._matrix):
            return unknowns @ self._matrix.take(basic, axis=0)
        spread = np.zeros((len(unknowns), len(self._matrix)))
        spread[:, basic] = unknowns
        return spread @ self._matrix


def _solve(system: Matrix, targets: Matrix) -> Matrix:
    """X with X @ system = targets. `system` is overwritten."""
    _, _, unknowns, singular = dgesv(system.T, targets.T, overwrite_a=True)
    if singular:
        raise SolverError("the active-set sweep met a singular system")
    return unknowns.T


class _Inverse:
    """The inverse covariance of a changing set of assets, padded with zeros so that it is updated in place."""

    def __init__(self, covariance: Matrix) -> None:
        self._covariance = covariance
        self._seen = np.zeros(len(covariance), dtype=bool)
        self._members = np.zeros(0, dtype=np.intp)
        self._values = np.zeros((0, 0))

    def move_to(self, assets: Indices) -> Indices:
        """Take in `assets` and drop all others. Returns the members in order: those not too close to dependent."""
        wanted = np.zeros_like(self._seen)
        wanted[assets] = True
        for place in np.flatnonzero(~wanted[self._members])[::-1]:
            self._drop(place)
        for asset in np.flatnonzero(wanted & ~self._seen):
            self._take(asset)
        self._seen = wanted
        return self._members

    def times(self, rows: Matrix) -> Matrix:
        size = len(self._members)
        return rows @ self._values[:size, :size]

    def _take(self, asset: np.intp) -> None:
        size, variance = len(self._members), self._covariance[asset, asset]
        covariances = self._covariance[asset, self._members]
        hedge = self.times(covariances)
        unexplained = variance - hedge @ covariances
        if unexplained <= _INDEPENDENT * max(variance, 1e-3):
            return
        if not size < len(self._values) <= size + 2 * _SPARE:
            self._values = np.pad(self._values[:size, :size], (0, _SPARE))
        direction = np.zeros(len(self._values))
        direction[:size], direction[size] = hedge, -1.0
        dger(1 / unexplained, direction, direction, a=self._values.T, overwrite_a=True)
        self._members = np.append(self._members, asset)

    def _drop(self, place: np.intp) -> None:
        values, last = self._values, len(self._members) - 1
        direction = values[place].copy()
        dger(-1 / direction[place], direction, direction, a=values.T, overwrite_a=True)
        values[place] = values[last]
        values[:, place] = values[:, last]
        values[last] = values[:, last] = 0.0
        self._members[place] = self._members[last]
        self._members = self._members[:last]
