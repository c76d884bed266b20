"""The points of a request. Each depends on its target and the frontier's ends alone, so any process can solve it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import hypot
from typing import Any

import numpy as np

from robust_frontier import methods
from robust_frontier.amounts import solve_amount
from robust_frontier.baselines.plans import Baselines, fixed_mix_caveat
from robust_frontier.errors import InfeasibleError, SolverError
from robust_frontier.intake.plan import SIMPLE_PLANS
from robust_frontier.intake.prepare import Prepared
from robust_frontier.model.problem import OwnPlan, Terms
from robust_frontier.model.solution import Solution, Solver
from robust_frontier.spec.result import MethodReport, ModelFigures, OwnPlanFigures, Point, SimplePlan
from robust_frontier.targets import Target, is_single_plan, undominated


@dataclass(frozen=True, eq=False)
class Ends:
    """A `Solver` whose ends are known. It asks `solver()` for what lies between them."""

    low: Solution
    high: Solution
    method: MethodReport
    solver: Callable[[], Solver]

    def settled(self) -> "Ends":
        """From what two searches found. Where they are one plan, or one is as good in both figures, it is both."""
        low, high = (self.low, self.low) if is_single_plan(self) else undominated(self.low, self.high)
        return replace(self, low=low, high=high)

    def lowest_risk(self) -> Solution:
        return self.low

    def highest_return(self) -> Solution:
        return self.high

    def at_return(self, target: float) -> Solution:
        return self.solver().at_return(target)

    def at_risk(self, target: float) -> Solution:
        return self.solver().at_risk(target)

    def report(self) -> MethodReport:
        return self.method


@dataclass(frozen=True, eq=False)
class SolvedPoint:
    point: Point
    solution: Solution | None = None


class PointSolver:
    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self._problem, self._wanted = prepared, prepared.problem, prepared.request.frontier

    def solver(self) -> Solver:
        return self._choice[0]

    def report(self) -> MethodReport:
        solver, reason = self._choice
        return solver.report().model_copy(update={"reason": reason})

    def ends(self) -> Ends:
        return Ends(self.solver().lowest_risk(), self.solver().highest_return(), self.report(), self.solver).settled()

    def targets(self, ends: Ends) -> list[Target]:
        wanted, terms = self._wanted, self._problem.terms
        if wanted.target_risks is not None:
            return [Target("risk", value) for value in wanted.target_risks]
        returns = wanted.target_returns or [
            each / terms.wealth - terms.net_paid_in for each in wanted.target_wealths or ()
        ]
        if not returns and not wanted.max_sharpe:
            low, high = ends.low.figures.worst_case_return, ends.high.figures.worst_case_return
            returns = np.linspace(low, high, 1 if is_single_plan(ends) else wanted.count).tolist()
        return [Target("return", value) for value in returns] or [Target("return")]

    def point(self, index: int, target: Target, ends: Ends) -> SolvedPoint:
        wealths = self._wanted.target_wealths
        asked: dict[str, Any] = {"target_return": target.least_return, "target_risk": target.most_risk}
        asked["target_wealth"] = wealths[index] if wealths else None
        try:
            solution, more = (
                self._by_target(target, ends) if self.prepared.solve_for is None else self._by_amount(target)
            )
        except (InfeasibleError, SolverError) as error:
            return SolvedPoint(Point(**_failure(error), **asked))
        figures = _figures(solution, solution.terms or self._problem.terms)
        # Validation would only copy these, one asset at a time.
        by_asset = {name: figures.pop(name) for name in ("weights", "risk_contributions")}
        point = Point(**figures | more, **asked, policy_id=f"{self.prepared.id}-{index}")
        point.weights, point.risk_contributions = by_asset.values()
        return SolvedPoint(point, solution)

    def own_plans(self) -> list[OwnPlanFigures]:
        return [
            self._own(plan, methods.evaluate(self._problem, self._baselines, plan)) for plan in self._problem.own_plans
        ]

    def _by_target(self, target: Target, ends: Ends) -> tuple[Solution, dict[str, Any]]:
        """The plan, and what its point has beside its own figures."""
        problem, baselines, sharpe = self._problem, self._baselines, self._wanted.max_sharpe
        solution = self.solver().max_sharpe(sharpe.risk_free) if sharpe else target.solve(ends)  # type: ignore[attr-defined]
        if baselines is None:
            return solution, {
                "risk_bound": solution.figures.worst_case_risk
            } if self.prepared.request.method.type == "tree" else {}
        more: dict[str, Any] = {"risk_floor": methods.risk_floor(baselines, solution)}
        for name in SIMPLE_PLANS:
            try:
                more[name] = target.solve(getattr(baselines, name)).as_simple_plan(problem.terms)
            except (InfeasibleError, SolverError) as error:
                more[name] = SimplePlan(**_failure(error))
        return solution, more

    def _by_amount(self, target: Target) -> tuple[Solution, dict[str, Any]]:
        """Each plan at the amount of the flow at which its least risk meets the target."""
        prepared, first = self.prepared, self._baselines
        assert first is not None and prepared.solve_for is not None and target.value is not None
        flow, funding = prepared.solve_for, prepared.funding

        def baselines_at(amount: float) -> Baselines:
            terms = funding.with_amount(flow, amount).applied_to(prepared.problem.terms)
            return methods.baselines_of(replace(prepared.problem, terms=terms), like=first)

        def meeting(plan: Callable[[Baselines], Solution], guess: float) -> tuple[float, Solution]:
            def solved(amount: float) -> Solution:
                baselines = baselines_at(amount)
                found = plan(baselines)
                return replace(found, terms=found.terms or baselines.problem.terms)

            return solve_amount(solved, guess, target.value or 0.0)

        def compared(plan: Callable[[Baselines], Solution]) -> SimplePlan:
            try:
                own, found = meeting(plan, amount)
            except (InfeasibleError, SolverError) as error:
                return SimplePlan(**_failure(error))
            return found.as_simple_plan(found.terms or prepared.problem.terms).model_copy(update={"amount": own})

        amount, solution = meeting(
            lambda at: methods.choose(at.problem, prepared.request.method, at)[0].lowest_risk(),
            funding.first_guess(flow),
        )
        more: dict[str, Any] = {"amount": amount, "risk_floor": methods.risk_floor(baselines_at(amount), solution)}
        more["fixed_mix"] = compared(lambda at: at.fixed_mix.lowest_risk())
        more["buy_and_hold"] = compared(lambda at: at.buy_and_hold.lowest_risk())
        own = [(plan.name, compared(partial(_evaluated, plan))) for plan in prepared.problem.own_plans]
        more["own_plans"] = [OwnPlanFigures(name=name, **dict(found)) for name, found in own] or None
        return solution, more

    def _own(self, plan: OwnPlan, solution: Solution) -> OwnPlanFigures:
        terms = self._problem.terms
        breaches = [
            terms.breach(plan.weights[0]),
            *(float(terms.mandate.on(date).breach(row)) for date, row in enumerate(plan.weights)),
        ]
        detail = "for comparison only: the constraints rule it out" if max(breaches) > 1e-9 else fixed_mix_caveat(terms)
        simple = replace(solution, detail=detail).as_simple_plan(terms)
        return OwnPlanFigures(
            name=plan.name, accuracy=solution.figures.accuracy, models=_models(solution), **dict(simple)
        )

    @cached_property
    def _baselines(self) -> Baselines | None:
        return methods.baselines_of(self._problem) if self._problem.terms.periods > 1 else None

    @cached_property
    def _choice(self) -> tuple[Solver, str]:
        return methods.choose(self._problem, self.prepared.request.method, self._baselines)


def _evaluated(plan: OwnPlan, baselines: Baselines) -> Solution:
    return methods.evaluate(baselines.problem, baselines, plan)


def _failure(error: InfeasibleError | SolverError) -> dict[str, Any]:
    return {"status": "infeasible" if isinstance(error, InfeasibleError) else "failed", "detail": str(error)}


def _models(solution: Solution) -> list[ModelFigures]:
    return [
        ModelFigures(name=one.name, expected_return=one.expected_return, risk=one.risk)
        for one in solution.figures.rivals
    ]


def _figures(solution: Solution, terms: Terms) -> dict[str, Any]:
    """The fields of a point that come from its plan."""
    figures, contributions = solution.figures, solution.risk_contributions
    lowest, riskiest = figures.lowest_return, figures.highest_risk
    return {
        "status": "optimal",
        "detail": solution.detail,
        "worst_case_return": lowest.expected_return,
        "worst_case_risk": riskiest.risk,
        "worst_case_wealth": terms.money(lowest.expected_return),
        "capital": terms.wealth,
        "net_paid_in": terms.net_paid_in * terms.wealth,
        "optimality_gap": solution.optimality_gap,
        "risk_contributions": None if contributions is None else terms.by_name(contributions),
        "risk_bound": solution.risk_bound,
        "expected_released_cash": solution.expected_released_cash,
        "accuracy": figures.accuracy,
        "worst_return_model": lowest.name,
        "worst_risk_model": riskiest.name,
        "nominal_return": figures.nominal.expected_return,
        "nominal_risk": figures.nominal.risk,
        "models": _models(solution),
        "weights": terms.by_name(solution.weights),
        "solver": solution.solver,
    }


def without_dominated(solved: Sequence[SolvedPoint]) -> list[SolvedPoint]:
    """Local searches can stop short. A point takes the plan of any other that is better in both figures."""
    kept = "target_return", "target_risk", "target_wealth", "policy_id", *SIMPLE_PLANS
    found = list(solved)
    for index, own in enumerate(solved):
        for other in solved:
            if (plan := found[index].solution) and other.solution and _dominates(other.solution, plan):
                point = other.point.model_copy(update={name: getattr(own.point, name) for name in kept})
                found[index] = SolvedPoint(point, other.solution)
    return found


def _dominates(one: Solution, other: Solution) -> bool:
    """Whether `one` is no worse in either figure, and better in one beyond their errors."""
    ours, theirs = one.figures, other.figures
    gains = ours.worst_case_return - theirs.worst_case_return, theirs.worst_case_risk - ours.worst_case_risk
    errors = (
        hypot(ours.accuracy.return_error, theirs.accuracy.return_error),
        hypot(ours.accuracy.risk_error, theirs.accuracy.risk_error),
    )
    return min(gains) >= 0 and any(gain > error + 1e-7 * ours.size for gain, error in zip(gains, errors, strict=True))
