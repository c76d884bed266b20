"""Where to cut the support: along the returns of the portfolios that the frontier holds.

The discrete process spreads wider than the true one by ½ Σ_uv M_uv |ξ_u - ξ_v|², a sum over the edges. Each split
takes the edge with the largest term. Partitions are nested, so a finer tree is never worse, and the distance counts
every asset a little, so every cell that carries probability shrinks in the end.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_frontier.arrays import Matrix
from robust_frontier.model.returns import ReturnModel
from robust_frontier.tree import quadrature
from robust_frontier.tree.partition import Partition, Split
from robust_frontier.tree.support import Spread

_POOLED_POINTS = 8192
# The share of the far face's normal that treats all assets alike. It keeps the vertices of assets not held in bounds.
_EVEN_NORMAL = 0.2
_EVEN_DISTANCE = 0.003
_LEAST_SHARE = 0.05


def partition_for(
    spread: Spread, models: Sequence[ReturnModel], period: int, portfolios: Matrix, steps: int
) -> Partition:
    """One simplex, cut `steps` times for each asset. `portfolios` (any, n_assets) are active weights."""
    n_assets = portfolios.shape[1]
    even = 1.0 / (n_assets * spread.room)
    held = np.abs(portfolios).mean(axis=0) + 1e-9 * even
    partition = spread.simplex((1 - _EVEN_NORMAL) * held / (held @ spread.room) + _EVEN_NORMAL * even)
    if not steps:
        return partition
    count = max(64, _POOLED_POINTS >> (len(models) - 1).bit_length())
    points = np.vstack([quadrature.sample(model, period, count) for model in models])
    sizes = np.abs(portfolios) @ spread.room
    views = portfolios / np.where(sizes > 1e-9 * spread.room.max(), sizes, np.inf)[:, None]
    metric = views.T @ views / len(views) + _EVEN_DISTANCE * np.diag(even**2)
    for _ in range(steps * n_assets):
        partition = replace(partition, splits=(*partition.splits, _next_split(partition, points, metric)))
    return partition


def _next_split(partition: Partition, points: Matrix, metric: Matrix) -> Split:
    """The new vertex goes where the points that lean on the edge lie, on average."""
    weights, vertices = np.maximum(partition.weights(points), 0.0), partition.vertices
    edges = vertices[None] - vertices[:, None]
    lengths = ((edges @ metric) * edges).sum(axis=2)
    start, end = sorted(map(int, np.unravel_index((weights @ weights.T * lengths).argmax(), lengths.shape)))
    if start == end:
        return Split(0, 1, 0.5)
    leaning = weights[start] * weights[end]
    share = (leaning @ points / leaning.sum() - vertices[start]) @ metric @ edges[start, end] / lengths[start, end]
    return Split(start, end, float(np.clip(share, _LEAST_SHARE, 1 - _LEAST_SHARE)))
