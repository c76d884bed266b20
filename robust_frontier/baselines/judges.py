"""The true figures of a simple plan under a problem's worst case."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.baselines.drag import Drag
from robust_frontier.baselines.moments import MixedMoments, Plan
from robust_frontier.baselines.stack import FamilyStacks, Stack
from robust_frontier.baselines.worst_case import listed, search
from robust_frontier.model.ambiguity import BudgetFamily
from robust_frontier.model.problem import Problem, Terms
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import EXACT, Figures, Outcome
from robust_frontier.spec.result import Accuracy

# Past this many periods × assets², the search ranks members on the average period.
_LARGEST_EXACT_SEARCH = 50_000


@dataclass(frozen=True, eq=False)
class Measured:
    """`returns` and `variances` (models,) over the horizon, and by how much (2, models) they pass the closed forms."""

    returns: Vector
    variances: Vector
    offsets: Matrix
    accuracy: Accuracy


class ListJudge:
    """Judges under listed `models`: the nominal one first, and then the rivals."""

    def __init__(
        self, terms: Terms, models: Sequence[ReturnModel], stack: Stack | None = None, family: bool = False
    ) -> None:
        self.terms, self._models, self._family = terms, models, family
        self.stack = Stack.of(models) if stack is None else stack

    @cached_property
    def rivals(self) -> Stack:
        return self.stack.take(np.arange(1, len(self.stack)))

    def measure(self, plan: Plan, holdings: Vector) -> Measured:
        moments = plan(self.stack, self.terms, holdings)
        if isinstance(moments, MixedMoments) and not self.terms.costs.free:
            returns, variances, accuracy = self._drag.measure(moments)
        else:
            returns, variances, accuracy = moments.returns, moments.variances, EXACT
        return Measured(
            returns, variances, np.array([returns - moments.returns, variances - moments.variances]), accuracy
        )

    def figures(self, plan: Plan, weights: Vector) -> Figures:
        return self.named(self.measure(plan, self.terms.first_holdings(weights)))

    def named(self, measured: Measured) -> Figures:
        """Every listed rival's outcome, or those of a family's worst members."""
        returns, risks = measured.returns.tolist(), np.sqrt(measured.variances).tolist()
        rivals: Sequence[int] = range(1, len(self._models))
        if self._family:
            rivals = [min(rivals, key=returns.__getitem__), max(rivals, key=risks.__getitem__)]
        outcomes = {self._models[row].name: Outcome(self._models[row].name, returns[row], risks[row]) for row in rivals}
        nominal = Outcome(self._models[0].name, returns[0], risks[0])
        return Figures(nominal, tuple(outcomes.values()), measured.accuracy)

    @cached_property
    def _drag(self) -> Drag:
        return Drag(self._models, self.stack, self.terms.costs)


class SearchJudge:
    """Judges under the worst members that a search of a budget family finds."""

    def __init__(self, terms: Terms, family: BudgetFamily) -> None:
        self.terms, self._family, self._stacks = terms, family, FamilyStacks(family)
        self._averaged = terms.periods * terms.n_assets**2 > _LARGEST_EXACT_SEARCH

    def figures(self, plan: Plan, weights: Vector) -> Figures:
        family, holdings = self._family, self.terms.first_holdings(weights)
        centre = np.zeros(len(weights))
        lowest = search(family, partial(self._nearby, plan, holdings, False))
        # Without a benchmark more growth is more risk. With one, either side of the bet may be the one that grows.
        starts = [centre] if self.terms.benchmark is None else [centre, lowest, -lowest]
        riskiest = search(family, partial(self._nearby, plan, holdings, True), starts)
        signs = np.array([centre, lowest, riskiest])
        found = ListJudge(self.terms, [family.member(row) for row in signs], self._stacks.of(signs), family=True)
        return found.figures(plan, weights)

    def _nearby(self, plan: Plan, holdings: Vector, risk: bool, signs: Vector) -> tuple[float, Array]:
        """The return, or the negated variance, at `signs` and wherever one sign alone differs."""
        benchmark = self.terms.benchmark
        assets = np.flatnonzero(holdings if benchmark is None else holdings + benchmark)
        others = ((signs[assets] + [[2], [3]]) % 3 - 1).ravel()
        assets = np.tile(assets, 2)
        members = np.tile(signs, (len(assets) + 1, 1))
        members[np.arange(1, len(members)), assets] = others
        moments = plan(self._stacks.of(members, self._averaged), self.terms, holdings)
        values = -moments.variances if risk else moments.returns
        table = np.full((3, len(signs)), values[0])
        table[others.astype(np.intp) + 1, assets] = values[1:]
        return float(values[0]), table


def judge_of(problem: Problem) -> ListJudge | SearchJudge:
    ambiguity, members = problem.ambiguity, listed(problem.ambiguity)
    if members is not None:
        return ListJudge(problem.terms, (problem.nominal, *members), family=isinstance(ambiguity, BudgetFamily))
    assert isinstance(ambiguity, BudgetFamily)
    return SearchJudge(problem.terms, ambiguity)
