"""Mean and variance of x̂'s terminal wealth under all models at once.

With u (leaves, n_assets) the last date's holdings less the benchmark's, K = M_1 ⊗ ··· ⊗ M_{T-1}, and
c = u μ the leaves' expected terminal wealth:

    mean = (K 1)' c        variance = trace(u' K u Σ) + (c - mean)' K (c - mean)

The paper's bound is the same with diag(M 1) in place of each M.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector


def kron(left: Array, right: Array) -> Array:
    """The Kronecker product of each model's pair of matrices."""
    product = left[:, :, None, :, None] * right[:, None, :, None, :]
    return product.reshape(len(left), left.shape[1] * right.shape[1], left.shape[2] * right.shape[2])


@dataclass(frozen=True, eq=False)
class TreeMoments:
    """`levels` holds M (models, vertices, vertices) of each period but the last, which needs no branching.

    `growth` (models, n_assets) and `covariances` (models, n_assets, n_assets) are the last period's μ and Σ.
    """

    levels: tuple[Array, ...]
    growth: Matrix
    covariances: Array

    @cached_property
    def level_probabilities(self) -> list[Matrix]:
        """For each level, (models, vertices)."""
        return [level.sum(axis=2) for level in self.levels]

    @cached_property
    def probabilities(self) -> Matrix:
        """Of the leaves: (models, leaves)."""
        columns = [level[:, :, None] for level in self.level_probabilities]
        return reduce(kron, columns, np.ones((len(self.growth), 1, 1)))[:, :, 0]

    def bound(self) -> "TreeMoments":
        """The moments of the discrete process itself, as in the paper's P^u."""
        levels = (np.maximum(level, 0.0)[:, :, None] * np.eye(level.shape[1]) for level in self.level_probabilities)
        return replace(self, levels=tuple(level / level.sum(axis=(1, 2), keepdims=True) for level in levels))

    def first(self, count: int) -> "TreeMoments":
        return TreeMoments(tuple(level[:count] for level in self.levels), self.growth[:count], self.covariances[:count])

    def evaluate(self, active: Matrix) -> tuple[Vector, Vector, Array]:
        """Means and variances (models,) of `active` (leaves, n_assets), and the variances' gradients in it."""
        expected = self.growth @ active.T
        means = (self.probabilities * expected).sum(axis=1)
        centred = expected - means[:, None]
        mixed = self._mix(np.concatenate([active @ self.covariances, centred[:, :, None]], axis=2))
        of_noise, of_centred = mixed[:, :, :-1], mixed[:, :, -1]
        variances = np.einsum("pln,ln->p", of_noise, active) + (of_centred * centred).sum(axis=1)
        return means, variances, 2.0 * (of_noise + of_centred[:, :, None] * self.growth[:, None, :])

    def _mix(self, columns: Array) -> Array:
        """K times `columns` (models, leaves, any), one factor at a time."""
        shape, before = columns.shape, 1
        for level in self.levels:
            columns = level[:, None] @ columns.reshape(len(level), before, level.shape[1], -1)
            before *= level.shape[1]
        return columns.reshape(shape)
