"""The portfolios that the grid chooses among: points of one-period frontiers that keep the mandate."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix
from robust_frontier.errors import SolverError
from robust_frontier.feedback.rule import hats
from robust_frontier.model.ambiguity import Ambiguity, BudgetFamily, Rivals
from robust_frontier.model.costs import Costs
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel, is_flat
from robust_frontier.policy.limits import Limits
from robust_frontier.static.solver import StaticSolver
from robust_frontier.targets import along

# Where a frontier is solved, as shares of its range of returns. Portfolios between those are blends.
_PLACES = (0.0, 0.02, 0.05, 0.1, 0.17, 0.25, 0.35, 0.45, 0.55, 0.65, 0.74, 0.82, 0.89, 0.95, 1.0)
# How many portfolios the menu takes from the robust frontier, a rival's own, that of two rivals' average, and the lower
# branch.
_OF_ROBUST, _OF_OWN, _OF_PAIR, _OF_LOWER = 30, 20, 14, 12
_MOST_RIVALS, _MOST_PAIRED, _MOST_SINGLE_ASSETS = 5, 3, 8
# Periods with like moments share their portfolios. Their number is also held to this many assets² × models.
_MOST_REGIMES, _STATIC_WORK = 12, 4_000_000
# Up to this many assets² × covariances, the robust frontier takes the worst covariance, and beyond it the average.
_CONIC_WORK = 40_000


class Menu:
    """Date t chooses from the `curves[regimes[t]]`. Each curve is (places, n_assets); the robust one is first."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        ambiguity, mandate, periods = problem.ambiguity, problem.terms.mandate, problem.terms.periods
        self._models = ambiguity.models if isinstance(ambiguity, Rivals) else (problem.nominal,)
        flat_shifts = not isinstance(ambiguity, BudgetFamily) or is_flat(ambiguity.shifts)
        self.stationary = flat_shifts and all(model.stationary for model in self._models)
        kinds = list(zip(self._leaders(), map(mandate.on, range(periods)), strict=True))
        places = {kind: place for place, kind in enumerate(dict.fromkeys(kinds))}
        self.regimes: Indices = np.array([places[kind] for kind in kinds])
        self._counts: list[int] = []
        self.curves, self._risks = [], []
        for period, limits in places:
            one = problem.during(period)
            free = replace(limits, max_turnover=None, max_assets=None)
            terms = replace(one.terms, costs=Costs.none(one.terms.n_assets), mandate=free, holdings=None)
            curves, counts = zip(*self._curves(replace(one, terms=terms)), strict=True)
            covariance = np.mean([model.covariances[period] for model in self._models], axis=0)
            self.curves.append(curves)
            self._risks.append([np.sqrt(np.maximum(np.vecdot(each @ covariance, each), 0.0)) for each in curves])
            self._counts = list(counts)
        self.used = np.any([curve.any(axis=0) for curves in self.curves for curve in curves], axis=0)
        self.highest_risk = float(max(each.max() for risks in self._risks for each in risks))

    def portfolios(self, most_risk: float) -> Array:
        """(regimes, portfolios, n_assets), with risks up to about `most_risk` a period. The first is the safest."""
        found = []
        for curves, of_curves in zip(self.curves, self._risks, strict=True):
            chosen = []
            for curve, risks, count in zip(curves, of_curves, self._counts, strict=True):
                risks = np.maximum.accumulate(risks) + 1e-15 * np.arange(len(risks))
                steps = np.linspace(0, 1, count) ** 1.5 if count > 1 else np.ones(1)
                top = np.clip(most_risk, risks[0], risks[-1])
                chosen.append(hats(risks[0] + (top - risks[0]) * steps, risks).T @ curve)
            found.append(np.vstack(chosen))
        distinct = {each.tobytes(): place for place, each in reversed(list(enumerate(np.round(np.hstack(found), 12))))}
        return np.array(found)[:, sorted(distinct.values())]

    def _leaders(self) -> list[int]:
        """For each period, the nearest of a few periods, each of which is as far as can be from those before it."""
        terms = self._problem.terms
        if self.stationary:
            return [0] * terms.periods
        means = np.mean([model.means for model in self._models], axis=0)
        features = np.hstack([means, np.mean([model.volatilities for model in self._models], axis=0) / 4])
        most = np.clip(_STATIC_WORK // (terms.n_assets**2 * len(self._models)), 2, _MOST_REGIMES)
        leaders = [int(np.linalg.norm(features - features.mean(axis=0), axis=1).argmin())]
        distances = [np.linalg.norm(features - features[leaders[0]], axis=1)]
        while len(leaders) < most and (left := np.min(distances, axis=0)).max() > 0:
            leaders.append(int(left.argmax()))
            distances.append(np.linalg.norm(features - features[leaders[-1]], axis=1))
        return [leaders[nearest] for nearest in np.argmin(distances, axis=0)]

    def _curves(self, problem: Problem) -> Iterator[tuple[Matrix, int]]:
        """Of a problem for one period, each with the number of portfolios to take from it."""
        terms, ambiguity = problem.terms, problem.ambiguity
        rivals = ambiguity.models if isinstance(ambiguity, Rivals) else ()
        matrices = len({model.covariances[0].diagonal().tobytes() for model in rivals})
        if matrices > 1 and matrices * terms.n_assets**2 > _CONIC_WORK:
            shared = _average(rivals).covariances
            ambiguity = Rivals(tuple(replace(model, covariances=shared) for model in rivals))
        robust = _frontier(problem, ambiguity)
        yield robust, _OF_ROBUST
        few = rivals if 1 < len(rivals) <= _MOST_RIVALS else ()
        for model in few:
            yield _frontier(problem, Rivals((model,))), _OF_OWN
        for pair in combinations(few if len(few) <= _MOST_PAIRED else (), 2):
            yield _frontier(problem, Rivals((_average(pair),))), _OF_PAIR
        if len(rivals) > _MOST_PAIRED:
            yield _frontier(problem, Rivals((_average(rivals),))), _OF_OWN
        centre = _average(rivals or (problem.nominal,))
        if robust[0] @ centre.covariances[0] @ robust[0] > 0.01 * (robust[-1] @ centre.covariances[0] @ robust[-1]):
            # With nothing riskless, less wealth has less variance, and the lower branch of the frontier is of use.
            yield _frontier(problem, Rivals((replace(centre, means=-centre.means / 2),)), _PLACES[:10]), _OF_LOWER
        elif not self.stationary or self._problem.terms.mandate.by_date:
            yield robust[:1], _OF_LOWER
        if terms.n_assets <= _MOST_SINGLE_ASSETS:
            for single in Limits(terms.mandate, terms.costs).admit(np.eye(terms.n_assets), robust[0]):
                yield np.array([robust[0], single]), 1


def _average(models: tuple[ReturnModel, ...]) -> ReturnModel:
    means, covariances = (
        np.mean([getattr(model, name) for model in models], axis=0) for name in ("means", "covariances")
    )
    return ReturnModel("average", means, covariances)


def _frontier(problem: Problem, ambiguity: Ambiguity, places: tuple[float, ...] = _PLACES) -> Matrix:
    solver = StaticSolver(replace(problem, ambiguity=ambiguity))
    points = [solver.lowest_risk().weights]
    for place in places[1:]:
        with suppress(SolverError):
            points.append(along(solver, place).weights)
    return np.array(points)
