"""The fixed mix, buy-and-hold and a user's own plans, where they have no closed form: on sampled paths."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from robust_frontier.arrays import Vector
from robust_frontier.baselines import proxies
from robust_frontier.baselines.plans import Baselines, buy_and_hold_caveat, fixed_mix_caveat
from robust_frontier.errors import InfeasibleError, SolverError
from robust_frontier.feedback.adversary import Adversary, members
from robust_frontier.feedback.budget import SampleBudget
from robust_frontier.feedback.calibration import calibrated
from robust_frontier.feedback.design import ConstantWeights
from robust_frontier.feedback.market import SampledMarket, market_of
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.feedback.paths import TrainingPaths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.training import SUSPECTS, PathSearch
from robust_frontier.feedback.validation import Validation
from robust_frontier.intake.conflicts import find_conflict
from robust_frontier.model.mandate import Mandate
from robust_frontier.model.problem import OwnPlan, Problem
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import EXACT, Figures, Outcome, Solution, Solver
from robust_frontier.policy.simple_rules import BuyAndHold, FixedMix, GlidePath
from robust_frontier.spec.result import MethodReport
from robust_frontier.static.solver import StaticSolver
from robust_frontier.targets import ByTarget, Target, along

# The points of the one-period frontier that are tried as starts.
_PLACES = np.linspace(0, 1, 9)
_SCALES = np.array([1.0, -1.0])


class SimulatedBaselines(Baselines):
    """They share their draws with the baselines `like`, whose problem differs in its flows alone."""

    def __init__(self, problem: Problem, like: Baselines | None = None) -> None:
        super().__init__(problem)
        self._market = market_of(self, like)

    @cached_property
    def fixed_mix(self) -> Solver:
        terms = self.problem.terms
        return SimulatedPlans(self.problem, self._market, terms.mandate.throughout, FixedMix, fixed_mix_caveat(terms))

    @cached_property
    def buy_and_hold(self) -> Solver:
        terms = self.problem.terms
        return SimulatedPlans(self.problem, self._market, terms.mandate.on(0), BuyAndHold, buy_and_hold_caveat(terms))

    def start_for(self, target: Target) -> tuple[Solution, Solution, Solution]:
        """The fixed mix within the first date's limits. Its figures are rough."""
        return self._first_mixes.start_for(target)

    @cached_property
    def _first_mixes(self) -> "SimulatedPlans":
        mandate = self.problem.terms.mandate
        if isinstance(self.fixed_mix, SimulatedPlans) and not mandate.by_date:
            return self.fixed_mix
        return SimulatedPlans(self.problem, self._market, mandate.on(0), FixedMix, None)


class SimulatedPlans(ByTarget):
    """A `Solver` over plans of one `kind` whose first trade keeps the `mandate`. Later trades are held to no limit."""

    def __init__(
        self, problem: Problem, market: SampledMarket, mandate: Mandate, kind: type[FixedMix], detail: str | None
    ) -> None:
        self._limited, self._market, self._kind, self._detail = (
            replace(problem.terms, mandate=mandate),
            market,
            kind,
            detail,
        )
        self._problem, self._members = replace(problem, terms=problem.terms.without_limits()), members(problem)

    def report(self) -> MethodReport:
        return MethodReport(
            type="feedback", worst_case="enumerated" if self._members else "searched", local_search=True
        )

    def start_for(self, target: Target) -> tuple[Solution, Solution, Solution]:
        plans = self._scan[0]
        return target.best_of(plans), Target("return").best_of(plans), Target("risk").best_of(plans)

    def solve(self, target: Target) -> Solution:
        problem, (start, low, high), (_, paths, budget, models) = self._problem, self.start_for(target), self._scan
        scaled, rule = ScaledTarget.of(problem, target, start, low, high), self._as_rule(start.weights)
        paths.rank_by(paths.arrays_of(rule))
        design, complete = ConstantWeights(self._limited, paths.draws.assets, rule), models is self._members
        search = PathSearch(problem, paths, design, scaled, budget, models, complete)
        search.fit()
        found = calibrated(search, scaled, Validation(problem, paths.draws, budget))
        if found is None or self._limited.breach(weights := found[0].first) > 1e-8:
            raise SolverError(f"no simple plan was found for a target of {target.value}")
        return Solution(self._kind(weights), weights, found[1], "sqp", detail=self._detail)

    def _as_rule(self, weights: Vector) -> FeedbackRule:
        return FeedbackRule.simple(weights, self._problem.terms.periods, float(self._kind is FixedMix))

    @cached_property
    def _scan(self) -> tuple[list[Solution], TrainingPaths, SampleBudget, tuple[ReturnModel, ...]]:
        """Points of a one-period frontier, with figures on the training paths under the models that matter."""
        problem, terms = self._problem, self._limited.after_first_flow
        if conflict := find_conflict(replace(terms, periods=1)):
            raise InfeasibleError(f"no fixed mix keeps the limits of every date: {conflict}")
        guide = StaticSolver(proxies.for_fixed_mix(replace(problem, terms=terms)))
        portfolios = np.array([along(guide, place).weights for place in _PLACES])
        draws, middle = self._market.draws(portfolios), self._as_rule(portfolios[len(_PLACES) // 2])
        budget = SampleBudget.of(problem, len(draws.assets), None if self._members is None else len(self._members))
        half = max(budget.replicate // 2, 256)
        budget = SampleBudget(
            budget.models, budget.most_models, max(budget.paths // 2, 256), min(budget.steps, 16), half, half, half
        )
        paths, models = TrainingPaths(problem, draws, budget.paths, middle), self._members
        if models is None or len(models) > budget.models:
            models = Adversary(problem, paths, paths.arrays_of(middle), _SCALES).rank().worst(budget.models // 2)
        plans, names = [], [model.name for model in models]
        for weights in portfolios:
            rule = paths.arrays_of(self._as_rule(weights))
            paths.rank_by(rule, anew=False)
            losses, returns = paths.moments(rule, models)
            outcomes = tuple(map(Outcome, names, returns.tolist(), problem.risk.risk(losses).tolist()))
            plans.append(Solution(self._kind(weights), weights, Figures(outcomes[0], outcomes, EXACT), "scan"))
        return plans, paths, budget, models


def evaluate(baselines: Baselines, plan: OwnPlan) -> Solution:
    """The plan with its figures. It is held to no limit."""
    problem = replace(baselines.problem, terms=baselines.problem.terms.without_limits())
    draws, rule = (
        market_of(baselines).draws(plan.weights),
        FeedbackRule.simple(plan.weights, problem.terms.periods, 1.0),
    )
    models = members(problem)
    budget = SampleBudget.of(problem, len(draws.assets), None if models is None else len(models))
    if models is None:
        paths = TrainingPaths(problem, draws, budget.paths, rule)
        models = Adversary(problem, paths, paths.arrays_of(rule), _SCALES).rank(thorough=True).worst(SUSPECTS)
    validation = Validation(problem, draws, replace(budget, pilot=budget.replicate))
    figures = validation.figures(rule, models, validation.measure(rule, models))
    return Solution(GlidePath(plan.weights), plan.weights[0], figures, "given")
