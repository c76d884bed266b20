"""Quasi-random paths of price relatives, driven by the same normal draws under every model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import Lognormal, ReturnModel, is_flat

SEED = 20_090_301

_SOBOL_DIMENSIONS = 128
_SOBOL_BITS = 30
# Lets Cholesky factor the correlations of twin assets.
_JITTER = 1e-13
# Models are simulated together up to this many price relatives a date, which stay in the processor's cache.
_CHUNK = 24_000
# Entries of the covariance matrices that are factored together.
_FACTORED = 400_000


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Paths under several models, with the exact moments that they are drawn from.

    `relatives` is (periods - 1, models, assets, paths): the last period needs only its moments. `growth`
    (periods, models, assets) is the mean price relative, and `covariances` is (periods, models, assets, assets).
    """

    relatives: Array
    growth: Array
    covariances: Array


class Sampler:
    """Draws `paths` paths of `assets`, as `replicates` independent sets that lie one after the other.

    Policies react to the running return of a portfolio like `weights` (n_assets,), so the best Sobol
    coordinates drive that. Different `stream`s are independent.
    """

    def __init__(
        self, problem: Problem, assets: Indices, weights: Vector, paths: int, replicates: int, stream: int
    ) -> None:
        self.assets, self.paths, self.replicates = assets, paths, replicates
        benchmark = problem.terms.benchmark
        leading = np.array([weights] if benchmark is None else [weights - benchmark, benchmark])[:, assets]
        self._active = leading[0]
        self._periods = problem.terms.periods
        normals = _normals(self._periods - 1, len(assets), paths, replicates, stream)
        self._ranks = ndtr(normals[:, 0])
        nominal = problem.nominal
        loading = self._loadings(nominal.means[:1], nominal.covariances[:1])[0][0]
        directions = np.vstack([leading @ loading, np.linalg.svd(loading)[2]])
        self._normals = np.linalg.qr(directions.T)[0] @ normals

    def chunks(self, models: Sequence[ReturnModel]) -> Iterator[Scenarios]:
        """The scenarios of `models`, a few models at a time."""
        size = max(1, _CHUNK // self._normals[0].size)
        for start in range(0, len(models), size):
            yield self._scenarios(models[start : start + size])

    def _scenarios(self, models: Sequence[ReturnModel]) -> Scenarios:
        dates, n_assets, paths = self._normals.shape
        relatives = np.empty((dates, len(models), n_assets, paths))
        moments = [
            (self._lognormal if model.history is None else self._historical)(model, relatives[:, index])
            for index, model in enumerate(models)
        ]
        growth, covariances = zip(*moments, strict=True)
        return Scenarios(relatives, self._by_period(growth), self._by_period(covariances))

    def _by_period(self, arrays: Sequence[Array]) -> Array:
        stacked = np.stack(np.broadcast_arrays(*arrays), axis=1)
        return np.broadcast_to(stacked, (self._periods, *stacked.shape[1:]))

    def _historical(self, model: ReturnModel, relatives: Array) -> tuple[Matrix, Array]:
        assert model.history is not None
        rows = 1.0 + model.history[:, self.assets]
        rows = rows[np.argsort(rows @ self._active, kind="stable")]
        drawn = np.minimum((self._ranks * len(rows)).astype(np.intp), len(rows) - 1)
        relatives[:] = rows[drawn].transpose(0, 2, 1)
        centred = rows - rows.mean(axis=0)
        return rows.mean(axis=0)[None], (centred.T @ centred / len(rows))[None]

    def _lognormal(self, model: ReturnModel, relatives: Array) -> tuple[Matrix, Array]:
        distinct = 1 if model.stationary else model.periods
        growth, found = 1.0 + model.means[:distinct, self.assets], []
        size = max(1, _FACTORED // len(self.assets) ** 2)
        for start in range(0, distinct, size):
            periods = slice(start, min(start + size, distinct))
            loadings, covariances = self._loadings(model.means[periods], model.covariances[periods])
            location = np.log(growth[periods]) - (loadings**2).sum(axis=2) / 2
            dates = slice(None) if model.stationary else periods
            count = len(relatives[dates])
            np.exp(loadings[:count] @ self._normals[dates] + location[:count, :, None], out=relatives[dates])
            found.append(covariances)
        covariances = np.concatenate(found)
        return growth, covariances[:1].copy() if is_flat(covariances) else covariances

    def _loadings(self, means: Matrix, covariances: Array) -> tuple[Array, Array]:
        """Roots of the log returns' covariances by period, and the covariances of the returns that they give.

        This is the law of `ReturnModel.relatives`. A Cholesky factor moves smoothly with the model, so near
        models share their noise, and it is quick enough that no factor has to be kept.
        """
        assets = self.assets
        growth = 1.0 + means[:, assets]
        scale = growth[:, :, None] * growth[:, None, :]
        stated = covariances[:, assets[:, None], assets]
        logs = np.log1p(np.maximum(stated / scale, -1.0 + 1e-9))
        deviations = np.sqrt(np.diagonal(logs, axis1=1, axis2=2))
        units = np.where(deviations > 0, deviations, 1.0)
        correlations = logs / (units[:, :, None] * units[:, None, :])
        correlations[:, np.arange(len(assets)), np.arange(len(assets))] = 1.0 + _JITTER
        try:
            return deviations[:, :, None] * np.linalg.cholesky(correlations), stated
        except np.linalg.LinAlgError:
            nearest = np.array(
                [Lognormal.with_moments(*pair).loading[assets] for pair in zip(means, covariances, strict=True)]
            )
            loadings = np.asarray(np.linalg.qr(nearest.transpose(0, 2, 1), mode="r")).transpose(0, 2, 1)
            loadings *= np.where(np.diagonal(loadings, axis1=1, axis2=2) < 0, -1.0, 1.0)[:, None, :]
            return loadings, scale * np.expm1(loadings @ loadings.transpose(0, 2, 1))


def _normals(dates: int, factors: int, paths: int, replicates: int, stream: int) -> Array:
    """Standard normals (dates, factors, paths). Each replicate is a Sobol set under its own digital shift."""
    generator = np.random.default_rng([SEED, stream])
    importance = np.outer(np.arange(dates) + 1.0, 4.0 * np.arange(factors) + 1.0).ravel()
    order = np.argsort(importance, kind="stable")
    leading, rest = order[:_SOBOL_DIMENSIONS], order[_SOBOL_DIMENSIONS:]
    points = _sobol(paths // replicates, stream)[: len(leading), None, :]
    shifts = generator.integers(2**_SOBOL_BITS, size=(len(leading), replicates, 1), dtype=np.int32)
    normals = np.empty((dates * factors, paths))
    normals[leading] = ndtri(((points ^ shifts).reshape(len(leading), paths) + 0.5) / 2**_SOBOL_BITS)
    normals[rest] = generator.standard_normal((len(rest), paths))
    # The principal components of a random walk: the first few settle the running sums.
    waves = np.cos(np.outer(2 * np.arange(dates) + 1, 2 * np.arange(dates) + 1) * np.pi / (4 * dates + 2))
    waves *= 2 / np.sqrt(2 * dates + 1)
    return (waves @ normals.reshape(dates, -1)).reshape(dates, factors, paths)


@cache
def _sobol(points: int, stream: int) -> np.ndarray:
    """Scrambled Sobol points (dimensions, points) as whole numbers."""
    engine = qmc.Sobol(_SOBOL_DIMENSIONS, bits=_SOBOL_BITS, rng=np.random.default_rng([SEED, stream, 1]))
    return (engine.random(points).T * 2**_SOBOL_BITS).astype(np.int32)
