"""A corner simplex that holds nearly all of one period's returns under every model: condition (C3)."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.model.returns import ReturnModel
from robust_frontier.tree.partition import Partition

# Each face lies this many standard deviations out, and so cuts off a probability of about 1e-6.
_DEVIATIONS = 4.75
# A riskless asset gets this share of the widest asset's room, so that the simplex is not flat.
_LEAST_ROOM = 0.01
_SEARCH_STEPS = 8


class Spread:
    """Where the price relatives of `period` fall under `models`."""

    def __init__(self, models: Sequence[ReturnModel], period: int) -> None:
        lognormal = [model for model in models if model.history is None]
        n_assets = models[0].means.shape[1]
        growth = np.array([1.0 + model.means[period] for model in lognormal]).reshape(-1, n_assets)
        covariances = np.array([model.covariances[period] for model in lognormal]).reshape(-1, n_assets, n_assets)
        ratios = covariances / (growth[:, :, None] * growth[:, None, :])
        self._log_covariances = np.log1p(np.maximum(ratios, -1.0 + 1e-9))
        deviations = np.sqrt(np.diagonal(self._log_covariances, axis1=1, axis2=2))
        self._locations = np.log(growth) - deviations**2 / 2
        self._history = np.vstack([growth, *(1.0 + model.history for model in models if model.history is not None)])
        lowest = np.vstack([np.exp(self._locations - _DEVIATIONS * deviations), self._history]).min(axis=0)
        centre = np.mean([1.0 + model.means[period] for model in models], axis=0)
        least_room = _LEAST_ROOM * max(float((centre - lowest).max()), 1e-6)
        self.floor: Vector = np.maximum(np.minimum(lowest, self._history.min(axis=0) - least_room), 0.0)
        self.room: Vector = centre - self.floor
        self._faces = int((deviations > 0).any(axis=0).sum()) + 1 if deviations.any() else 0

    @property
    def outside_probability(self) -> float:
        """An estimate for one period: the sum over the faces, of which the far one is first order."""
        return float(self._faces * ndtr(-_DEVIATIONS))

    def simplex(self, normal: Vector) -> Partition:
        """The smallest corner simplex on the floor whose far face has the positive `normal` (n_assets,)."""
        highest = np.vstack([self._far_points(normal), self._history]) @ normal
        return Partition(self.floor, (highest.max() - self.floor @ normal) * (1.0 + 1e-6) / normal)

    def _far_points(self, normal: Vector) -> Matrix:
        """The highest `normal` · ξ within `_DEVIATIONS`. One heavy tail can beat the sum, so each starts a search."""
        starts = np.vstack([normal, np.diag(normal)])
        gradients: Array = np.broadcast_to(starts, (len(self._locations), *starts.shape))
        for _ in range(_SEARCH_STEPS):
            moves = gradients @ self._log_covariances
            lengths = np.sqrt(np.maximum((moves * gradients).sum(axis=2, keepdims=True), 1e-300))
            points = np.exp(self._locations[:, None, :] + _DEVIATIONS * np.where(lengths > 1e-12, moves / lengths, 0.0))
            gradients = points * normal
        return np.asarray(points.reshape(-1, len(normal)))
