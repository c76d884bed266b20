"""The true figures of a simple plan under a problem's worst case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from math import sqrt

import numpy as np

from robust_frontier.arrays import Indices, Matrix, Vector
from robust_frontier.baselines.drag import Drag
from robust_frontier.baselines.moments import HeldMoments, MixedMoments, Plan
from robust_frontier.baselines.stack import FamilyStacks, Stack
from robust_frontier.baselines.worst_case import listed, neighbours, search
from robust_frontier.model.ambiguity import BudgetFamily
from robust_frontier.model.problem import Problem, Terms
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import EXACT, Figures, Outcome
from robust_frontier.spec.result import Accuracy

_MOST_SURVEYED_ASSETS = 12


@dataclass(frozen=True, eq=False)
class Survey:
    """A plan's true `figures`, and what a search needs to improve on it.

    That is the `rivals` to guard against, and `offsets` (2, rivals): by how much the true returns and variances pass
    the closed forms on `rivals`. It is `complete` if the search that led here knew of the worst rivals.
    """

    figures: Figures
    rivals: Stack
    offsets: Matrix
    complete: bool = True
    signs: Matrix | None = None


class ListJudge:
    """Judges under listed `models`: the nominal one first, and then the rivals."""

    can_survey = True

    def __init__(
        self, terms: Terms, models: Sequence[ReturnModel], stack: Stack | None = None, family: bool = False
    ) -> None:
        self.terms, self._models, self._family = terms, models, family
        self.stack = Stack.of(models) if stack is None else stack

    def figures(self, plan: Plan, weights: Vector) -> Figures:
        return self._named(*self._measure(plan, weights))

    def survey(self, plan: Plan, weights: Vector, earlier: Survey | None = None) -> Survey:
        returns, variances, accuracy = self._measure(plan, weights)
        closed = plan(self._sketch, self.terms, self.terms.first_holdings(weights))
        offsets = np.array([returns - closed.returns, variances - closed.variances])[:, 1:]
        return Survey(self._named(returns, variances, accuracy), self._rivals, offsets)

    def _measure(self, plan: Plan, weights: Vector) -> tuple[Vector, Vector, Accuracy]:
        moments = plan(self.stack, self.terms, self.terms.first_holdings(weights))
        if isinstance(moments, MixedMoments) and not self.terms.costs.free:
            return self._drag.measure(moments)
        return moments.returns, moments.variances, EXACT

    def _named(self, returns: Vector, variances: Vector, accuracy: Accuracy) -> Figures:
        """Every listed rival's outcome, or those of a family's worst members."""

        def outcome(row: int) -> Outcome:
            return Outcome(self._models[row].name, float(returns[row]), sqrt(variances[row]))

        worst = 1 + int(returns[1:].argmin()), 1 + int(variances[1:].argmax())
        rivals = {each.name: each for each in map(outcome, worst if self._family else range(1, len(returns)))}
        return Figures(outcome(0), tuple(rivals.values()), accuracy)

    @cached_property
    def _sketch(self) -> Stack:
        return self.stack.sketch()

    @cached_property
    def _rivals(self) -> Stack:
        return self._sketch.take(np.arange(1, len(self.stack)))

    @cached_property
    def _drag(self) -> Drag:
        return Drag(self._models, self.stack, self.terms.costs)


class SearchJudge:
    """Judges under the worst members that a search of a budget family finds."""

    def __init__(self, terms: Terms, family: BudgetFamily) -> None:
        self.terms, self._family, self._stacks = terms, family, FamilyStacks(family)

    @property
    def can_survey(self) -> bool:
        """Whether a member's neighbours are few enough to list. They grow with the square of the assets."""
        return self.terms.n_assets <= _MOST_SURVEYED_ASSETS

    def figures(self, plan: Plan, weights: Vector) -> Figures:
        return self._under(self._worst(plan, weights, np.empty((0, len(weights))))).figures(plan, weights)

    def survey(self, plan: Plan, weights: Vector, earlier: Survey | None = None) -> Survey:
        """Its rivals are the worst members here, those next to them, and the rivals of the `earlier` survey."""
        signs = np.empty((0, len(weights))) if earlier is None or earlier.signs is None else earlier.signs
        worst = self._worst(plan, weights, signs)
        found = self._under(worst).survey(plan, weights)
        complete = all((signs == member).all(axis=1).any() for member in worst)
        if not complete:
            signs = np.unique(np.vstack([signs, *(neighbours(each, self._family.budget) for each in worst)]), axis=0)
        offsets = np.tile(found.offsets.diagonal()[:, None], len(signs))
        return Survey(found.figures, self._stacks.of(signs, sketch=True), offsets, complete, signs)

    def _worst(self, plan: Plan, weights: Vector, known: Matrix) -> Matrix:
        """The signs (2, n_assets) of the lowest return and of the highest risk, no milder than any `known` signs."""
        holdings, benchmark = self.terms.first_holdings(weights), self.terms.benchmark
        assets = np.flatnonzero(holdings if benchmark is None else holdings + benchmark)

        def moments(signs: Matrix) -> HeldMoments | MixedMoments:
            return plan(self._stacks.of(signs, sketch=True), self.terms, holdings)

        centre = np.zeros(len(weights))
        lowest = self._lowest(lambda signs: moments(signs).returns, assets, [centre], known)
        # Without a benchmark more growth is more risk. With one, either side of the bet may be the one that grows.
        starts = [centre] if benchmark is None else [centre, lowest, -lowest]
        return np.array([lowest, self._lowest(lambda signs: -moments(signs).variances, assets, starts, known)])

    def _lowest(
        self, figures: Callable[[Matrix], Vector], assets: Indices, starts: list[Vector], known: Matrix
    ) -> Vector:
        """The signs with the lowest of `figures`, which depend on the signs of `assets` alone."""
        signs = search(self._family, partial(_single_changes, figures, assets), starts)
        # Two changes can pay together where neither does alone.
        while self.can_survey:
            members = np.vstack([signs, known, neighbours(signs, self._family.budget)])
            values = figures(members)
            if values.min() >= values[0] - 1e-12 * np.abs(values).max():
                break
            signs = members[values.argmin()]
        return signs

    def _under(self, signs: Matrix) -> ListJudge:
        signs = np.vstack([np.zeros(self.terms.n_assets), signs])
        return ListJudge(self.terms, [self._family.member(row) for row in signs], self._stacks.of(signs), family=True)


def _single_changes(figures: Callable[[Matrix], Vector], assets: Indices, signs: Vector) -> tuple[float, Matrix]:
    """The figure at `signs`, and a table (3, n_assets) of it wherever the sign of one of `assets` alone differs."""
    others, assets = ((signs[assets] + [[2], [3]]) % 3 - 1).ravel(), np.tile(assets, 2)
    members = np.tile(signs, (len(assets) + 1, 1))
    members[np.arange(1, len(members)), assets] = others
    values = figures(members)
    table = np.full((3, len(signs)), values[0])
    table[others.astype(np.intp) + 1, assets] = values[1:]
    return float(values[0]), table


def judge_of(problem: Problem) -> ListJudge | SearchJudge:
    ambiguity, members = problem.ambiguity, listed(problem.ambiguity)
    if members is not None:
        return ListJudge(problem.terms, (problem.nominal, *members), family=isinstance(ambiguity, BudgetFamily))
    assert isinstance(ambiguity, BudgetFamily)
    return SearchJudge(problem.terms, ambiguity)
