"""Many models of returns as arrays, so that one plan is judged under all of them at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.model.ambiguity import BudgetFamily
from robust_frontier.model.distributions import log_factor
from robust_frontier.model.returns import ReturnModel, is_flat

# Past this many periods × assets², searches are steered by the average period. Reported figures never are.
_LARGEST_SKETCH = 50_000
# Up to this many multiplications, a dense product is quicker than building a sparse one.
_LARGEST_DENSE = 3_000_000


def _sketched(means: Array, covariances: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
    """`means` (..., P, columns) and `covariances`, or those of the average period where P makes them too large."""
    if means.shape[-2] == 1 or means.shape[-2] * covariances[0][0].size <= _LARGEST_SKETCH:
        return means, covariances
    return means.mean(axis=-2, keepdims=True), tuple(each.mean(axis=0, keepdims=True) for each in covariances)


def _distinct(values: Array) -> Array:
    """`values` (periods, ...), or its first period alone if they are all alike."""
    return values[:1] if is_flat(values) else values


def _compounded(means: Matrix, covariances: Array, periods: int, assets: Indices) -> tuple[Vector, Matrix]:
    """Mean (m,) and covariance (m, m) of returns held over the horizon.

    Column j of `means` (1 or periods, m) is a mean of the asset `assets[j]` in `covariances` (1 or periods, n, n).
    """
    distinct = max(len(means), len(covariances))
    growth = np.expm1(np.log1p(means).mean(axis=0) * periods)
    logs = np.zeros((len(assets), len(assets)))
    for period in range(distinct):
        relatives = 1.0 + means[period % len(means)]
        covariance = covariances[period % len(covariances)][assets][:, assets]
        logs += log_factor(covariance / np.outer(relatives, relatives))
    return growth, np.outer(1.0 + growth, 1.0 + growth) * np.expm1(logs * (periods / distinct))


@dataclass(frozen=True, eq=False)
class _Submatrices:
    """The matrices table[rows][:, rows] for each `rows` of (models, n_assets), which mostly agree with the first."""

    table: Matrix
    rows: Indices

    def __matmul__(self, vector: Vector) -> Matrix:
        each = np.arange(len(self.rows))[:, None]
        if len(self.rows) * self.table.size <= _LARGEST_DENSE:
            spread = np.zeros((len(self.rows), len(self.table)))
            spread[each, self.rows] = vector
            return np.asarray((spread @ self.table)[each, self.rows])
        models, assets = np.nonzero((self.rows != self.rows[0]) & (vector != 0))
        columns = np.concatenate([self.rows[models, assets], self.rows[0, assets]])
        values = np.concatenate([vector[assets], -vector[assets]])
        changes = csr_array((values, (np.tile(models, 2), columns)), shape=(len(self.rows), len(self.table)))
        return np.asarray((vector @ self.table[self.rows[0]] + changes @ self.table)[each, self.rows])

    def __getitem__(self, models: Indices) -> "_Submatrices":
        return _Submatrices(self.table, self.rows[models])


@dataclass(frozen=True, eq=False)
class Stack:
    """Models over `periods` periods, of which P differ: 1 or all.

    `means` are (models, P, n_assets). Model m has the covariances `covariances[owner[m]]` (1 or P, n_assets, n_assets).
    `held_means` (models, n_assets) and `held_covariances` (models, n_assets, n_assets) are those of each asset's
    return over the whole horizon.
    """

    periods: int
    means: Array
    covariances: tuple[Array, ...]
    owner: Indices
    held_means: Matrix
    held_covariances: Array | _Submatrices

    @classmethod
    def of(cls, models: Sequence[ReturnModel]) -> "Stack":
        periods, assets = models[0].periods, np.arange(models[0].means.shape[1])
        shared = {id(model.covariances): model.covariances for model in models}
        covariances = tuple(map(_distinct, shared.values()))
        owner = np.array([list(shared).index(id(model.covariances)) for model in models])
        means = [_distinct(model.means) for model in models]
        held = [_compounded(mean, covariances[own], periods, assets) for mean, own in zip(means, owner, strict=True)]
        distinct = max(map(len, (*means, *covariances)))
        stacked = np.array([model.means[:distinct] for model in models])
        return cls(periods, stacked, covariances, owner, *map(np.array, zip(*held, strict=True)))

    def __len__(self) -> int:
        return len(self.means)

    def take(self, models: Indices) -> "Stack":
        return replace(
            self,
            means=self.means[models],
            owner=self.owner[models],
            held_means=self.held_means[models],
            held_covariances=self.held_covariances[models],
        )

    def sketch(self) -> "Stack":
        """A stack like this one that is quick enough to steer a search."""
        means, covariances = _sketched(self.means, self.covariances)
        return self if means is self.means else replace(self, means=means, covariances=covariances)

    def held_covariance(self, model: int) -> Matrix:
        held = self.held_covariances
        return held.table[held.rows[model]][:, held.rows[model]] if isinstance(held, _Submatrices) else held[model]

    @property
    def repeats(self) -> float:
        """How many periods each distinct one stands for."""
        return self.periods / self.means.shape[1]

    @cached_property
    def rebalancings(self) -> Vector:
        """How often (P,) each distinct period ends in a trade. The horizon's last period does not."""
        counts = np.full(self.means.shape[1], self.repeats)
        counts[-1] -= 1.0
        return counts

    @cached_property
    def variances(self) -> Array:
        """(models, P, n_assets)"""
        variances = np.empty_like(self.means)
        for covariances, models in self._groups:
            variances[models] = np.diagonal(covariances, axis1=1, axis2=2)
        return variances

    def times(self, vectors: Array) -> Array:
        """Each period's covariance times `vectors`, (n_assets,) or one each, as (models, P, n_assets)."""
        products = np.empty_like(self.means)
        for covariances, models in self._groups:
            if vectors.ndim == 1:
                products[models] = covariances @ vectors
            else:
                products[models] = (vectors[models].swapaxes(0, 1) @ covariances).swapaxes(0, 1)
        return products

    @cached_property
    def _groups(self) -> list[tuple[Array, Indices | slice]]:
        if len(self.covariances) == 1:
            return [(self.covariances[0], slice(None))]
        return [(self.covariances[own], np.flatnonzero(self.owner == own)) for own in np.unique(self.owner)]


class FamilyStacks:
    """Stacks of any members of a budget family.

    An asset has three variants, one for each sign, and a member's moments over the horizon are a selection from
    those of all the variants. They are compounded once.
    """

    def __init__(self, family: BudgetFamily) -> None:
        centre, n_assets = family.centre, family.shifts.shape[1]
        self._periods, self._covariances = centre.periods, _distinct(centre.covariances)
        variants = _distinct(np.hstack([centre.means + sign * family.shifts for sign in (-1.0, 0.0, 1.0)]))
        self._means = np.broadcast_to(variants, (max(len(variants), len(self._covariances)), 3 * n_assets))
        assets = np.tile(np.arange(n_assets), 3)
        self._held_means, self._held_covariances = _compounded(variants, self._covariances, self._periods, assets)
        self._sketch = _sketched(self._means, (self._covariances,))

    def of(self, signs: Matrix, sketch: bool = False) -> Stack:
        """The members with `signs` (models, n_assets), or the `Stack.sketch` of them."""
        n_assets = signs.shape[1]
        rows = (signs.astype(np.intp) + 1) * n_assets + np.arange(n_assets)
        means, covariances = self._sketch if sketch else (self._means, (self._covariances,))
        held = self._held_means[rows], _Submatrices(self._held_covariances, rows)
        return Stack(self._periods, means[:, rows].swapaxes(0, 1), covariances, np.zeros(len(rows), np.intp), *held)
