"""The tree of vertices. Nodes are numbered level by level, and a node's children follow each other."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.tree.partition import Partition

# For each date, the holdings after its trades: (nodes of that date, n_assets).
Holdings: TypeAlias = list[Matrix]


@dataclass(frozen=True, eq=False)
class ScenarioTree:
    """One partition for each period but the last."""

    partitions: tuple[Partition, ...]

    @property
    def widths(self) -> list[int]:
        """Nodes on each date."""
        return np.cumprod([1, *(partition.size for partition in self.partitions)]).tolist()

    def grow(self, level: int, holdings: Array) -> Array:
        """`holdings` (nodes, n_assets, ...) of date `level`, as the next date's nodes find them."""
        vertices = self.partitions[level].vertices
        vertices = vertices.reshape(vertices.shape + (1,) * (holdings.ndim - 2))
        return (holdings[:, None] * vertices).reshape(len(holdings) * len(vertices), *holdings.shape[1:])

    def unroll(self, first: Vector, trade: Callable[[Matrix], Matrix]) -> Holdings:
        """The plan that starts with `first`, and on each later date turns holdings into `trade(holdings)`."""
        plan = [first[None]]
        for level in range(len(self.partitions)):
            plan.append(trade(self.grow(level, plan[-1])))
        return plan

    def buy_and_hold(self, first: Vector) -> Holdings:
        return self.unroll(first, lambda before: before)
