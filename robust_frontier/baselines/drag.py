"""What rebalancing costs a fixed mix, by quadrature of one period.

The return before costs has exact moments, so only the cost is integrated. Independent scramblings of Sobol points
give the standard error. A historical model is summed over its rows, with no error.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.baselines.moments import Logs, MixedMoments
from robust_frontier.baselines.stack import Stack
from robust_frontier.model.costs import Costs
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import EXACT
from robust_frontier.spec.result import Accuracy

SEED = 20_080_915
_REPLICATES = 8
_FEWEST_POINTS, _MOST_POINTS = 32, 512
# The price relatives to keep in all, which sets the points and periods of a replicate.
_NUMBERS = 200_000


@dataclass(frozen=True, eq=False)
class _Sample:
    """Price `relatives` (n_assets, replicates, models, k, points) for `periods` (replicates, k) of some `models`."""

    models: Indices
    periods: Indices
    relatives: Array


@lru_cache(maxsize=8)
def _normals(points: int, n_assets: int) -> Array:
    """(replicates, points, n_assets)"""
    from scipy.stats import qmc

    engines = [qmc.Sobol(n_assets, rng=SEED + replicate) for replicate in range(_REPLICATES)]
    return np.asarray(ndtri(np.array([engine.random(points) for engine in engines]) + 2.0**-31))


@lru_cache(maxsize=8)
def _periods(count: int, distinct: int) -> Indices:
    """(replicates, count): each replicate takes its own evenly spaced draw of the `distinct` periods."""
    offsets = np.random.default_rng(SEED).random((_REPLICATES, 1))
    return ((np.arange(count) + offsets) * distinct / count).astype(np.intp)


def drawn(model: ReturnModel, count: int, distinct: int, points: int) -> Array:
    """Price relatives (n_assets, replicates, count, points) for `count` of the `distinct` periods."""
    normals, periods = _normals(points, model.means.shape[1]), _periods(count, distinct)
    relatives = np.empty((normals.shape[2], _REPLICATES, count, points))
    for period in np.unique(periods):
        replicates, places = np.nonzero(periods == period)
        relatives[:, replicates, places] = model.relatives(period, normals[replicates]).transpose(2, 0, 1)
    return relatives


Draw = Callable[[ReturnModel, int, int, int], Array]


def _lognormal_sample(models: Sequence[ReturnModel], rows: Indices, distinct: int, draw: Draw) -> _Sample:
    share = _NUMBERS // (_REPLICATES * len(rows) * models[0].means.shape[1])
    count = min(max(share // _FEWEST_POINTS, 1), distinct)
    points = 2 ** int(np.log2(min(max(share // count, _FEWEST_POINTS), _MOST_POINTS)))
    relatives = np.stack([draw(models[row], count, distinct, points) for row in rows], axis=2)
    return _Sample(rows, _periods(count, distinct), relatives)


def rebalancing_cost(relatives: Matrix, weights: Vector, costs: Costs) -> tuple[Vector, Vector]:
    """The gross wealth (points,) of long `weights` after `relatives` (n_assets, points), and what rebalancing costs.

    It is `Costs.affordable` for one portfolio. One Newton step settles nearly every point, and only the rest go on.
    """
    selling, spread = weights * costs.sell, weights * (costs.buy + costs.sell)
    gross, fees = np.array([weights, selling]) @ relatives
    kept = 1.0 - selling.sum()

    def settled(relatives: Matrix, wealth: Vector, proceeds: Vector) -> Vector:
        buying = relatives < wealth
        bought = buying.astype(float)
        slope = kept + spread @ bought
        bought *= relatives
        wealth = (proceeds + spread @ bought) / slope
        if len(turned := np.flatnonzero((buying & (relatives >= wealth)).any(axis=0))):
            wealth[turned] = settled(relatives.take(turned, axis=1), wealth[turned], proceeds[turned])
        return wealth

    return gross, gross - settled(relatives, gross, gross - fees) if len(weights) > 1 else np.zeros_like(gross)


class Drag:
    """The fixed mix's true figures under `models`, which `stack` holds in the same order. `draw` is as `drawn`."""

    def __init__(self, models: Sequence[ReturnModel], stack: Stack, costs: Costs, draw: Draw) -> None:
        self._costs = costs
        discrete = np.array([model.distribution().discrete for model in models])
        self._samples = [
            _Sample(
                np.array([row]),
                np.zeros((1, 1), np.intp),
                models[row].distribution().nodes(np.empty(0)).T[:, None, None, None],
            )
            for row in np.flatnonzero(discrete).tolist()
        ]
        if len(lognormal := np.flatnonzero(~discrete)):
            self._samples.append(_lognormal_sample(models, lognormal, int(np.count_nonzero(stack.rebalancings)), draw))

    def measure(self, moments: MixedMoments) -> tuple[Vector, Vector, Accuracy]:
        """Returns and variances (models,), and the largest of their standard errors."""
        shape = (_REPLICATES, len(moments.stack))
        missed = Logs(np.zeros(shape), np.zeros(shape), np.zeros((*shape, len(moments.benchmark_assets))))
        for sample in self._samples:
            part = self._missed(sample, moments)
            missed.growth[:, sample.models] = part.growth
            missed.variance[:, sample.models] = part.variance
            missed.cross[:, sample.models] = part.cross
        returns, variances = moments.finish(moments.logs + missed)
        errors = _error(returns), _error(np.sqrt(variances))
        accuracy = Accuracy(kind="quadrature", return_error=errors[0], risk_error=errors[1]) if any(errors) else EXACT
        return returns.mean(axis=0), variances.mean(axis=0), accuracy

    def _missed(self, sample: _Sample, moments: MixedMoments) -> Logs:
        """What the closed form leaves out of the horizon's logs, as (replicates, models)."""
        held, tracked = np.flatnonzero(moments.weights), moments.benchmark_assets
        relatives, costs = sample.relatives, Costs(self._costs.buy[held], self._costs.sell[held])
        found = rebalancing_cost(relatives[held].reshape(len(held), -1), moments.weights[held], costs)
        gross, cost = (each.reshape(relatives[0].shape) for each in found)
        mean_cost = cost.mean(axis=-1)
        surprise = (cost - mean_cost[..., None]) / cost.shape[-1]
        at = sample.models[None, :, None], sample.periods[:, None, :]
        true = Logs.of(
            moments.mean[at] - mean_cost,
            np.maximum(moments.variance[at] + np.vecdot(surprise, cost - 2.0 * gross), 0.0),
            moments.covariances[at][..., tracked] - np.moveaxis(np.vecdot(surprise, relatives[tracked]), 0, -1),
            moments.stack.means[at][..., tracked],
        )
        closed, dates = moments.by_period, moments.stack.periods - 1
        return Logs(
            dates * (true.growth - closed.growth[at] + moments.drag[at]).mean(axis=2),
            dates * (true.variance - closed.variance[at]).mean(axis=2),
            dates * (true.cross - closed.cross[at]).mean(axis=2),
        )


def _error(replicates: Array) -> float:
    """The largest standard error of `replicates` (replicates, models): exactly 0 where they all agree."""
    return float((replicates - replicates[0]).std(axis=0, ddof=1).max() / np.sqrt(len(replicates)))
