"""Finding the models under which a rule does worst, on training paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_frontier.arrays import Array, Mask, Matrix, Vector
from robust_frontier.feedback.forward import RuleArrays
from robust_frontier.feedback.paths import TrainingPaths
from robust_frontier.feedback.sampling import SEED
from robust_frontier.limits import MAX_LISTED_MODELS
from robust_frontier.model.ambiguity import Ambiguity, BudgetFamily
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.worst_case import cheapest_signs, listed, search

# A family of up to this many members is listed throughout. One of up to `MAX_LISTED_MODELS` is listed for the figures
# that are reported, while its members × periods stay within the second number.
_ALWAYS_LISTED, _LISTED_PERIODS = 81, 3_000
# How far a search leans toward each portfolio, to meet the members that would punish a move there.
_LEANS = (0.3, 2.0)
# This many of the worst members by each figure move along their slopes.
_FOLLOWED = 3
# A fitted rule leaves many assets all but tied for the last of the budget. This many members, and more in a wide
# family, break those ties at random, by moving each exposure by about this share.
_TIES, _WIDE_TIES, _NOISE = 4, 16, 0.15
# Past this width a family is wide. A thorough search then takes
# more random starts, between these numbers, and up to so many assets it tries every pair of changes
# from several of the worst members.
WIDE, _SCATTERED, _MOST_PAIRED, _PAIRED_STARTS = 0.28, (16, 160), 12, 6
# Each start of a climb is the riskiest of this many random members, which lie about as far from the centre.
_CANDIDATES = 4
# A family of at most this many members for each start, and this many in all, is listed instead.
_LISTED_PER_START, _MOST_LISTED = 800, 3**8


def members(problem: Problem) -> tuple[ReturnModel, ...] | None:
    """The whole ambiguity set, or None where it is searched."""
    return listed(
        problem.ambiguity, int(np.clip(_LISTED_PERIODS // problem.terms.periods, _ALWAYS_LISTED, MAX_LISTED_MODELS))
    )


def width_of(ambiguity: Ambiguity) -> float:
    """How many of the horizon's standard deviations a family moves a typical mean, or 0 for listed rivals.

    The wider a family, the more a rule can tell its members apart by wealth, and the more local optima there are.
    """
    if not isinstance(ambiguity, BudgetFamily):
        return 0.0
    spreads = np.linalg.norm(ambiguity.centre.volatilities, axis=0)
    return float(np.median(ambiguity.shifts.sum(axis=0)[spreads > 0] / spreads[spreads > 0]))


@dataclass(frozen=True, eq=False)
class Ranking:
    """`models` and a rule's `losses` (2, models) under them."""

    models: tuple[ReturnModel, ...]
    losses: Matrix

    def worst(self, count: int, keep: Sequence[ReturnModel] = ()) -> tuple[ReturnModel, ...]:
        """Up to `count` models: the worst by each loss, then `keep`, then the next worst, mostly by return."""
        ranks = np.argsort(np.argsort(-self.losses, axis=1, kind="stable"), axis=1, kind="stable")
        order = [self.models[index] for index in np.argsort(np.minimum(2 * ranks[0], ranks[1]), kind="stable")]
        return tuple({model.name: model for model in (*order[:2], *keep, *order)}.values())[:count]


class Adversary:
    """Ranks models by the losses of one `rule`, which are its mean loss and mean return times `scales` (2,)."""

    def __init__(self, problem: Problem, paths: TrainingPaths, rule: RuleArrays, scales: Vector) -> None:
        self._problem, self._paths, self._rule, self._scales = problem, paths, rule, scales
        self._seen: dict[str, tuple[ReturnModel, Vector]] = {}
        self._slopes: dict[tuple[int, str], Vector] = {}

    def rank(
        self, known: Sequence[ReturnModel] = (), directions: Matrix | None = None, thorough: bool = False
    ) -> Ranking:
        """All models of a short list. Of a budget family, the `known` members and those met in a search.

        `directions` (any, sampled assets) are the ways in which the rule's weights may move next. A `thorough` search
        also starts from the centre and from members all over the family.
        """
        family = self._problem.ambiguity
        if (every := listed(family, _ALWAYS_LISTED)) is not None:
            self.losses(every)
        else:
            assert isinstance(family, BudgetFamily)
            self.losses(known)
            self._search(family, directions, thorough)
        models, losses = zip(*self._seen.values(), strict=True)
        return Ranking(models, np.array(losses).T)

    def climb(self, starts: int) -> None:
        """Search for risk from new random members. Those that a rule was fitted to are local optima already."""
        family = self._problem.ambiguity
        assert isinstance(family, BudgetFamily)
        if every := listed(family, min(_LISTED_PER_START * starts, _MOST_LISTED)):
            self.losses(every)
            return
        signs = np.array([family.signs(each) for each in _scattered(family, _CANDIDATES * starts, SEED + 1)])
        for candidates in np.split(signs, starts):
            search(family, _Loss(self, family, 0), candidates)

    def remember(self, models: Sequence[ReturnModel], losses: Matrix) -> None:
        self._seen |= {model.name: (model, each) for model, each in zip(models, losses.T, strict=True)}

    def remember_slopes(self, models: Sequence[ReturnModel], by_means: Array, known: Mask) -> None:
        """From `Gradients.means`, of which those are `known` (2, models)."""
        if isinstance(family := self._problem.ambiguity, BudgetFamily):
            slopes, assets = np.zeros((*known.shape, family.shifts.shape[1])), self._paths.draws.assets
            slopes[:, :, assets] = (by_means * family.shifts[:, assets]).sum(axis=2) * self._scales[:, None, None]
            self._slopes |= {(loss, models[at].name): slopes[loss, at] for loss, at in np.argwhere(known).tolist()}

    def losses(self, models: Sequence[ReturnModel]) -> Matrix:
        """(2, models)"""
        if new := list({model.name: model for model in models if model.name not in self._seen}.values()):
            self.remember(new, self._paths.moments(self._rule, new) * self._scales[:, None])
        return np.array([self._seen[model.name][1] for model in models]).T

    def slopes(self, model: ReturnModel, loss: int) -> Vector:
        """Of one of the two losses (n_assets,), by a member's signs."""
        if (loss, model.name) not in self._slopes:
            wanted = np.arange(2)[:, None] == loss
            moments, found = self._paths.gradients(self._rule, [model], wanted)
            self.remember([model], moments * self._scales[:, None])
            self.remember_slopes([model], found.means, wanted)
        return self._slopes[loss, model.name]

    def _search(self, family: BudgetFamily, directions: Matrix | None, thorough: bool) -> None:
        centre, wide = np.zeros((1, family.shifts.shape[1])), width_of(family) > WIDE
        if thorough or not self._seen:
            # Feedback can make either the poorest or the richest market the riskiest.
            exposure = -self.slopes(family.member(centre[0]), 1)
            self.losses([family.member(family.worst_signs(side * exposure)) for side in (1, -1)])
        if directions is not None:
            exposure, leanings = -self.slopes(self._worst(1, 1)[0], 1), np.zeros((len(directions), centre.size))
            leanings[:, self._paths.draws.assets] = directions
            leanings *= family.shifts.mean(axis=0)
            leanings *= np.abs(exposure).sum() / np.maximum(np.abs(leanings).sum(axis=1, keepdims=True), 1e-300)
            self.losses(
                [family.member(family.worst_signs(exposure + lean * each)) for lean in _LEANS for each in leanings]
            )
        exposure = -self.slopes(self._worst(1, 1)[0], 1)
        ties = _WIDE_TIES if wide else _TIES
        noise = np.random.default_rng([SEED, len(self._seen)]).normal(1.0, _NOISE, (ties, centre.size))
        self.losses([family.member(family.worst_signs(exposure * each)) for each in noise])
        width = width_of(family) * thorough
        if thorough:
            self.losses(_scattered(family, int(np.clip(_SCATTERED[0] * (width / WIDE) ** 2, *_SCATTERED))))
            search(family, _Loss(self, family, 0), centre)
        for loss in (0, 1):
            followed = [
                family.worst_signs(-self.slopes(each, loss)) for each in self._worst(loss, _FOLLOWED if thorough else 1)
            ]
            self.losses([family.member(signs) for signs in followed])
            for start in self._worst(loss, _FOLLOWED if width > WIDE else 1):
                search(family, _Loss(self, family, loss), family.signs(start)[None])
            for start in self._worst(loss, _PAIRED_STARTS if width > WIDE and centre.size <= _MOST_PAIRED else 0):
                search(family, _Loss(self, family, loss), family.signs(start)[None], pairs=True)

    def _worst(self, loss: int, count: int) -> list[ReturnModel]:
        return [model for model, _ in sorted(self._seen.values(), key=lambda seen: -seen[1][loss])[:count]]


@dataclass(frozen=True, eq=False)
class _Loss:
    """One of the two losses, negated, as a `worst_case.Objective`."""

    adversary: Adversary
    family: BudgetFamily
    loss: int

    def values(self, signs: Matrix) -> Vector:
        return np.asarray(-self.adversary.losses([self.family.member(each) for each in signs])[self.loss])

    def changes(self, signs: Vector) -> Matrix:
        slopes = self.adversary.slopes(self.family.member(signs), self.loss)
        return np.asarray(slopes * (signs - np.array([[-1.0], [0.0], [1.0]])))


def _scattered(family: BudgetFamily, count: int, seed: int = SEED) -> list[ReturnModel]:
    """Random members, from nearly the centre to the corners."""
    generator, signs = np.random.default_rng(seed), np.array([[-1.0], [0.0], [1.0]])
    tables = (
        signs * generator.normal(generator.normal(), 1.0, family.shifts.shape[1]) + charge * signs**2
        for charge in np.linspace(0.0, 1.5, count)
    )
    return [family.member(cheapest_signs(table, family.budget)) for table in tables]
