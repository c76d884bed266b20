"""What all the searches of one problem share: the menu, the pools of returns, and the kernels of the grid."""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.baselines.plans import Baselines
from robust_frontier.feedback.grid_loops import bin_returns
from robust_frontier.feedback.menu import Menu
from robust_frontier.feedback.paths import TRAINING_STREAM
from robust_frontier.feedback.sampling import Draws, reach_of
from robust_frontier.model.ambiguity import BudgetFamily, Rivals
from robust_frontier.model.compiled import buffer, compiled
from robust_frontier.model.distributions import Lognormal
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel

# A lognormal return lies beyond this many standard deviations about once in 25 million draws.
_REACH = 5.5
# The rate on a riskless asset may move by this factor unremarked.
_LEAST_REACH = np.exp(0.005)
# A portfolio whose risk a period is more than this many steps of the grid is left off its menu.
_WIDEST = 28
# The grid takes a period's loss to leave at least this share.
_LEAST_GROWTH = 0.02
_MOST_KEPT = 60


class SampledMarket:
    """It depends on a problem's models and limits, and not on its flows or its measure of risk."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._draws: dict[bytes, Draws] = {}
        self._kernels: dict[tuple[float, float, float, str], tuple[Array, int]] = {}
        self._menus: dict[float, Array] = {}
        self._informed: dict[str, SampledMarket] = {}

    @cached_property
    def menu(self) -> Menu:
        return Menu(self._problem)

    def draws(self, weights: Array | None = None) -> Draws:
        """Of the assets that the menu, the holdings or the benchmark has, and any in `weights` (..., n_assets)."""
        terms, used = self._problem.terms, self.menu.used
        for each in (terms.holdings, terms.benchmark, weights):
            used = used if each is None else used | (each != 0).reshape(-1, terms.n_assets).any(axis=0)
        if used.tobytes() not in self._draws:
            robust, assets = self.menu.curves[0][0], np.flatnonzero(used)
            typical = robust[len(robust) // 2] - (0.0 if terms.benchmark is None else terms.benchmark)
            self._draws = dict(list(self._draws.items())[:1])
            self._draws[used.tobytes()] = Draws(self._problem.nominal, assets, typical[assets])
        return self._draws[used.tobytes()]

    def informed(self, model: ReturnModel) -> "SampledMarket":
        """The market of an investor who knows that `model` is true."""
        if model.name not in self._informed:
            self._informed = dict(list(self._informed.items())[-5:])
            self._informed[model.name] = SampledMarket(
                replace(self._problem, nominal=model, ambiguity=Rivals((model,)))
            )
        return self._informed[model.name]

    def portfolios(self, step: float, finer: float) -> Array:
        """The menu (regimes, portfolios, n_assets) for a grid whose `step` in log wealth is `finer` than the usual."""
        most_risk = min(_WIDEST * step * finer, self.menu.highest_risk)
        if most_risk not in self._menus:
            self._menus[most_risk] = self.menu.portfolios(most_risk)
        return self._menus[most_risk]

    @cached_property
    def safe_growth(self) -> Vector:
        """(periods,). The grid's nodes grow with the safest portfolio, which it then does not smear."""
        safest = np.array([curves[0][0] for curves in self.menu.curves])
        return np.asarray(1.0 + np.vecdot(self._problem.nominal.means, safest[self.menu.regimes]))

    def kernel(self, model: ReturnModel, step: float, finer: float, smear: float) -> tuple[Array, int]:
        """The chances (regimes or periods, portfolios, moves) of each move on the grid, and the place of no move.

        The variance is that of the portfolio, less the `smear`, in steps², that the grid adds elsewhere.
        """
        key = step, finer, smear, model.name
        if key not in self._kernels:
            draws, portfolios, safe = self.draws(), self.portfolios(step, finer), self.safe_growth
            pool = draws.pool(model, 1024 if self.is_stationary else 256, TRAINING_STREAM, reach_of(self._problem))
            periods = np.unique(self.menu.regimes, return_index=True)[1] if self.is_stationary else range(len(safe))
            growth = [
                portfolios[self.menu.regimes[t]][:, draws.assets] @ pool.relatives(t).T / safe[t] for t in periods
            ]
            samples = buffer(np.maximum(growth, _LEAST_GROWTH))
            below, above = (
                int(abs(np.log(each)) / step) + 2 for each in (min(samples.min(), 1), max(samples.max(), 1))
            )
            chances = np.zeros((*samples.shape[:2], below + above + 1))
            levels = np.exp(step * np.arange(-below, above + 1.0))
            compiled(bin_returns, allocates=True)(
                samples.reshape(-1, samples.shape[2]), levels, smear, chances.reshape(-1, len(levels))
            )
            self._kernels = dict(list(self._kernels.items())[-_MOST_KEPT:]) | {key: (chances, below)}
        return self._kernels[key]

    @property
    def is_stationary(self) -> bool:
        return self.menu.stationary and self._problem.nominal.stationary

    @cached_property
    def support(self) -> Matrix:
        """The least and greatest price relative (2, n_assets) that the models allow for, over all periods."""
        ambiguity = self._problem.ambiguity
        if isinstance(ambiguity, BudgetFamily):
            models = tuple(ambiguity.member(np.full(self._problem.terms.n_assets, side)) for side in (-1.0, 1.0))
        else:
            assert isinstance(ambiguity, Rivals)
            models = ambiguity.models
        extremes = np.vstack([_extremes(model) for model in models])
        return np.array([extremes.min(axis=0), extremes.max(axis=0)])


def _extremes(model: ReturnModel) -> Matrix:
    growth, periods = 1.0 + model.means, range(1 if model.stationary else model.periods)
    lognormal = [Lognormal(growth[period], model.covariances[period]).extremes(_REACH) for period in periods]
    return np.vstack([*lognormal, model.distribution().extremes(_REACH), growth / _LEAST_REACH, growth * _LEAST_REACH])


_MARKETS: WeakKeyDictionary[Baselines, SampledMarket] = WeakKeyDictionary()


def market_of(baselines: Baselines, like: Baselines | None = None) -> SampledMarket:
    """One for each `baselines`, for as long as they live. It is that of `like`, where that is given the first time."""
    if baselines not in _MARKETS:
        _MARKETS[baselines] = SampledMarket(baselines.problem) if like is None else market_of(like)
    return _MARKETS[baselines]
