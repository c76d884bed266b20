"""The feedback method: a search for P4 over the rules of `FeedbackRule`.

    minimise   max over P of the risk of X under P
    such that  E_P(X) >= target for every P, and the mandate holds on every date

Each target is solved on its own. Dynamic programming on a grid of wealth (`columns`) gives a table of portfolios. Where
the grid is blind, to costs, turnover, a benchmark or most of a large set of models, a search on paths adapts the table
(`training`). The rule is then measured on other paths, and moved to its target (`calibration`).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from robust_frontier.arrays import Array
from robust_frontier.baselines.plans import Baselines
from robust_frontier.errors import SolverError
from robust_frontier.feedback.adversary import Adversary, Ranking, members
from robust_frontier.feedback.blends import blends_around, starts_freely
from robust_frontier.feedback.budget import SampleBudget
from robust_frontier.feedback.calibration import Search, calibrated
from robust_frontier.feedback.columns import GridSearch
from robust_frontier.feedback.design import Blends
from robust_frontier.feedback.grid import WealthGrid
from robust_frontier.feedback.market import market_of
from robust_frontier.feedback.measurement import REPLICATES
from robust_frontier.feedback.objective import RISKLESS, ScaledTarget
from robust_frontier.feedback.paths import TrainingPaths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sampling import SEED, Draws
from robust_frontier.feedback.training import PathSearch
from robust_frontier.feedback.validation import Validation
from robust_frontier.model.ambiguity import Rivals
from robust_frontier.model.costs import Costs
from robust_frontier.model.problem import Problem, Terms
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import Solution
from robust_frontier.policy.policy import Policy
from robust_frontier.spec.result import MethodReport
from robust_frontier.targets import ByTarget, Target

_MOST_ON_THE_GRID = 6
# Up to this many periods, a search on paths costs little and always polishes a table for variance.
_BRIEF = 30
# The grid's tolerance where its table is the answer, and where it is a start; and how far its losses may be off.
_EXACTLY, _ROUGHLY, _GRID_ERROR = 1e-3, 2e-2, 0.08


class FeedbackSolver(ByTarget):
    """A `model.solution.Solver` for several periods."""

    def __init__(self, problem: Problem, baselines: Baselines) -> None:
        self._problem, self._baselines, self._market = problem, baselines, market_of(baselines)
        self._members = members(problem)
        self._has_frictions = not problem.terms.costs.free or problem.terms.mandate.max_turnover is not None

    def report(self) -> MethodReport:
        count = None if self._members is None else len(self._members)
        worst_case = "searched" if count is None else "enumerated"
        return MethodReport(type="feedback", worst_case=worst_case, local_search=True, models=count, seed=SEED)

    def solve(self, target: Target, rival: Solution | None = None) -> Solution:
        """The best of the search, the simple plans that keep the mandate, and a `rival` plan that meets the target."""
        simple = [plan for each in self._baselines.admissible() if (plan := target.attempt(each))]
        best = self._as_feedback(min(simple, key=lambda plan: target.objective(plan.figures))) if simple else None
        start, low, high = self._baselines.start_for(target)
        scaled = ScaledTarget.of(self._problem, target, start, low, high)
        if rival is not None and (best is None or not scaled.prefers(best.figures, rival.figures)):
            best = rival
        riskless = best and best.figures.worst_case_risk <= RISKLESS * scaled.risk_unit
        if best and riskless and target.kind == "return" and self._problem.measure == "variance":
            return best
        found = self._search(scaled, start, best, high if target.kind == "return" else low)
        if found is not None and (best is None or scaled.prefers(found.figures, best.figures)):
            return found
        if best is None:
            raise SolverError(f"the search found no plan that meets a worst-case {target.kind} of {target.value:.6g}")
        return best

    def _as_feedback(self, plan: Solution) -> Solution:
        """A simple plan as a rule that knows the support."""
        name, speed = ("buy-and-hold", 0.0) if plan.rule.kind == "buy_and_hold" else ("the fixed mix", 1.0)
        rule = replace(
            FeedbackRule.simple(plan.weights, self._problem.terms.periods, speed), support=self._market.support
        )
        detail = f"feedback gains nothing over {name} here, so that is the policy"
        return replace(plan, rule=rule, detail=detail, report=self.report())

    def _search(self, scaled: ScaledTarget, start: Solution, rival: Solution | None, end: Solution) -> Solution | None:
        """`end` is the fixed mix that goes furthest toward the target."""
        problem, terms, draws = self._problem, self._problem.terms, self._market.draws(start.weights)
        budget = SampleBudget.of(problem, len(draws.assets), None if self._members is None else len(self._members))
        search = self._fitted(scaled, start, rival, draws, budget)
        if rival and not _may_beat(search, scaled, rival):
            return None
        blends = terms.benchmark is None and not (terms.mandate.by_date or np.delete(end.weights, draws.assets).any())
        validation = Validation(problem, draws, budget)
        if (found := calibrated(search, scaled, validation, end if blends else None)) is None:
            return None
        rule = replace(found[0], support=self._market.support)
        sizes = {"knots": rule.knots.shape[1], "evaluation_paths": REPLICATES * validation.paths.count}
        if isinstance(search, PathSearch) and isinstance(search.design, Blends):
            sizes |= {"variables": len(search.design.variables()), "training_paths": budget.paths}
            sizes["basis_portfolios"] = 1 + search.design.portfolios.shape[1]
        detail = None if search.converged else "the search stopped at its limit of steps"
        return Solution(
            rule, rule.first, found[1], "feedback", detail=detail, report=self.report().model_copy(update=sizes)
        )

    def _fitted(
        self, scaled: ScaledTarget, start: Solution, rival: Solution | None, draws: Draws, budget: SampleBudget
    ) -> Search:
        """On the grid alone where that sees all that matters, or shows that the `rival` cannot be beaten."""
        problem, terms, holds = self._problem, self._problem.terms, start.rule.kind == "buy_and_hold"
        few = self._members if self._members and len(self._members) <= _MOST_ON_THE_GRID else None
        brief = problem.measure == "variance" and terms.periods <= _BRIEF
        # Without costs, a long plan is worth a search over speeds only where buy-and-hold beats the fixed mix.
        if few and not (self._has_frictions or (holds and self._lags) or terms.benchmark is not None or brief):
            return self._on_grid(few, start, scaled, _EXACTLY)
        rule = FeedbackRule.simple(start.weights, terms.periods, 0.0 if holds else 1.0)
        paths = TrainingPaths(problem, draws, budget.paths, rule)
        models = few or self._rank(paths, rule, scaled).worst(3)
        if terms.benchmark is None:
            grid = self._on_grid(models, start, scaled, _ROUGHLY)
            if few and rival and not _may_beat(grid, scaled, rival):
                return grid
            rule = grid.rule if few and starts_freely(terms) else replace(grid.rule, first=start.weights)
        search = self._on_paths(paths, rule, scaled, budget, models[:3])
        search.fit()
        return search

    def _on_grid(
        self, models: Sequence[ReturnModel], start: Solution, scaled: ScaledTarget, tolerance: float
    ) -> GridSearch:
        coarse = scaled.is_variance and tolerance == _ROUGHLY
        grid = WealthGrid(self._problem, self._market, models, start.weights, coarse)
        search = GridSearch(grid, self._problem.risk, scaled, tolerance)
        search.fit()
        return search

    def _rank(
        self, paths: TrainingPaths, rule: FeedbackRule, scaled: ScaledTarget, directions: Array | None = None
    ) -> Ranking:
        adversary = Adversary(self._problem, paths, paths.arrays_of(rule), scaled.scales)
        return adversary.rank((), np.empty((0, len(paths.draws.assets))) if directions is None else directions)

    def _on_paths(
        self,
        paths: TrainingPaths,
        rule: FeedbackRule,
        scaled: ScaledTarget,
        budget: SampleBudget,
        models: Sequence[ReturnModel],
    ) -> PathSearch:
        """A search around `rule`. The `models` show where the wealth goes."""
        listed = self._members
        standing = paths.standings(paths.arrays_of(rule), models)[0]
        design = blends_around(
            self._problem, self._market, paths.draws.assets, rule, standing, scaled.spread, self._lags
        )
        paths.rank_by(paths.arrays_of(design.start))
        if listed and len(listed) <= budget.models:
            return PathSearch(self._problem, paths, design, scaled, budget, listed, complete=True)
        worst = self._rank(paths, design.start, scaled, design.directions(design.variables())).worst(budget.models)
        return PathSearch(self._problem, paths, design, scaled, budget, worst, complete=False)

    @cached_property
    def _lags(self) -> bool:
        """Whether to search over speeds: trading is dear or limited, or letting winners run raises the return."""
        baselines = self._baselines
        if self._has_frictions or not self._problem.is_classical:
            return self._has_frictions
        held, mixed = (each.highest_return().figures for each in (baselines.buy_and_hold, baselines.fixed_mix))
        return held.worst_case_return > mixed.worst_case_return + 1e-4 * mixed.size


def _may_beat(search: Search, scaled: ScaledTarget, rival: Solution) -> bool:
    """False where the search's own figures, give or take a grid's error, show that measuring would be wasted."""
    figures, improved = rival.figures, int(scaled.target.kind == "risk")
    theirs = scaled.losses(np.array([figures.worst_case_return]), np.array([figures.worst_case_risk]))[:, 0]
    gains = theirs - search.losses.max(axis=1) + _GRID_ERROR * isinstance(search, GridSearch)
    # The figures of a tail are too rough to go by, and at an end the second figure settles a tie.
    return bool(not scaled.is_variance or (gains.max() if scaled.target.value is None else gains[improved]) > 2e-6)


def warm_up() -> None:
    """Compile every loop, or load what was compiled before."""
    model = ReturnModel.constant("nominal", np.array([0.02, 0.06]), np.diag([0.001, 0.03]), 2)
    terms = replace(Terms.plain(("a", "b"), 2), costs=Costs(np.full(2, 0.001), np.full(2, 0.001)))
    problem = Problem(terms, model, Rivals((model,)))
    Policy(terms, FeedbackSolver(problem, Baselines(problem)).at_return(0.09).rule).evaluate_batch(
        np.zeros((200, 2, 2))
    )
