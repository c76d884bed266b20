"""Mean and variance of the two simple plans over the horizon, in closed form, under a stack of models.

Both plans are set by the holdings x after the first date's trades, per unit of initial wealth. With price relatives
ξ_t, the benchmark b ends at Σ_i b_i ∏_t ξ_ti, and the plans end at

    buy-and-hold    Σ_i x_i ∏_t ξ_ti
    fixed mix       (Σ x) ∏_t (w'ξ_t - c_t),    w = x / Σ x

where c_t is the cost of trading back to w after period t, and 0 after the last. The factors are independent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import erf

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.baselines.stack import Stack
from robust_frontier.model.distributions import log_factor
from robust_frontier.model.problem import Terms

# A variance below this share of the terms that cancel in it is round-off.
_ROUND_OFF = 1e-14


class HeldMoments:
    """Buy-and-hold. `returns` and `variances` are (models,), and their slopes in x are (models, n_assets)."""

    def __init__(self, stack: Stack, terms: Terms, holdings: Vector) -> None:
        active = holdings if terms.benchmark is None else holdings - terms.benchmark
        self._stack, self._products = stack, stack.held_covariances @ active
        self.returns = stack.held_means @ active + (holdings.sum() - 1.0)
        self.variances = np.maximum(self._products @ active, 0.0)

    def slopes(self) -> tuple[Matrix, Matrix]:
        return 1.0 + self._stack.held_means, 2.0 * self._products

    def curvature(self, model: int) -> Matrix:
        """The Hessian in x of one model's variance."""
        return 2.0 * self._stack.held_covariance(model)


@dataclass(frozen=True, eq=False)
class Logs:
    """What adds up over the periods, for a factor f of the fixed mix's wealth.

    `growth` (...) is log E f, `variance` (...) is the `log_factor` of f with itself, and `cross` (..., benchmark
    assets) is that of f with each price relative in the benchmark.
    """

    growth: Array
    variance: Array
    cross: Array

    @classmethod
    def of(cls, mean: Array, variance: Array, covariances: Array, asset_means: Array) -> "Logs":
        """From the net `mean` and `variance` of f, and its `covariances` with assets that have `asset_means`."""
        factor = 1.0 + mean
        cross = log_factor(covariances / (factor[..., None] * (1.0 + asset_means)))
        return cls(np.log1p(mean), log_factor(variance / factor**2), cross)

    def __add__(self, other: "Logs") -> "Logs":
        return Logs(self.growth + other.growth, self.variance + other.variance, self.cross + other.cross)


class MixedMoments:
    """The fixed mix. `returns` and `variances` are (models,), and their slopes in x are (models, n_assets).

    It is exact without costs. With them it takes each period's drift to be normal, which is smooth enough to
    optimise; `baselines.drag` measures what that leaves out.
    """

    def __init__(self, stack: Stack, terms: Terms, holdings: Vector) -> None:
        self.stack, self._terms, self._invested = stack, terms, holdings.sum()
        self.weights = weights = holdings / self._invested
        self.benchmark_assets = np.flatnonzero([] if terms.benchmark is None else terms.benchmark)
        # Of one period's return before costs, as (models, P), and with each asset as (models, P, n_assets).
        self.mean, self.covariances = stack.means @ weights, stack.times(weights)
        self.variance = np.maximum(self.covariances @ weights, 0.0)
        tracked = self.covariances[..., self.benchmark_assets], stack.means[..., self.benchmark_assets]
        self.by_period = logs = Logs.of(self.mean, self.variance, *tracked)
        self.drag = np.zeros_like(self.mean) if terms.costs.free else np.log1p(self._cost / (1.0 + self.mean))
        growth = stack.repeats * logs.growth.sum(axis=1) - self.drag @ stack.rebalancings + np.log(self._invested)
        self.logs = Logs(growth, stack.repeats * logs.variance.sum(axis=1), stack.repeats * logs.cross.sum(axis=1))
        self.returns, self.variances = self.finish(self.logs)

    def finish(self, logs: Logs) -> tuple[Array, Array]:
        """Returns and variances (..., models) from the horizon's `logs`."""
        wealth = np.exp(logs.growth)
        own = wealth**2 * np.expm1(logs.variance)
        if self._terms.benchmark is None:
            return np.expm1(logs.growth), own
        ends, mean, variance = self._benchmark
        excess = own - 2.0 * wealth * (ends * np.expm1(logs.cross)).sum(axis=-1) + variance
        return np.expm1(logs.growth) - mean, np.where(excess > _ROUND_OFF * (own + variance), excess, 0.0)

    def slopes(self) -> tuple[Matrix, Matrix]:
        stack, logs, factor = self.stack, self.logs, (1.0 + self.mean)[..., None]
        growth, variance, wealth = stack.means / factor, self.variance[..., None], np.exp(logs.growth)[:, None]
        d_growth = stack.repeats * growth.sum(axis=1)
        if not self._terms.costs.free:
            cost = self._cost[..., None]
            d_growth -= stack.rebalancings @ ((self._cost_slopes() - cost * growth) / (factor + cost))
        d_log = 2.0 * stack.repeats * ((self.covariances - variance * growth) / (factor**2 + variance)).sum(axis=1)
        d_variance = wealth**2 * np.exp(logs.variance)[:, None] * d_log
        by_growth = 2.0 * wealth**2 * np.expm1(logs.variance)[:, None]
        if self._terms.benchmark is not None:
            by_growth -= 2.0 * wealth * (self._benchmark[0] * np.expm1(logs.cross)).sum(axis=1, keepdims=True)
            d_variance -= 2.0 * wealth * self._cross_slopes(growth)
        d_growth = self._in_holdings(d_growth) + 1.0 / self._invested
        return wealth * d_growth, self._in_holdings(d_variance) + by_growth * d_growth

    def curvature(self, model: int) -> Matrix:
        """The Hessian in x of one model's variance, but for the change in growth."""
        stack, logs = self.stack, self.logs
        scale = np.exp(2.0 * logs.growth[model] + logs.variance[model]) / (1.0 + self.mean[model].mean()) ** 2
        return np.asarray(2.0 * stack.periods * scale * stack.covariances[stack.owner[model]].mean(axis=0))

    def _in_holdings(self, slopes: Matrix) -> Matrix:
        """`slopes` in the weights as slopes in the holdings."""
        return np.asarray((slopes - (slopes @ self.weights)[:, None]) / self._invested)

    @cached_property
    def _benchmark(self) -> tuple[Matrix, Vector, Vector]:
        """Each holding's expected end (models, benchmark assets), and the mean and variance (models,) of it all."""
        stack, weights = self.stack, self._terms.benchmark
        assert weights is not None
        ends = (weights * (1.0 + stack.held_means))[:, self.benchmark_assets]
        return ends, stack.held_means @ weights, (stack.held_covariances @ weights) @ weights

    def _cross_slopes(self, growth: Array) -> Matrix:
        """The slopes of Σ_i ends_i exp(cross_i) in the weights, given those of each period's log growth."""
        stack, assets = self.stack, self.benchmark_assets
        products = (1.0 + self.mean)[..., None] * (1.0 + stack.means[..., assets]) * np.exp(self.by_period.cross)
        shares = np.zeros_like(stack.means)
        shares[..., assets] = (self._benchmark[0] * np.exp(self.logs.cross))[:, None] / products
        along = (shares * self.covariances).sum(axis=-1, keepdims=True)
        return np.asarray(stack.repeats * (stack.times(shares) - along * growth).sum(axis=1))

    @cached_property
    def _drift(self) -> tuple[Array, Array, Array]:
        """The cost of undoing a normal drift ξ_i - w'ξ, and its slopes in the drift's mean and variance.

        Each is (models, P, n_assets), for a unit of weight.
        """
        costs, stack = self._terms.costs, self.stack
        mean = stack.means - self.mean[..., None]
        variance = stack.variances - 2.0 * self.covariances + self.variance[..., None]
        deviation = np.sqrt(np.maximum(variance, _ROUND_OFF * stack.variances + 1e-40))
        score, rate = mean / (np.sqrt(2.0) * deviation), (costs.buy + costs.sell) / 2.0
        by_mean = rate * erf(score) + (costs.sell - costs.buy) / 2.0
        by_deviation = rate * np.sqrt(2.0 / np.pi) * np.exp(-(score**2))
        by_variance = np.where(variance > _ROUND_OFF * stack.variances, by_deviation / (2.0 * deviation), 0.0)
        return by_mean * mean + by_deviation * deviation, by_mean, by_variance

    @cached_property
    def _cost(self) -> Matrix:
        """(models, P)"""
        return self._drift[0] @ self.weights

    def _cost_slopes(self) -> Array:
        cost, by_mean, by_variance = self._drift
        spread = by_variance * self.weights
        through_variance = 2.0 * (spread.sum(axis=-1, keepdims=True) * self.covariances - self.stack.times(spread))
        return cost - (by_mean @ self.weights)[..., None] * self.stack.means + through_variance


PlanMoments = type[HeldMoments] | type[MixedMoments]
