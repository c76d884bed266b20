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
from robust_frontier.baselines.descent import Descent, Goal
from robust_frontier.baselines.judges import ListJudge, SearchJudge
from robust_frontier.baselines.moments import Plan
from robust_frontier.baselines.region import Region, is_allowed
from robust_frontier.errors import SolverError
from robust_frontier.model.problem import Problem
from robust_frontier.model.solution import EXACT, Figures, Solution, Solver, clean_weights
from robust_frontier.policy.simple_rules import FixedMix
from robust_frontier.spec.result import MethodReport
from robust_frontier.static.solver import StaticSolver
from robust_frontier.targets import for_return, is_single_plan

# As shares of the figures' size: how far a limit may be missed, and the least gain that is more than noise.
_MISS = 5e-10
_GAIN = 1e-9
_MOST_SURVEYS = 12


@dataclass(frozen=True, eq=False)
class Kind:
    """One of the two plans: its closed form, its rule, and what users must know of its figures."""

    moments: Plan
    rule: type[FixedMix]
    detail: str | None


def _loss(figures: Figures, goal: Goal) -> float:
    return figures.worst_case_risk if goal.improve == "risk" else -figures.worst_case_return


def _excess(figures: Figures, goal: Goal) -> float:
    """By how much `figures` miss the goal's limit."""
    if goal.limit is None:
        return 0.0
    return goal.limit - figures.worst_case_return if goal.improve == "risk" else figures.worst_case_risk - goal.limit


def _size(figures: Figures) -> float:
    return max(figures.worst_case_risk, abs(figures.worst_case_return))


class PlanSolver:
    """A `Solver` over one kind of simple plan. It remembers every answer."""

    def __init__(self, kind: Kind, judge: ListJudge | SearchJudge, proxy: Problem) -> None:
        self._kind, self._judge, self._terms = kind, judge, judge.terms
        self._guide: Solver = StaticSolver(proxy)
        self._guided = cache(self._on_guide)
        self._answers: dict[tuple[str, float], Solution] = {}

    def lowest_risk(self) -> Solution:
        return self._ends[0][1]

    def highest_return(self) -> Solution:
        return self._ends[1][1]

    def at_return(self, target: float) -> Solution:
        return self._remembered(Goal("risk", target))

    def at_risk(self, target: float) -> Solution:
        return self._remembered(Goal("return", target))

    def report(self) -> MethodReport:
        if isinstance(self._judge, SearchJudge):
            return MethodReport(type="static", worst_case="searched", local_search=True)
        models = len(self._judge.stack) - 1
        return MethodReport(type="static", worst_case="enumerated", local_search=True, models=models)

    def judged(self, weights: Vector, solver: str = "given") -> Solution:
        """The plan that starts from `weights`, with its true figures."""
        return self._solution(weights, self._judge.figures(self._kind.moments, weights), solver)

    def _solution(self, weights: Vector, figures: Figures, solver: str) -> Solution:
        return Solution(self._kind.rule(weights), weights, figures, solver, detail=self._kind.detail)

    def _guiding(self, place: float) -> Solution:
        """The portfolio at `place`, from 0 to 1, between the ends of the one-period frontier."""
        low, high = self._guide.lowest_risk().figures, self._guide.highest_return().figures
        return for_return(self._guide, (1 - place) * low.worst_case_return + place * high.worst_case_return)

    def _on_guide(self, place: float) -> Solution:
        found = self._guiding(place)
        return self.judged(found.weights, found.solver)

    @cached_property
    def _ends(self) -> tuple[tuple[float, Solution], tuple[float, Solution]]:
        """Each end, with the place on the one-period frontier that it came from."""
        low, high = self._end(Goal("risk"), 0.0), self._end(Goal("return"), 1.0)
        if high[1].figures.worst_case_return <= low[1].figures.worst_case_return:
            return low, low
        if high[1].figures.worst_case_risk <= low[1].figures.worst_case_risk:
            return high, high
        return low, high

    def _end(self, goal: Goal, place: float) -> tuple[float, Solution]:
        end = self._guided(place)
        if self._judge.can_survey:
            end = self._improved(end, goal)
            if goal.improve == "return" and np.count_nonzero(end.weights) > 1 and end.figures.accuracy == EXACT:
                end = self._improved(end, Goal("risk", end.figures.worst_case_return))
            return place, end

        def loss(at: float) -> float:
            return _loss(self._guided(at).figures, goal)

        if not is_single_plan(self._guide) and loss(abs(place - 1e-3)) < loss(place):
            inside = minimize_scalar(loss, bounds=(0.0, 1.0), method="bounded", options={"xatol": 1e-3}).x
            place = min(abs(place - 1e-3), float(inside), key=loss)
        return place, self._guided(place)

    def _remembered(self, goal: Goal) -> Solution:
        assert goal.limit is not None
        key = goal.improve, goal.limit
        if key not in self._answers:
            self._answers[key] = self._between_ends(goal)
        return self._answers[key]

    def _between_ends(self, goal: Goal) -> Solution:
        (first, low), (last, high) = self._ends
        below, above = _excess(low.figures, goal), _excess(high.figures, goal)
        if self._judge.can_survey:
            place = float(np.clip(below / (below - above or 1.0), 0.0, 1.0))
            if found := self._descended(self._guiding(place).weights, goal):
                return found
        # The true ends may lie beyond those of the one-period frontier. Blends of the two bridge the gaps.
        for end, near in ((low, self._guided(first)), (high, self._guided(last))):
            if _excess(end.figures, goal) * _excess(near.figures, goal) < 0:
                return _meeting(goal, partial(self._blend, end, near))
        return _meeting(goal, lambda share: self._guided((1 - share) * first + share * last))

    def _blend(self, one: Solution, other: Solution, share: float) -> Solution:
        first = self._terms.first_holdings
        return self.judged(clean_weights((1 - share) * first(one.weights) + share * first(other.weights)), "blend")

    def _improved(self, start: Solution, goal: Goal) -> Solution:
        """The local optimum near `start`, or `start` itself where that gains nothing."""
        noise = _GAIN * _size(self._guided(1.0).figures)
        if goal.improve == "risk" and start.figures.worst_case_risk <= noise:
            return start
        found = self._descended(start.weights, goal)
        return found if found and _loss(found.figures, goal) < _loss(start.figures, goal) - noise else start

    def _descended(self, weights: Vector, goal: Goal) -> Solution | None:
        """The local optimum near `weights`, or None if the search ends outside a limit.

        It runs on the closed forms, corrected to the true figures at the last point. Once it is close, secant steps
        land it on the goal's limit.
        """
        judge, terms, plan = self._judge, self._terms, self._kind.moments
        survey = judge.survey(plan, weights)
        tried: list[tuple[Vector, float]] = []
        for _ in range(_MOST_SURVEYS):
            step = _secant(*tried[-2:]) if len(tried) > 1 else None
            if step is None or not is_allowed(terms, step):
                descent = Descent(plan, survey.rivals, terms, goal, survey.offsets)
                step = descent.run(self._region, terms.first_holdings(weights))
            weights = clean_weights(step)
            survey = judge.survey(plan, weights, survey)
            excess, allowed = _excess(survey.figures, goal), _MISS * _size(survey.figures)
            tried = [*tried, (weights, excess)] if survey.complete else []
            if survey.complete and (abs(excess) <= allowed or not survey.offsets.any()):
                break
        fits = excess <= allowed and is_allowed(terms, weights)
        return self._solution(weights, survey.figures, "slsqp") if fits else None

    @cached_property
    def _region(self) -> Region:
        return Region.of(self._terms)


def _secant(older: tuple[Vector, float], newer: tuple[Vector, float]) -> Vector | None:
    """The weights with no excess on the line through two (weights, excess), if the second came much closer."""
    if not abs(newer[1]) < abs(older[1]) / 2:
        return None
    return newer[0] + (older[0] - newer[0]) * newer[1] / (newer[1] - older[1])


def _meeting(goal: Goal, path: Callable[[float], Solution]) -> Solution:
    """The plan on `path`, over [0, 1], that just meets the goal's limit."""
    path = cache(path)
    met: list[Solution] = []

    def excess(share: float) -> float:
        figures = path(share).figures
        over, allowed = _excess(figures, goal), _MISS * _size(figures)
        if over <= allowed:
            met.append(path(share))
        return 0.0 if abs(over) <= allowed else over

    if excess(0.0) * excess(1.0) < 0:
        brentq(excess, 0.0, 1.0, xtol=1e-10, maxiter=40, disp=False)
    if not met:
        raise SolverError(f"no simple plan was found for a target of {goal.limit:.6g}")
    return min(met, key=lambda solution: _loss(solution.figures, goal))
