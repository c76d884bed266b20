"""The true figures of a simple plan under a problem's worst case."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import sqrt

import numpy as np

from robust_frontier.arrays import Indices, Matrix, Vector
from robust_frontier.baselines.drag import Drag, Draw, drawn
from robust_frontier.baselines.moments import HeldMoments, MixedMoments, PlanMoments
from robust_frontier.baselines.stack import FamilyStacks, Stack
from robust_frontier.model.ambiguity import BudgetFamily
from robust_frontier.model.problem import Problem, Terms
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import EXACT, Figures, Outcome
from robust_frontier.model.worst_case import listed, neighbours, search
from robust_frontier.spec.result import Accuracy

_MOST_OPTIMISED_ASSETS = 12
_KEPT_MEMBERS = 16


@dataclass(frozen=True, eq=False)
class Guard:
    """What a search needs to improve on a plan.

    That is the `rivals` to guard against, and `offsets` (2, rivals): by how much the true returns and variances pass
    the closed forms on `rivals`. It is `complete` if the search that led here knew of the worst rivals. Members of a
    family have `signs` (rivals, n_assets).
    """

    rivals: Stack
    offsets: Matrix
    complete: bool = True
    signs: Matrix | None = None


class ListEvaluator:
    """Evaluates under listed `models`: the nominal one first, and then the rivals."""

    can_optimise = True

    def __init__(
        self,
        terms: Terms,
        models: Sequence[ReturnModel],
        stack: Stack | None = None,
        family: bool = False,
        draw: Draw = drawn,
    ) -> None:
        self.terms, self._models, self._family, self._draw = terms, models, family, draw
        self.stack = Stack.of(models) if stack is None else stack
        # A search for an end starts from a plan that was just measured, and often stays there.
        self._recent: dict[tuple[PlanMoments, bytes], tuple[Figures, Matrix]] = {}

    def figures(self, plan: PlanMoments, weights: Vector) -> Figures:
        return self.measured(plan, weights)[0]

    def guard(self, plan: PlanMoments, weights: Vector) -> Guard:
        """For a search from `weights`, with the closed forms taken as true."""
        return Guard(self._rivals, np.zeros((2, len(self._rivals))))

    def evaluation(self, plan: PlanMoments, weights: Vector, earlier: Guard | None = None) -> tuple[Figures, Guard]:
        figures, offsets = self.measured(plan, weights)
        return figures, Guard(self._rivals, offsets)

    def measured(self, plan: PlanMoments, weights: Vector) -> tuple[Figures, Matrix]:
        """The figures, and the `Guard.offsets` of the rivals."""
        if (key := (plan, weights.tobytes())) not in self._recent:
            self._recent = dict(list(self._recent.items())[-3:]) | {key: self._measure(plan, weights)}
        return self._recent[key]

    def _measure(self, plan: PlanMoments, weights: Vector) -> tuple[Figures, Matrix]:
        holdings = self.terms.first_holdings(weights)
        moments = plan(self.stack, self.terms, holdings)
        returns, variances, accuracy = moments.returns, moments.variances, EXACT
        if isinstance(moments, MixedMoments) and not self.terms.costs.free:
            returns, variances, accuracy = self._drag.measure(moments)
        closed = moments if self._sketch is self.stack else plan(self._sketch, self.terms, holdings)
        offsets = np.array([returns - closed.returns, variances - closed.variances])[:, 1:]
        return self._named(returns, variances, accuracy), offsets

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
        return Drag(self._models, self.stack, self.terms.costs, self._draw)


class SearchEvaluator:
    """Evaluates under the worst members that a search of a budget family finds."""

    def __init__(self, terms: Terms, family: BudgetFamily) -> None:
        self.terms, self._family, self._stacks = terms, family, FamilyStacks(family)
        # Near plans have the same worst members, whose draws take longer than their figures.
        self._draw, self._member = lru_cache(_KEPT_MEMBERS)(drawn), lru_cache(_KEPT_MEMBERS)(self._new_member)
        self._listing = lru_cache(2)(self._new_listing)

    @property
    def can_optimise(self) -> bool:
        """Whether a member's neighbours are few enough to list. They grow with the square of the assets."""
        return self.terms.n_assets <= _MOST_OPTIMISED_ASSETS

    def figures(self, plan: PlanMoments, weights: Vector) -> Figures:
        return self._listing(self._worst(plan, weights).tobytes()).figures(plan, weights)

    def guard(self, plan: PlanMoments, weights: Vector) -> Guard:
        """For a search from `weights`, with the closed forms taken as true."""
        return self._guard(self._worst(plan, weights), np.zeros(2), None)

    def evaluation(self, plan: PlanMoments, weights: Vector, earlier: Guard | None = None) -> tuple[Figures, Guard]:
        worst = self._worst(plan, weights, earlier.signs if earlier else None)
        figures, offsets = self._listing(worst.tobytes()).measured(plan, weights)
        return figures, self._guard(worst, offsets.diagonal(), earlier)

    def _guard(self, worst: Matrix, offsets: Vector, earlier: Guard | None) -> Guard:
        """Its rivals are the `worst` members, those next to them, and the `earlier` rivals."""
        signs = worst[:0] if earlier is None or earlier.signs is None else earlier.signs
        digits = 3.0 ** np.arange(worst.shape[1])
        complete = bool(((worst @ digits)[:, None] == signs @ digits).any(axis=1).all())
        if not complete:
            signs = np.vstack([signs, *(neighbours(each, self._family.budget) for each in worst)])
            signs = signs[np.unique(signs @ digits, return_index=True)[1]]
        rivals = earlier.rivals if earlier and complete else self._stacks.of(signs, sketch=True)
        return Guard(rivals, offsets[:, None].repeat(len(signs), axis=1), complete, signs)

    def _worst(self, plan: PlanMoments, weights: Vector, known: Matrix | None = None) -> Matrix:
        """The signs (2, n_assets) of the lowest return and of the highest risk, no milder than any `known` signs."""
        family, holdings, benchmark = self._family, self.terms.first_holdings(weights), self.terms.benchmark
        assets = np.flatnonzero(holdings if benchmark is None else holdings + benchmark)
        seen: dict[bytes, HeldMoments | MixedMoments] = {}

        def moments(signs: Matrix) -> HeldMoments | MixedMoments:
            if (key := signs.tobytes()) not in seen:
                seen[key] = plan(self._stacks.of(signs, sketch=True), self.terms, holdings)
            return seen[key]

        def worst(figures: Callable[[Matrix], Vector], starts: Matrix) -> Vector:
            return search(family, _ClosedForm(figures, assets), starts, pairs=self.can_optimise)

        starts = np.zeros((1, len(weights))) if known is None else np.vstack([np.zeros(len(weights)), known])
        # Without a benchmark more growth is more risk. With one, either side of the bet may be the one that grows.
        if benchmark is None:
            exposure = (weights * family.shifts.sum(axis=0)).astype(np.float32).astype(float)
            starts = np.vstack([starts, family.worst_signs(exposure), family.worst_signs(-exposure)])
        lowest = worst(lambda signs: moments(signs).returns, starts)
        sides = [starts] if benchmark is None else [starts, lowest[None], -lowest[None]]
        riskiest = np.array([worst(lambda signs: -moments(signs).variances, each) for each in sides])
        return np.array([lowest, riskiest[0 if benchmark is None else moments(riskiest).variances.argmax()]]) + 0.0

    def _new_listing(self, worst: bytes) -> ListEvaluator:
        signs = np.vstack([np.zeros(self.terms.n_assets), np.frombuffer(worst).reshape(2, -1)])
        models = [self._member(row.tobytes()) for row in signs]
        return ListEvaluator(self.terms, models, self._stacks.of(signs), family=True, draw=self._draw)

    def _new_member(self, signs: bytes) -> ReturnModel:
        return self._family.member(np.frombuffer(signs))


@dataclass(frozen=True, eq=False)
class _ClosedForm:
    """A `worst_case.Objective` whose `values` depend on the signs of `assets` alone."""

    values: Callable[[Matrix], Vector]
    assets: Indices

    def changes(self, signs: Vector) -> Matrix:
        others, assets = ((signs[self.assets] + [[2], [3]]) % 3 - 1).ravel(), np.concatenate([self.assets] * 2)
        members = signs[None].repeat(len(assets) + 1, axis=0)
        members[np.arange(1, len(members)), assets] = others
        values, table = self.values(members), np.zeros((3, len(signs)))
        table[others.astype(np.intp) + 1, assets] = values[1:] - values[0]
        return table


def evaluator_of(problem: Problem) -> ListEvaluator | SearchEvaluator:
    ambiguity, members = problem.ambiguity, listed(problem.ambiguity)
    if members is not None:
        return ListEvaluator(problem.terms, (problem.nominal, *members), family=isinstance(ambiguity, BudgetFamily))
    assert isinstance(ambiguity, BudgetFamily)
    return SearchEvaluator(problem.terms, ambiguity)
