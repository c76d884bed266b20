"""Finding the models under which a rule does worst."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.baselines.worst_case import listed, search
from robust_frontier.model.ambiguity import BudgetFamily
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel

# A family is listed up to the first size always, and up to the second while members × periods stay within the third.
_ALWAYS_LISTED, _MOST_LISTED, _LISTED_PERIODS = 81, 729, 3_000
# How far a search leans toward each portfolio, to meet the members that would punish a move there.
_FIRST_LEANS, _LATER_LEANS = (0.1, 0.5, 3.0, -0.5), (0.3,)
# This many of the worst members by each figure move along their slopes.
_FOLLOWED = 4

# From models to a rule's losses (2, models), and their derivatives by the mean returns (periods, 2, models, n_assets).
Judge: TypeAlias = Callable[[Sequence[ReturnModel]], tuple[Matrix, Array]]


@dataclass(frozen=True, eq=False)
class Ranking:
    """`models` and a rule's `losses` (2, models) under them."""

    models: tuple[ReturnModel, ...]
    losses: Matrix

    def worst(self, count: int, keep: Sequence[ReturnModel] = ()) -> tuple[ReturnModel, ...]:
        """Up to `count` models: the worst by each loss, then `keep`, then the next worst, mostly by return."""
        if len(self.models) <= count:
            return self.models
        ranks = np.argsort(np.argsort(-self.losses, axis=1, kind="stable"), axis=1, kind="stable")
        order = [self.models[index] for index in np.argsort(np.minimum(2 * ranks[0], ranks[1]), kind="stable")]
        return tuple(dict.fromkeys([*order[:2], *keep, *order]))[:count]


class Adversary:
    """`members` is the whole ambiguity set and `size` their number. Both are None where it is searched."""

    def __init__(self, problem: Problem) -> None:
        most = int(np.clip(_LISTED_PERIODS // problem.terms.periods, _ALWAYS_LISTED, _MOST_LISTED))
        self.members = listed(problem.ambiguity, most)
        self.size = None if self.members is None else len(self.members)
        self._ambiguity = problem.ambiguity

    def search(self, judge: Judge, known: Sequence[ReturnModel], leanings: Matrix) -> Ranking:
        """The `known` members of a budget family, and those met in a search.

        `leanings` (directions, n_assets) are the ways in which the rule's weights may move next.
        """
        assert isinstance(self._ambiguity, BudgetFamily)
        return _Search(self._ambiguity, judge, known).run(leanings)


class _Search:
    """Local searches of a budget family, with a record of every member that they judge."""

    def __init__(self, family: BudgetFamily, judge: Judge, known: Sequence[ReturnModel]) -> None:
        self._family, self._judge, self._leans = family, judge, _LATER_LEANS if known else _FIRST_LEANS
        self._seen: dict[str, tuple[ReturnModel, Vector, Matrix]] = {}
        self._record(known)
        self._known = set(self._seen)

    def run(self, leanings: Matrix) -> Ranking:
        family = self._family
        exposure = self._figure(1, np.zeros(family.shifts.shape[1]))[1]
        leanings = leanings * family.shifts.mean(axis=0)
        leanings *= np.abs(exposure).sum() / np.maximum(np.abs(leanings).sum(axis=1, keepdims=True), 1e-300)
        # Feedback can make either the poorest or the richest market the riskiest.
        self._visit([exposure, -exposure])
        self._visit([exposure + lean * each for lean in self._leans for each in leanings])
        self._visit([-slopes[1] for name, (_, _, slopes) in self._seen.items() if name not in self._known])
        self._visit([-seen[2][loss] for loss in (0, 1) for seen in self._worst(loss, _FOLLOWED)])
        for loss in (0, 1):
            search(family, partial(self._figure, loss), [family.worst_signs(-self._worst(loss, 1)[0][2][loss])])
        models, losses, _ = zip(*self._seen.values(), strict=True)
        return Ranking(models, np.array(losses).T)

    def _worst(self, loss: int, count: int) -> list[tuple[ReturnModel, Vector, Matrix]]:
        return sorted(self._seen.values(), key=lambda seen: -seen[1][loss])[:count]

    def _visit(self, exposures: Sequence[Vector]) -> None:
        """Judge the member that is worst for each of `exposures`."""
        self._record([self._family.member(self._family.worst_signs(exposure)) for exposure in exposures])

    def _figure(self, loss: int, signs: Vector) -> tuple[float, Vector]:
        """The negated loss of a member, and its slope in the signs."""
        member = self._family.member(signs)
        self._record([member])
        _, losses, slopes = self._seen[member.name]
        return -float(losses[loss]), -slopes[loss]

    def _record(self, models: Sequence[ReturnModel]) -> None:
        new = list({model.name: model for model in models if model.name not in self._seen}.values())
        if new:
            losses, by_means = self._judge(new)
            slopes = np.einsum("tkmn,tn->mkn", by_means, self._family.shifts)
            self._seen.update({model.name: (model, losses[:, at], slopes[at]) for at, model in enumerate(new)})
