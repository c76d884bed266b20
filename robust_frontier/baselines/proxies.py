"""One-period problems whose frontiers lie near those of the simple plans.

Each has the problem's own terms and one covariance, so the one-period method solves it as a quadratic program.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robust_frontier.arrays import Matrix, Vector
from robust_frontier.baselines.stack import Stack
from robust_frontier.model.ambiguity import BudgetFamily, Rivals
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel


def for_fixed_mix(problem: Problem) -> Problem:
    """The average period, stretched over the horizon so that the first date's costs weigh as they should."""
    largest = max(np.abs(model.means).max() for model in _corners(problem))
    stretch = max(1.0, problem.terms.periods / max(1.0, 2.0 * largest * problem.terms.periods))

    def moments(model: ReturnModel) -> tuple[Vector, Matrix]:
        covariance = model.covariances[0] if model.stationary else model.covariances.mean(axis=0)
        return stretch * model.means.mean(axis=0), stretch * covariance

    return _one_period(problem, moments)


def for_buy_and_hold(problem: Problem, stack: Stack | None) -> Problem:
    """The horizon as one period. It is exact for one model. `stack` holds the nominal model and then any rivals."""
    corners = _corners(problem)
    if stack is None or isinstance(problem.ambiguity, BudgetFamily):
        stack = Stack.of((problem.nominal, *corners))
    assert isinstance(stack.held_covariances, np.ndarray)
    held = dict(zip(corners, zip(stack.held_means[1:], stack.held_covariances[1:], strict=True), strict=True))
    return _one_period(problem, held.__getitem__, corners)


def _corners(problem: Problem) -> tuple[ReturnModel, ...]:
    """The rivals, or a family's centre with every mean down and with every mean up."""
    ambiguity = problem.ambiguity
    if isinstance(ambiguity, BudgetFamily):
        return tuple(ambiguity.centre.shifted("", sign * ambiguity.shifts) for sign in (-1.0, 1.0))
    assert isinstance(ambiguity, Rivals)
    return ambiguity.models


def _one_period(
    problem: Problem, moments: Callable[[ReturnModel], tuple[Vector, Matrix]], corners: tuple[ReturnModel, ...] = ()
) -> Problem:
    corners = corners or _corners(problem)
    means, covariances = zip(*map(moments, corners), strict=True)
    centre = ReturnModel.constant(problem.nominal.name, np.mean(means, axis=0), np.mean(covariances, axis=0))
    terms = replace(problem.terms, periods=1)
    if isinstance(problem.ambiguity, BudgetFamily):
        return Problem(terms, centre, BudgetFamily(centre, (means[1] - means[0])[None] / 2, problem.ambiguity.budget))
    rivals = (replace(centre, name=model.name, means=mean[None]) for model, mean in zip(corners, means, strict=True))
    return Problem(terms, centre, Rivals(tuple(rivals)))
