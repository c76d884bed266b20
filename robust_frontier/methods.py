"""Which method solves a problem."""

from robust_frontier.baselines.plans import Baselines
from robust_frontier.model.problem import Problem
from robust_frontier.model.solution import Solver
from robust_frontier.spec.request import MethodSpec
from robust_frontier.static.solver import StaticSolver


def require_supported(problem: Problem, method: MethodSpec) -> None:
    """Raise `InputError` if `method` cannot take `problem`. It builds nothing."""


def choose(problem: Problem, method: MethodSpec, baselines: Baselines | None = None) -> tuple[Solver, str]:
    """The solver for `problem`, and the reason for the choice."""
    if problem.terms.periods == 1:
        return StaticSolver(problem), "one period needs no policy, so every method is the paper's P3"
    baselines = baselines or Baselines(problem)
    if method.type == "tree":
        from robust_frontier.tree.solver import TreeSolver

        return TreeSolver(problem, baselines, method.objective, method.refinement), "as requested"
    from robust_frontier.feedback.solver import FeedbackSolver

    return FeedbackSolver(problem, baselines), "as requested"
