"""One model of serially independent returns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from robust_frontier.arrays import Array, Matrix, Vector

NOMINAL = "nominal"


def root(covariance: Matrix) -> Matrix:
    """R (n, n) with R R' = covariance, singular or not. Columns come in falling order of variance."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]


def every_period(values: Array, periods: int) -> Array:
    """The same `values` for each period, along a new first axis, with no copy."""
    return np.broadcast_to(values, (periods, *values.shape))


def is_flat(values: Array) -> bool:
    """Whether `values` (periods, ...) is the same in every period."""
    return len(values) == 1 or values.strides[0] == 0 or bool((values == values[0]).all())


@dataclass(frozen=True, eq=False)
class Lognormal:
    """Price relatives exp(location + loading z), for z standard normal."""

    location: Vector
    loading: Matrix

    @classmethod
    def with_moments(cls, mean: Vector, covariance: Matrix) -> "Lognormal":
        """The lognormal whose simple returns have these moments.

        Near correlations of ±1 no lognormal has them. The means and variances then stay exact, and the
        correlations move to ones that a lognormal can have.
        """
        growth = 1.0 + mean
        log_covariance = np.log1p(np.maximum(covariance / np.outer(growth, growth), -1.0 + 1e-9))
        deviation = np.sqrt(np.diag(log_covariance))
        loading = root(log_covariance)
        reached = np.linalg.norm(loading, axis=1)
        loading = loading * (deviation / np.where(reached > 0, reached, 1.0))[:, None]
        return cls(np.log(growth) - deviation**2 / 2, loading)


@dataclass(frozen=True, eq=False)
class ReturnModel:
    """Simple net returns with `means` (periods, n_assets) and `covariances` (periods, n_assets, n_assets).

    They are lognormal, unless `history` (rows, n_assets) is given: then each period draws one of its rows.
    """

    name: str
    means: Matrix
    covariances: Array
    history: Matrix | None = None

    @classmethod
    def constant(cls, name: str, mean: Vector, covariance: Matrix, periods: int = 1) -> "ReturnModel":
        return cls(name, every_period(mean, periods), every_period(covariance, periods))

    @property
    def periods(self) -> int:
        return len(self.means)

    @property
    def volatilities(self) -> Matrix:
        """(periods, n_assets)"""
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))

    @cached_property
    def stationary(self) -> bool:
        return is_flat(self.means) and is_flat(self.covariances)

    def shifted(self, name: str, shifts: Matrix) -> "ReturnModel":
        """The same covariances around means moved by `shifts` (periods, n_assets)."""
        return replace(self, name=name, means=self.means + shifts)

    def lognormal(self, period: int) -> Lognormal:
        period = 0 if self.stationary else period
        if period not in self._lognormals:
            self._lognormals[period] = Lognormal.with_moments(self.means[period], self.covariances[period])
        return self._lognormals[period]

    def relatives(self, period: int, normals: Matrix) -> Matrix:
        """One period's price relatives (paths, n_assets) from standard `normals` of the same shape."""
        if self.history is not None:
            rows = len(self.history)
            return 1.0 + self.history[np.minimum((ndtr(normals[:, 0]) * rows).astype(np.intp), rows - 1)]
        lognormal = self.lognormal(period)
        return np.exp(lognormal.location + normals @ lognormal.loading.T)

    @cached_property
    def _lognormals(self) -> dict[int, Lognormal]:
        return {}
