"""The frontier of a simple plan: its first date's weights, chosen on the horizon's true figures.

The one-period frontier of a nearby problem leads the way. Its portfolio is the start of a local search. Under a wide
budget family, or where that search stops short, the plan is the one on that frontier that meets the horizon's target.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from robust_frontier.arrays import Vector
from robust_frontier.baselines.descent import Descent
from robust_frontier.baselines.evaluation import ListEvaluator, SearchEvaluator
from robust_frontier.baselines.moments import PlanMoments
from robust_frontier.errors import SolverError
from robust_frontier.model.first_stage import FirstStage, is_allowed
from robust_frontier.model.problem import Problem
from robust_frontier.model.solution import EXACT, Figures, Solution, Solver, clean_weights
from robust_frontier.policy.simple_rules import FixedMix
from robust_frontier.spec.result import MethodReport
from robust_frontier.static.solver import StaticSolver
from robust_frontier.targets import HIGHEST_RETURN, LOWEST_RISK, Target, along, for_risk, is_single_plan, undominated

# As shares of the figures' size: how far a limit may be missed, and the least gain that is more than noise.
_MISS = 5e-10
_GAIN = 1e-9
_MOST_EVALUATIONS = 12


@dataclass(frozen=True, eq=False)
class PlanKind:
    """One of the two plans: its closed form, its rule, and what users must know of its figures."""

    moments: PlanMoments
    rule: type[FixedMix]
    detail: str | None


class PlanSolver:
    """A `Solver` over one kind of simple plan. It remembers every answer."""

    def __init__(self, kind: PlanKind, evaluator: ListEvaluator | SearchEvaluator, proxy: Problem) -> None:
        self._kind, self._evaluator, self._terms = kind, evaluator, evaluator.terms
        self._guide: Solver = StaticSolver(proxy)
        self._guided = cache(self._on_guide)
        self._remembered = cache(self._between_ends)

    def lowest_risk(self) -> Solution:
        return self._ends[0][1]

    def highest_return(self) -> Solution:
        return self._ends[1][1]

    def at_return(self, target: float) -> Solution:
        return self._remembered(Target("return", target))

    def at_risk(self, target: float) -> Solution:
        return self._remembered(Target("risk", target))

    def report(self) -> MethodReport:
        if isinstance(self._evaluator, SearchEvaluator):
            return MethodReport(type="static", worst_case="searched", local_search=True)
        models = len(self._evaluator.stack) - 1
        return MethodReport(type="static", worst_case="enumerated", local_search=True, models=models)

    def evaluate(self, weights: Vector, solver: str = "given") -> Solution:
        """The plan that starts from `weights`, with its true figures."""
        return self._solution(weights, self._evaluator.figures(self._kind.moments, weights), solver)

    def _solution(self, weights: Vector, figures: Figures, solver: str) -> Solution:
        return Solution(self._kind.rule(weights), weights, figures, solver, detail=self._kind.detail)

    def _on_guide(self, place: float) -> Solution:
        found = along(self._guide, place)
        return self.evaluate(found.weights, found.solver)

    @cached_property
    def _ends(self) -> tuple[tuple[float, Solution], tuple[float, Solution]]:
        """Each end, with the place on the one-period frontier that it came from."""
        low, high = self._end(LOWEST_RISK, 0.0), self._end(HIGHEST_RETURN, 1.0)
        ends = undominated(low[1], high[1])
        return low if ends[0] is low[1] else high, high if ends[1] is high[1] else low

    def _end(self, target: Target, place: float) -> tuple[float, Solution]:
        end = self._guided(place)
        if self._evaluator.can_optimise:
            end = self._improved(end, target)
            if target.kind == "risk" and np.count_nonzero(end.weights) > 1 and end.figures.accuracy == EXACT:
                end = self._improved(end, Target("return", end.figures.worst_case_return))
            return place, end

        def loss(at: float) -> float:
            return target.objective(self._guided(at).figures)

        if not is_single_plan(self._guide) and loss(abs(place - 1e-3)) < loss(place):
            inside = minimize_scalar(loss, bounds=(0.0, 1.0), method="bounded", options={"xatol": 1e-3}).x
            place = min(abs(place - 1e-3), float(inside), key=loss)
        return place, self._guided(place)

    def _between_ends(self, target: Target) -> Solution:
        (first, low), (last, high) = self._ends
        below, above = target.miss(*low.figures.worst_case), target.miss(*high.figures.worst_case)
        if self._evaluator.can_optimise:
            place = float(np.clip(below / (below - above or 1.0), 0.0, 1.0))
            if found := self._descended(along(self._guide, place).weights, target):
                return found
        # The true ends may lie beyond those of the one-period frontier. Blends of the two bridge the gaps.
        for end, near in ((low, self._guided(first)), (high, self._guided(last))):
            if target.miss(*end.figures.worst_case) * target.miss(*near.figures.worst_case) < 0:
                return _meeting(target, partial(self._blend, end, near))
        return _meeting(target, partial(self._across, target, first, last))

    def _across(self, target: Target, first: float, last: float, share: float) -> Solution:
        """The one-period plan `share` of the way between two places, by the figure that the target limits."""
        if target.kind == "return" or share in (0.0, 1.0):
            return self._guided((1 - share) * first + share * last)
        low, high = (along(self._guide, place).figures.worst_case_risk for place in (first, last))
        found = for_risk(self._guide, (1 - share) * low + share * high)
        return self.evaluate(found.weights, found.solver)

    def _blend(self, one: Solution, other: Solution, share: float) -> Solution:
        first = self._terms.first_holdings
        return self.evaluate(clean_weights((1 - share) * first(one.weights) + share * first(other.weights)), "blend")

    def _improved(self, start: Solution, target: Target) -> Solution:
        """The local optimum near `start`, or `start` itself where that gains nothing."""
        noise = _GAIN * self._guided(1.0).figures.size
        if target.kind == "return" and start.figures.worst_case_risk <= noise:
            return start
        found = self._descended(start.weights, target)
        return found if found and target.objective(found.figures) < target.objective(start.figures) - noise else start

    def _descended(self, weights: Vector, target: Target) -> Solution | None:
        """The local optimum near `weights`, or None if the search ends outside a limit.

        It runs on the closed forms, corrected to the true figures at the last point. Once it is close, secant steps
        land it on the target's limit.
        """
        evaluator, terms, plan = self._evaluator, self._terms, self._kind.moments
        # An end has no limit to land on, so it may get no second round in which to be corrected.
        guard = evaluator.evaluation(plan, weights)[1] if target.value is None else evaluator.guard(plan, weights)
        tried: list[tuple[Vector, float]] = []
        for _ in range(_MOST_EVALUATIONS):
            step = _secant(*tried[-2:]) if len(tried) > 1 else None
            if step is None or not is_allowed(terms, step):
                descent = Descent(plan, guard.rivals, terms, target, guard.offsets)
                step = descent.run(self._first, terms.first_holdings(weights))
            weights = clean_weights(step)
            figures, guard = evaluator.evaluation(plan, weights, guard)
            excess, allowed = target.miss(*figures.worst_case), _MISS * figures.size
            tried = [*tried, (weights, excess)] if guard.complete else []
            if guard.complete and (abs(excess) <= allowed or not guard.offsets.any()):
                break
        fits = excess <= allowed and is_allowed(terms, weights)
        return self._solution(weights, figures, "sqp") if fits else None

    @cached_property
    def _first(self) -> FirstStage:
        return FirstStage.of(self._terms)


def _secant(older: tuple[Vector, float], newer: tuple[Vector, float]) -> Vector | None:
    """The weights with no excess on the line through two (weights, excess), if the second came much closer."""
    if not abs(newer[1]) < abs(older[1]) / 2:
        return None
    return newer[0] + (older[0] - newer[0]) * newer[1] / (newer[1] - older[1])


def _meeting(target: Target, path: Callable[[float], Solution]) -> Solution:
    """The plan on `path`, over [0, 1], that just meets the target's limit."""
    path = cache(path)
    met: list[Solution] = []

    def excess(share: float) -> float:
        figures = path(share).figures
        over, allowed = target.miss(*figures.worst_case), _MISS * figures.size
        if over <= allowed:
            met.append(path(share))
        return 0.0 if abs(over) <= allowed else over

    if excess(0.0) * excess(1.0) < 0:
        brentq(excess, 0.0, 1.0, xtol=1e-10, maxiter=40, disp=False)
    if not met:
        raise SolverError(f"no simple plan was found for a target of {target.value:.6g}")
    return min(met, key=lambda solution: target.objective(solution.figures))
