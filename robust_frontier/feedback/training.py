"""Fitting one rule to one target on training paths."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from robust_frontier.arrays import Array, Mask, Matrix, Vector
from robust_frontier.feedback.adversary import WIDE, Adversary, width_of
from robust_frontier.feedback.backward import Gradients
from robust_frontier.feedback.budget import SampleBudget
from robust_frontier.feedback.design import ConstantWeights
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.feedback.paths import TrainingPaths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sqp import Losses, Sqp
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel, is_flat

_STEPS_A_ROUND = 4
_STEPS_TO_ADJUST = 2
# A step that would change the objective by this much, by its curvature alone, leaves the worst models as they are. One
# of the second size calls for the paths to be ranked again.
_UNMOVED, _FAR = 2e-4, 0.05
SUSPECTS = 12
# With models left out, the fit ends once neither a round nor those models change the objective by this much.
_SETTLED = 3e-3
# An extrapolated loss may be off by these shares of its move beside the worst loss, and of that one's move.
_DOUBT, _COMMON_DOUBT = 0.5, 0.05
# Up to this many training paths × periods × assets, four times as many new paths fit in memory beside them.
_MOST_SEARCHED_ANEW = 1_000_000


class PathSearch:
    """`models` are those being fitted: a `complete` ambiguity set, or else the worst found so far."""

    def __init__(
        self,
        problem: Problem,
        paths: TrainingPaths,
        design: ConstantWeights,
        scaled: ScaledTarget,
        budget: SampleBudget,
        models: tuple[ReturnModel, ...],
        complete: bool,
    ) -> None:
        self._problem, self._paths, self.design, self._scaled, self._budget = problem, paths, design, scaled, budget
        self.models, self._complete, self.converged = models, complete, False
        self._suspects = models
        self._searched_further_at: Vector | None = None
        self._searched_at: Vector | None = None
        self._binding: dict[str, ReturnModel] = {}
        self._corrections = np.zeros((2, len(models)))
        self._by_means: dict[bytes, tuple[Sequence[ReturnModel], Array, Mask]] = {}
        x, paths.lags = design.tidy(design.variables()), design.lags
        self._sqp = Sqp(design.constraints(), self._curvature(x), scaled.weights)
        self._here = self.losses_at(x)

    @property
    def rule(self) -> FeedbackRule:
        return self.design.rule(self._here.x)

    @property
    def losses(self) -> Matrix:
        """(2, models), with the corrections of the last `adjust`."""
        return self._here.values

    def fit(self) -> None:
        """A rule that has moved far can fit the noise of paths ranked for another, so they are ranked again."""
        if not self._complete:
            self._fit_in_rounds()
            return
        self._descend(self._scaled, _STEPS_A_ROUND + 1)
        self._rank_again()
        for _ in range(_STEPS_A_ROUND):
            self._descend(self._scaled, self._budget.steps)
            extrapolated = self.losses.max(axis=1)
            self._settle()
            if (self.losses.max(axis=1) - extrapolated).max() <= _SETTLED / 10:
                break
        self.converged = self._sqp.converged

    def _fit_in_rounds(self) -> None:
        """Descents alternate with searches for worse models, and are no more exact than the last search calls for."""
        rounds, excess, ranked_at = self._budget.steps // _STEPS_A_ROUND, 0.0, self._here.x
        for round_ in range(rounds):
            before = self.losses.max(axis=1)
            self._descend(self._scaled, _STEPS_A_ROUND, max(excess, _SETTLED / 3))
            if self._sqp.distance(ranked_at, self._here.x) > _FAR:
                self._rank_again()
                ranked_at = self._here.x
            self._settle()
            worth = self._sqp.multipliers.sum(axis=1)
            change = max(worth @ np.abs(before - self.losses.max(axis=1)), self._sqp.predicted)
            allowed = _SETTLED * max(worth[1] / 10, 1.0)
            settled = self._sqp.converged or change <= allowed
            thorough = (settled and excess <= 3 * allowed) or round_ == rounds - 1
            excess = float(worth @ self._challenge(thorough))
            self.converged = bool(thorough and settled and excess <= allowed)
            if self.converged:
                break
            if excess > change:
                # The round gained less than it lost under the models left out.
                self._sqp.shorten_steps()

    def _rank_again(self) -> None:
        self._paths.rank_by(self.design.arrays(self._here.x))
        self._here = self.losses_at(self._here.x, replace(self._here, doubts=np.full(self.losses.shape, np.inf)))

    def _settle(self) -> None:
        """Put true values in the place of those that were extrapolated."""
        here, unknown = self._here, self._here.doubts.max(axis=0) > 0
        if unknown.any():
            values, models = here.values.copy(), list(compress(self.models, unknown))
            found = self._paths.moments(self.design.arrays(here.x), models) * self._scaled.scales[:, None]
            values[:, unknown] = found + self._corrections[:, unknown]
            self._here = replace(here, values=values, doubts=0 * values)

    def suspects(self) -> tuple[ReturnModel, ...]:
        """The worst models for the rule as it stands. They are searched again unless it has hardly moved."""
        if self._searched_at is None or self._sqp.distance(self._searched_at, self._here.x) > _UNMOVED:
            self._rank_again()
            self._challenge(thorough=True)
        # So many members of a wide family all but tie that any move can change the worst.
        if self._here.x is not self._searched_further_at and (width := width_of(self._problem.ambiguity)) > WIDE:
            self._settle()
            self._suspects, self._searched_further_at = self._searched_further(width / WIDE), self._here.x
        return self._suspects

    def suspects_of(self, other: FeedbackRule) -> tuple[ReturnModel, ...]:
        adversary = Adversary(self._problem, self._paths, self._paths.arrays_of(other), self._scaled.scales)
        return adversary.rank(self._suspects).worst(len(self._suspects))

    def _searched_further(self, times_wide: float) -> tuple[ReturnModel, ...]:
        """The suspects of a wide family. In a very wide one the rule can hide the worst in the training paths."""
        size = self._paths.count * self._problem.terms.periods * len(self._paths.draws.assets)
        anew, adversary = times_wide > 2 and size <= _MOST_SEARCHED_ANEW, self._adversary()
        if anew:
            paths = TrainingPaths(self._problem, self._paths.draws, 4 * self._paths.count, self.rule)
            adversary = Adversary(self._problem, paths, paths.arrays_of(self.rule), self._scaled.scales)
        adversary.climb(min(int(4 * times_wide**2), self._budget.steps // 2))
        return adversary.rank(self._suspects, thorough=anew).worst(len(self._suspects))

    def adjust(self, measured: Matrix, aim: ScaledTarget, allowed: float) -> None:
        """Take the `measured` losses (2, models) as the true ones here, and meet the target of `aim` by them."""
        self._settle()
        self._corrections += measured - self.losses
        self._here = replace(self._here, values=measured)
        if self._complete:
            # With models left out, more descent would only gain at their expense.
            self._descend(aim, _STEPS_TO_ADJUST)
        self._here = self._sqp.restore(self.losses_at, self._here, aim.targets, allowed)

    def losses_at(self, x: Vector, near: Losses | None = None) -> Losses:
        """Under the models being fitted, at the tidied `x`.

        Given those at a point `near` it, only models that may be the worst are followed, and only those that bind are
        differentiated. The others keep their gradients, moved as those moved, and are extrapolated along them.
        """
        x = self.design.tidy(x)
        if near is None:
            values, gradients, _ = self._evaluate(x, self.models, np.ones((2, len(self.models)), dtype=bool))
            return Losses(x, values, gradients, 0 * values)
        moves = near.gradients @ (x - near.x)
        guesses = near.values + moves
        gaps, worst = guesses.max(axis=1, keepdims=True) - guesses, guesses.argmax(axis=1)
        common = moves[[0, 1], worst][:, None]
        doubts, wanted = near.doubts + _DOUBT * np.abs(moves - common) + _COMMON_DOUBT * np.abs(common), gaps <= 1e-9
        if self._sqp.multipliers.shape == wanted.shape:
            wanted |= self._sqp.multipliers > 0
        followed = (wanted | (gaps <= doubts)).any(axis=0)
        models, wanted = list(compress(self.models, followed)), wanted[:, followed]
        found, slopes, by_means = self._evaluate(x, models, wanted)
        self._by_means = dict(list(self._by_means.items())[-_STEPS_A_ROUND:]) | {
            x.tobytes(): (models, by_means, wanted)
        }
        found, shares = found + self._corrections[:, followed], wanted / wanted.sum(axis=1, keepdims=True)
        values = guesses + np.vecdot(shares, found - guesses[:, followed])[:, None]
        gradients = near.gradients + shares[:, None] @ (slopes - near.gradients[:, followed])
        values[:, followed], doubts[:, followed] = found, 0.0
        gradients[:, followed] = np.where(wanted[..., None], slopes, gradients[:, followed])
        return Losses(x, values, gradients, doubts)

    def _evaluate(self, x: Vector, models: Sequence[ReturnModel], wanted: Mask) -> tuple[Matrix, Array, Array]:
        """The losses (2, models), and those of their gradients that are `wanted`: by `x`, and by the means."""
        moments, found = self._paths.gradients(self.design.arrays(x), models, wanted)
        by_x, scales = np.zeros((*wanted.shape, len(x))), self._scaled.scales[:, None]
        by_x[wanted] = self.design.gradients(x, Gradients(*(each[wanted][None] for each in found)))[0]
        return moments * scales, by_x * scales[..., None], found.means

    def _adversary(self) -> Adversary:
        """Against the rule as it stands."""
        adversary = Adversary(self._problem, self._paths, self.design.arrays(self._here.x), self._scaled.scales)
        adversary.remember(self.models, self.losses - self._corrections)
        if known := self._by_means.get(self._here.x.tobytes()):
            adversary.remember_slopes(*known)
        return adversary

    def take_in(self, models: tuple[ReturnModel, ...]) -> None:
        """Fit these `models` from now on."""
        self._settle()
        here, places = self._here, {model.name: place for place, model in enumerate(self.models)}
        kept = [places[model.name] for model in models if model.name in places]
        new = [model for model in models if model.name not in places]
        wanted, common = np.ones((2, len(new)), dtype=bool), self._corrections.mean(axis=1, keepdims=True)
        values, gradients = (
            self._evaluate(here.x, new, wanted)[:2] if new else (here.values[:, :0], here.gradients[:, :0])
        )
        self.models = (*(self.models[place] for place in kept), *new)
        self._corrections = np.hstack([self._corrections[:, kept], np.tile(common, len(new))])
        values, gradients = (
            np.hstack([here.values[:, kept], values + common]),
            np.hstack([here.gradients[:, kept], gradients]),
        )
        self._here = Losses(here.x, values, gradients, 0 * values)

    def _challenge(self, thorough: bool) -> Vector:
        """Look for models worse than those being fitted, and take them in. Gives by how much (2,) they are."""
        self._settle()
        directions = None if thorough else self.design.directions(self._here.x)
        ranking = self._adversary().rank(self.models, directions, thorough)
        own = (self.losses - self._corrections).max(axis=1, keepdims=True)
        self._suspects, self._searched_at = (
            ranking.worst(max(SUSPECTS, len(self.models))),
            self._here.x if thorough else None,
        )
        excess, worth = np.maximum(ranking.losses - own, 0.0), self._sqp.multipliers.sum(axis=1)
        if worth @ excess.max(axis=1) > _SETTLED / 30:
            # Those that have been binding stay, or the search would go round in circles.
            new = min(int(excess.any(axis=0).sum()), self._budget.models // 2)
            kept = list(self._binding.values())[new - self._budget.most_models :]
            self.take_in(ranking.worst(max(self._budget.models, len(kept) + new), kept))
        return np.asarray(excess.max(axis=1))

    def _descend(self, scaled: ScaledTarget, steps: int, enough: float = 0.0) -> None:
        self._here = self._sqp.run(self.losses_at, self._here, scaled.targets, steps, enough)
        worth = self._sqp.multipliers.sum(axis=0)
        if len(worth) == len(self.models):
            for model in compress(self.models, worth > 0):
                self._binding[model.name] = self._binding.pop(model.name, model)

    def _curvature(self, x: Vector) -> Matrix:
        """That of the variance, where the starting rule takes the wealth. It stands in for any measure's."""
        rule, assets, unit = self.design.arrays(x), self.design.assets, self._scaled.spread
        models, terms = self.models[:3], self._problem.terms
        standing, wealth = self._paths.standings(rule, models)
        first = self.design.start.first
        squared = np.mean([(1.0 + model.means @ first) ** 2 for model in models], axis=0)
        later = np.append(np.cumprod(squared[:0:-1])[::-1], 1.0) / terms.price_levels[-1] ** 2
        wealth = np.vstack([np.full(standing.shape[1], rule.first.sum()), np.maximum(wealth, 0.0)])
        dates = slice(1 if all(is_flat(model.covariances) for model in models) else None)
        covariances = np.mean([model.covariances[dates][:, assets[:, None], assets] for model in models], axis=0)
        # A little risk in every asset keeps the curvature positive where there is cash.
        covariances += 1e-4 * unit**2 / later[0] / terms.periods * np.eye(len(assets))
        return self.design.curvature(standing, wealth**2 * later[:, None] / unit**2, covariances)
