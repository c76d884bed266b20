"""A simplicial partition of one period's price relatives, and its barycentric weights (5.1)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_frontier.arrays import Mask, Matrix, Vector

_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Split:
    """A new vertex `share` of the way from vertex `start` to vertex `end`. It halves every cell on that edge."""

    start: int
    end: int
    share: float

    def apply(self, weights: Matrix, new: int) -> None:
        """Move as much of `weights` (vertices, paths) as fits from the edge's ends to row `new`, in place."""
        np.minimum(weights[self.start] / (1.0 - self.share), weights[self.end] / self.share, out=weights[new])
        weights[self.start] -= (1.0 - self.share) * weights[new]
        weights[self.end] -= self.share * weights[new]


@dataclass(frozen=True, eq=False)
class Partition:
    """The corner simplex with vertices `floor` and `floor` + `reach`_i e_i, cut by `splits` in turn.

    Both vectors are (n_assets,). Vertex 0 is the floor, vertex 1 + i lies along asset i, and each split adds one.
    """

    floor: Vector
    reach: Vector
    splits: tuple[Split, ...] = ()

    @property
    def size(self) -> int:
        return 1 + len(self.floor) + len(self.splits)

    @cached_property
    def vertices(self) -> Matrix:
        """(size, n_assets)"""
        vertices = [self.floor, *(self.floor + np.diag(self.reach))]
        for split in self.splits:
            vertices.append((1.0 - split.share) * vertices[split.start] + split.share * vertices[split.end])
        return np.array(vertices)

    def weights(self, relatives: Matrix) -> Matrix:
        """λ (size, paths) with Σ λ_v = 1 and Σ λ_v ξ_v = ξ, for `relatives` (paths, n_assets).

        Both identities hold everywhere; λ >= 0 holds inside the support.
        """
        return self._from_corner((relatives - self.floor) / self.reach)

    def nearest_weights(self, relatives: Matrix) -> tuple[Matrix, Mask]:
        """λ >= 0 of a nearest point of the support, and which `relatives` (paths, n_assets) lay outside it."""
        along = (relatives - self.floor) / self.reach
        clipped = np.maximum(along, 0.0)
        total = clipped.sum(axis=1)
        outside = (along.min(axis=1) < -_ROUND_OFF) | (total > 1.0 + _ROUND_OFF)
        return self._from_corner(clipped / np.maximum(total, 1.0)[:, None]), outside

    def nearest_weights_of_one(self, relatives: list[float]) -> tuple[list[float], bool]:
        """`nearest_weights` for one path, in plain floats: there NumPy's calls cost ten times the arithmetic."""
        along = [(value - floor) / reach for value, (floor, reach) in zip(relatives, self._corner, strict=True)]
        clipped = [value if value > 0.0 else 0.0 for value in along]
        total = sum(clipped)
        weights = [0.0, *(value / total for value in clipped)] if total > 1.0 else [1.0 - total, *clipped]
        for split in self.splits:
            moved = min(weights[split.start] / (1.0 - split.share), weights[split.end] / split.share)
            weights[split.start] -= (1.0 - split.share) * moved
            weights[split.end] -= split.share * moved
            weights.append(moved)
        return weights, min(along) < -_ROUND_OFF or total > 1.0 + _ROUND_OFF

    @cached_property
    def _corner(self) -> list[list[float]]:
        return list(np.column_stack([self.floor, self.reach]).tolist())

    def _from_corner(self, along: Matrix) -> Matrix:
        paths, n_assets = along.shape
        weights = np.empty((self.size, paths))
        weights[0] = 1.0 - along.sum(axis=1)
        weights[1 : 1 + n_assets] = along.T
        for new, split in enumerate(self.splits, 1 + n_assets):
            split.apply(weights, new)
        return weights
