"""Pools of one period's price relatives, from which paths take a row on each date.

A lognormal model's pool is a scrambled Sobol set in antithetic pairs, matched to the model's mean and covariance. A
historical model's pool is its rows. Both are in an order in which any run of rows is a balanced sample.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.model.ambiguity import BudgetFamily
from robust_frontier.model.distributions import Distribution, Lognormal, matched
from robust_frontier.model.lanes import tiled
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel, every_period, is_flat

SEED = 20_090_301

# Means this near the market's use its pool, moved. That changes the skewness by about as small a share.
NEAR = 0.01

_KEPT_BYTES = 200_000_000
_MOST_NUMBERS = 6_000_000
_FEW_ASSETS, _FEW_PERIODS = 40, 60
_GOLDEN = (5**0.5 - 1) / 2


def reach_of(problem: Problem) -> float:
    """How far from the market's a model's means may lie and still use its pool, where figures may be a little off."""
    return np.inf if isinstance(problem.ambiguity, BudgetFamily) else NEAR


class Pool(NamedTuple):
    """Period t's relatives are `tiles[t]` (rows, assets) plus `shifts[t]` (assets,). Each field has 1 or all periods.

    `means` and `covariances` are those of the rows. The covariances are left empty where they cost more than they gain.
    All but the means are `tiled`.
    """

    tiles: Array
    means: Matrix
    covariances: Array
    shifts: Matrix

    def relatives(self, period: int) -> Matrix:
        tiles, shifts = self.tiles[period % len(self.tiles)], self.shifts[period % len(self.shifts)]
        return np.asarray(tiles + shifts)[:, : self.means.shape[1]]


class Draws:
    """Pools of the `assets`, with the same normal draws under every model. Different `stream`s are independent.

    Policies react to the running return of a portfolio like `weights` (assets,), so the best Sobol coordinate drives
    it.
    """

    def __init__(self, nominal: ReturnModel, assets: Indices, weights: Vector) -> None:
        self.assets, self._nominal, self._weights = assets, nominal, weights
        loading = Lognormal(1.0 + nominal.means[0], nominal.covariances[0]).select(assets).loading
        self._rotation = np.linalg.qr(np.vstack([weights @ loading, np.linalg.svd(loading)[2]]).T)[0]
        self._kept: OrderedDict[Hashable, tuple[Array, ...]] = OrderedDict()
        self._bytes = 0
        # Paths beyond this many take a pool's rows more than once.
        self.most_rows = 2048 if len(assets) <= 8 else 1024

    def pool(self, model: ReturnModel, size: int, stream: int, near: float = NEAR) -> Pool:
        return next(self.pools(model, size, [stream], near))

    def pools(self, model: ReturnModel, size: int, streams: Iterable[int], near: float) -> Iterator[Pool]:
        """Of about `size` rows. Means within `near` of the market's are reached by moving its pool."""
        base = self._nominal if self.shares_pool(model, near) else model
        centre = base.means[:1] if is_flat(base.means) else base.means.mean(axis=0, keepdims=True)
        shifts = tiled(((model.means[:1] if is_flat(model.means) else model.means) - centre)[:, self.assets])
        drawn = partial(self._drawn, cache(partial(self._laws, base, centre[0])), 1.0 + centre[0, self.assets], size)
        for stream in streams:
            key = base is self._nominal or base.name, size, stream
            yield Pool(*self._remembered(key, partial(drawn, stream)), shifts)  # type: ignore[call-arg]

    def shares_pool(self, model: ReturnModel, near: float) -> bool:
        nominal = self._nominal
        alike = model.covariances is nominal.covariances and model.history is nominal.history
        return alike and (near == np.inf or bool(np.abs(model.means - nominal.means).max() <= near))

    def _laws(self, model: ReturnModel, means: Vector) -> list[Distribution]:
        """Of the sampled assets, around the same `means` in every period: one, or one for each period."""
        model = replace(model, means=every_period(means, model.periods))
        return [
            model.distribution(each).select(self.assets) for each in range(1 if model.stationary else model.periods)
        ]

    def _drawn(
        self, laws: Callable[[], list[Distribution]], growth: Vector, size: int, stream: int
    ) -> tuple[Array, ...]:
        count, pools = len(self.assets), []
        size = max(size, 2 ** int(np.ceil(np.log2(4 * count))))
        while size > 64 and len(laws()) * size * count > _MOST_NUMBERS:
            size //= 2
        (normals,) = self._remembered(
            (size, stream), lambda: (_normals(count, max(size, self.most_rows), stream)[:size] @ self._rotation.T,)
        )
        for law in laws():
            rows = law.nodes(normals)
            if law.discrete:
                ranks = np.argsort(np.argsort(np.arange(len(rows)) * _GOLDEN % 1))
                pools.append(rows[np.argsort(rows @ self._weights, kind="stable")][ranks])
            elif size >= 4 * count:
                pools.append(matched(rows, growth, law.covariance))
            else:
                pools.append(rows + (growth - rows.mean(axis=0)))
        rows = np.array(pools)
        means, exact = (
            np.ones(rows.shape[1]) @ rows / rows.shape[1],
            count <= _FEW_ASSETS and self._nominal.periods <= _FEW_PERIODS,
        )
        centred = rows[:, :, : count * exact] - means[:, None, : count * exact]
        return tiled(rows), means, tiled(centred.transpose(0, 2, 1) @ centred / rows.shape[1])

    def _remembered(self, key: Hashable, make: Callable[[], tuple[Array, ...]]) -> tuple[Array, ...]:
        if key not in self._kept:
            self._kept[key] = make()
            self._bytes += self._kept[key][0].nbytes
            while len(self._kept) > 1 and self._bytes > _KEPT_BYTES:
                self._bytes -= self._kept.popitem(last=False)[1][0].nbytes
        self._kept.move_to_end(key)
        return self._kept[key]


@lru_cache(maxsize=32)
def _normals(factors: int, size: int, stream: int) -> Matrix:
    half = ndtri(qmc.Sobol(factors, rng=np.random.default_rng([SEED, stream])).random(size // 2) + 2.0**-31)
    return np.stack([half, -half], axis=1).reshape(size, factors)
