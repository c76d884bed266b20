"""A model of returns from the moments that a request gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.errors import Location
from robust_frontier.intake import per_asset
from robust_frontier.intake.covariance import checked_correlation, checked_covariance
from robust_frontier.intake.per_asset import refuse, require_all
from robust_frontier.model.returns import ReturnModel, every_period, is_flat
from robust_frontier.spec.base import Notice, depth
from robust_frontier.spec.market import Moments

_LARGEST = 1e3


@dataclass(frozen=True)
class MomentReader:
    """Reads moments for `assets` over `periods`, and collects `warnings` on the way."""

    assets: Sequence[str]
    periods: int
    warnings: list[Notice] = field(default_factory=list)

    def model(self, name: str, spec: Moments, loc: Location, base: ReturnModel | None = None) -> ReturnModel:
        """The model that `spec` describes. What it leaves out comes from `base`."""
        if spec.mean is not None:
            means = self._by_period(spec.mean, 1, self._mean, (*loc, "mean"))
        else:
            assert base is not None
            means = base.means
        return ReturnModel(name, means, self._covariances(spec, loc, base))

    def _covariances(self, spec: Moments, loc: Location, base: ReturnModel | None) -> Array:
        if spec.covariance is not None:
            return self._by_period(spec.covariance, 2, self._covariance, (*loc, "covariance"))
        if spec.volatility is not None:
            volatilities = self._by_period(spec.volatility, 1, self._volatility, (*loc, "volatility"))
        else:
            assert base is not None
            if spec.correlation is None:
                return base.covariances
            volatilities = base.volatilities
        if spec.correlation is not None:
            correlations = self._by_period(spec.correlation, 2, self._correlation, (*loc, "correlation"))
        else:
            assert base is not None
            correlations = _correlations(base)
        if is_flat(volatilities) and is_flat(correlations):
            return every_period(correlations[0] * np.outer(volatilities[0], volatilities[0]), self.periods)
        return np.asarray(correlations * (volatilities[:, :, None] * volatilities[:, None, :]))

    def _by_period(self, value: Any, flat_depth: int, read: Callable[[Any, Location], Array], loc: Location) -> Array:
        if not isinstance(value, list) or depth(value) <= flat_depth:
            return every_period(read(value, loc), self.periods)
        if len(value) != self.periods:
            refuse(loc, f"has {len(value)} entries, one for each period, but periods is {self.periods}")
        values = np.array([read(entry, (*loc, index)) for index, entry in enumerate(value)])
        return every_period(values[0], self.periods) if is_flat(values) else values

    def _mean(self, value: Any, loc: Location) -> Vector:
        mean = per_asset.vector(value, self.assets, loc)
        rule = f"a mean return lies above -1 and at most at {_LARGEST:g}; write 0.48% as 0.0048"
        require_all((mean > -1) & (mean <= _LARGEST), mean, self.assets, loc, rule)
        return mean

    def _volatility(self, value: Any, loc: Location) -> Vector:
        volatility = per_asset.vector(value, self.assets, loc)
        possible = (volatility >= 0) & (volatility <= _LARGEST)
        require_all(possible, volatility, self.assets, loc, f"a volatility lies between 0 and {_LARGEST:g}")
        return volatility

    def _covariance(self, value: Any, loc: Location) -> Matrix:
        return checked_covariance(per_asset.matrix(value, self.assets, loc), self.assets, loc, self.warnings)

    def _correlation(self, value: Any, loc: Location) -> Matrix:
        return checked_correlation(per_asset.matrix(value, self.assets, loc), self.assets, loc, self.warnings)


def _correlations(model: ReturnModel) -> Array:
    """(periods, n_assets, n_assets). A riskless asset is uncorrelated with the others."""
    distinct = 1 if is_flat(model.covariances) else model.periods
    volatilities = model.volatilities[:distinct]
    units = np.where(volatilities > 0, volatilities, 1.0)
    correlations = model.covariances[:distinct] / (units[:, :, None] * units[:, None, :])
    diagonal = np.arange(units.shape[1])
    correlations[:, diagonal, diagonal] = 1.0
    return np.broadcast_to(correlations, model.covariances.shape)
