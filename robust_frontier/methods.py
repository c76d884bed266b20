"""The one place where methods and their rules are registered. Their modules are loaded when they are needed."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, cast

from robust_frontier.model.problem import OwnPlan, Problem, Terms
from robust_frontier.model.rule import Rule
from robust_frontier.model.solution import Solution, Solver
from robust_frontier.spec.request import MethodSpec

if TYPE_CHECKING:
    from robust_frontier.baselines.plans import Baselines


@dataclass(frozen=True)
class Method:
    """A method for several periods. Each field names an object as `module:name`, inside `robust_frontier`.

    `solver` takes the problem, its `Baselines` and the fields of the method's spec. `check` takes the problem and the
    same fields, and raises `InputError` before anything is queued. `seconds` takes those too, and guesses the time.
    """

    solver: str
    check: str | None = None
    seconds: str | None = None


METHODS = {
    "auto": Method("auto:choose"),
    "tree": Method("tree.solver:TreeSolver", "tree.solver:require_supported", "tree.size:seconds"),
    "feedback": Method("feedback.solver:FeedbackSolver"),
}
# By the `kind` that a policy file gives.
RULES = {
    "fixed_mix": "policy.simple_rules:FixedMix",
    "buy_and_hold": "policy.simple_rules:BuyAndHold",
    "glide_path": "policy.simple_rules:GlidePath",
    "tree": "tree.rule:TreeRule",
    "feedback": "feedback.rule:FeedbackRule",
}
SOLVER_MODULES = tuple(f"robust_frontier.{method.solver.partition(':')[0]}" for method in METHODS.values())


def _load(name: str) -> Callable[..., Any]:
    found: Callable[..., Any] = resolve_name(f"robust_frontier.{name}")
    return found


def _options(method: MethodSpec) -> dict[str, Any]:
    return method.model_dump(exclude={"type"})


def rule_type(kind: str) -> type[Rule]:
    return cast(type[Rule], _load(RULES[kind]))


def require_supported(problem: Problem, method: MethodSpec, risk_free: float | None = None) -> None:
    """Raise `InputError` if `method` cannot take `problem`, or no portfolio has a return above `risk_free`."""
    if problem.terms.periods == 1:
        _load("static.solver:require_supported")(problem, risk_free)
    elif check := METHODS[method.type].check:
        _load(check)(problem, **_options(method))


def plan_seconds(terms: Terms, method: MethodSpec) -> float | None:
    """A rough guess of the time that one plan for several periods takes, where the method has one."""
    seconds = METHODS[method.type].seconds
    return None if seconds is None else cast(float | None, _load(seconds)(terms, **_options(method)))


def baselines_of(problem: Problem, like: "Baselines | None" = None) -> "Baselines":
    """The simple plans over several periods. They share draws with those of a problem `like` it but for its flows."""
    if problem.terms.mandate.max_assets is not None:
        return cast("Baselines", _load("baselines.holdings:RestrictedBaselines")(problem, baselines_of, like))
    if problem.is_classical:
        return cast("Baselines", _load("baselines.plans:Baselines")(problem))
    return cast("Baselines", _load("feedback.simple_plans:SimulatedBaselines")(problem, like))


def evaluate(problem: Problem, baselines: "Baselines | None", plan: OwnPlan) -> Solution:
    """An own plan with its figures."""
    if baselines is None:
        figures = _load("static.figures:evaluate")(problem, plan.weights[0])
        return Solution(
            rule_type("fixed_mix").from_arrays({"weights": plan.weights[0]}), plan.weights[0], figures, "given"
        )
    return cast(Solution, _load("feedback.simple_plans:evaluate")(baselines, plan))


def risk_floor(baselines: "Baselines", solution: Solution) -> float | None:
    if baselines.problem.terms.benchmark is not None:
        return None
    return cast(float, _load("feedback.floor:risk_floor")(baselines, solution))


def choose(problem: Problem, method: MethodSpec, baselines: "Baselines | None" = None) -> tuple[Solver, str]:
    """The solver for `problem`, and the reason for the choice."""
    if problem.terms.periods == 1:
        reason = "one period needs no policy, so every method is the paper's P3"
        return _load("static.solver:StaticSolver")(problem), reason
    baselines = baselines or baselines_of(problem)
    if best_set := getattr(baselines, "best", None):
        reason = "a plan keeps to one set of assets, from the one-period search"
        return best_set(lambda each: choose(each.problem, method, each)[0]), reason
    found = _load(METHODS[method.type].solver)(problem, baselines, **_options(method))
    return found if isinstance(found, tuple) else (found, "as requested")
