"""The distribution of one period's price relatives."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
from scipy.special import ndtr

from robust_frontier.arrays import Array, Indices, Matrix, Vector

# Lets Cholesky factor the correlations of twin assets.
_JITTER = 1e-13
_SEARCH_STEPS = 8


def root(covariance: Matrix) -> Matrix:
    """R (n, n) with R R' = covariance, singular or not. Columns come in falling order of variance."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1]


def cholesky(covariance: Matrix) -> Matrix:
    """The lower triangular root, also where assets are riskless or twins. Raises `LinAlgError` if there is none."""
    deviations = np.sqrt(np.diag(covariance))
    units = np.where(deviations > 0, deviations, 1.0)
    correlations = covariance / np.outer(units, units)
    np.fill_diagonal(correlations, 1.0 + _JITTER)
    return np.asarray(deviations[:, None] * np.linalg.cholesky(correlations))


def log_factor(relative_covariance: Array) -> Array:
    """log(1 + Cov(X, Y) / (E X E Y)). Independent periods add up in it, with no cancellation at a tiny scale."""
    return np.log1p(np.maximum(relative_covariance, -1.0 + 1e-9))


def matched(drawn: Matrix, mean: Vector, covariance: Matrix) -> Matrix:
    """The sample `drawn` (points, n), moved as little as gives it exactly this mean and covariance."""
    deviations = np.sqrt(np.diag(covariance))
    units = np.where(deviations > 0, deviations, 1.0)
    centred = drawn - np.full(len(drawn), 1 / len(drawn)) @ drawn
    whiten = _power(centred.T @ centred / (len(drawn) * np.outer(units, units)), -0.5) / units[:, None]
    return np.asarray(mean + centred @ (whiten @ _power(covariance / np.outer(units, units), 0.5) * deviations))


def _power(matrix: Matrix, exponent: float) -> Matrix:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-13
    return np.asarray((vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].T)


class Distribution(Protocol):
    """Matrices of price relatives are (points, n_assets). A `discrete` one has finitely many, all equally likely."""

    discrete: ClassVar[bool]

    @property
    def covariance(self) -> Matrix:
        """Of the draws."""

    def select(self, assets: Indices) -> "Distribution":
        """Of these assets alone. Its draws move smoothly with the model, so near models share noise."""

    def draw(self, normals: Matrix) -> Matrix:
        """One draw for each row of standard `normals`."""

    def nodes(self, normals: Matrix) -> Matrix:
        """Equally likely points to integrate over: all of them if `discrete`, and else the draws."""

    def extremes(self, deviations: float) -> Matrix:
        """The least and the greatest relative (2, n_assets) within so many standard `deviations`."""

    def furthest(self, weights: Vector, deviations: float) -> float:
        """The greatest value of positive `weights` · relatives within so many standard `deviations`."""


@dataclass(frozen=True, eq=False)
class Lognormal:
    """The lognormal whose relatives have the means `growth` and the `stated` covariance.

    Near correlations of ±1 no lognormal has them. The means and variances then stay exact, and the correlations move
    to ones that a lognormal can have.
    """

    discrete: ClassVar[bool] = False
    growth: Vector
    stated: Matrix
    triangular: bool = False

    @cached_property
    def loading(self) -> Matrix:
        """A root of the log returns' covariance: its principal components, or Cholesky's if `triangular`."""
        logs, deviations = log_factor(self.stated / np.outer(self.growth, self.growth)), np.sqrt(self._log_variances)
        with suppress(np.linalg.LinAlgError):
            if self.triangular:
                return cholesky(logs)
        loading = root(logs)
        reached = np.linalg.norm(loading, axis=1)
        return np.asarray(loading * (deviations / np.where(reached > 0, reached, 1.0))[:, None])

    @cached_property
    def covariance(self) -> Matrix:
        reached, deviations = (
            np.expm1(self.loading @ self.loading.T) * np.outer(self.growth, self.growth),
            np.diag(self.stated) ** 0.5,
        )
        return (
            self.stated if (np.abs(reached - self.stated) <= 1e-9 * np.outer(deviations, deviations)).all() else reached
        )

    @cached_property
    def _log_variances(self) -> Vector:
        return log_factor(np.diag(self.stated) / self.growth**2)

    @property
    def _location(self) -> Vector:
        return np.log(self.growth) - self._log_variances / 2

    def select(self, assets: Indices) -> "Lognormal":
        return Lognormal(self.growth[assets], self.stated[np.ix_(assets, assets)], triangular=True)

    def draw(self, normals: Matrix) -> Matrix:
        return np.asarray(np.exp(self._location + normals @ self.loading.T))

    nodes = draw

    def extremes(self, deviations: float) -> Matrix:
        return np.asarray(np.exp(self._location + np.outer([-deviations, deviations], np.sqrt(self._log_variances))))

    def furthest(self, weights: Vector, deviations: float) -> float:
        """One heavy tail can beat the sum, so each asset starts a search too."""
        gradients, logs = np.vstack([weights, np.diag(weights)]), self.loading @ self.loading.T
        for _ in range(_SEARCH_STEPS):
            moves = gradients @ logs
            lengths = np.sqrt(np.maximum((moves * gradients).sum(axis=1, keepdims=True), 1e-300))
            gradients = weights * np.exp(self._location + deviations * np.where(lengths > 1e-12, moves / lengths, 0.0))
        return float(max(gradients.sum(axis=1).max(), weights @ self.growth))


@dataclass(frozen=True, eq=False)
class Historical:
    """Each of the `rows` of price relatives is equally likely."""

    discrete: ClassVar[bool] = True
    rows: Matrix

    @property
    def covariance(self) -> Matrix:
        return np.atleast_2d(np.cov(self.rows.T, ddof=0))

    def select(self, assets: Indices) -> "Historical":
        return Historical(self.rows[:, assets])

    def draw(self, normals: Matrix) -> Matrix:
        return self.rows[np.minimum((ndtr(normals[:, 0]) * len(self.rows)).astype(np.intp), len(self.rows) - 1)]

    def nodes(self, normals: Matrix) -> Matrix:
        return self.rows

    def extremes(self, deviations: float) -> Matrix:
        return np.array([self.rows.min(axis=0), self.rows.max(axis=0)])

    def furthest(self, weights: Vector, deviations: float) -> float:
        return float((self.rows @ weights).max())
