"""One-period problems whose frontiers lie near those of the simple plans.

Each has the problem's own terms and one covariance, so the one-period method solves it as a quadratic program.
"""

from dataclasses import replace

import numpy as np

from robust_frontier.arrays import Matrix
from robust_frontier.baselines.stack import Stack
from robust_frontier.model.ambiguity import BudgetFamily, Rivals
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel


def for_fixed_mix(problem: Problem) -> Problem:
    """The average period, stretched over the horizon so that the first date's costs weigh as they should."""
    corners, periods = _corners(problem), problem.terms.periods
    largest = max(np.abs(model.means).max() for model in corners)
    # The stretched means stay within a half, well above -1.
    stretch = max(1.0, periods / max(1.0, 2.0 * largest * periods))
    means = np.array([model.means.mean(axis=0) for model in corners])
    covariances = [model.covariances[0] if model.stationary else model.covariances.mean(axis=0) for model in corners]
    return _one_period(problem, stretch * means, stretch * np.mean(covariances, axis=0))


def for_buy_and_hold(problem: Problem, stack: Stack | None) -> Problem:
    """The horizon as one period. It is exact for one model. `stack` holds the nominal model and then any rivals."""
    if stack is None or isinstance(problem.ambiguity, BudgetFamily):
        stack = Stack.of((problem.nominal, *_corners(problem)))
    assert isinstance(stack.held_covariances, np.ndarray)
    return _one_period(problem, stack.held_means[1:], stack.held_covariances[1:].mean(axis=0))


def _corners(problem: Problem) -> tuple[ReturnModel, ...]:
    """The rivals, or a family's centre with every mean down and with every mean up."""
    ambiguity = problem.ambiguity
    if isinstance(ambiguity, BudgetFamily):
        return tuple(ambiguity.centre.shifted("", sign * ambiguity.shifts) for sign in (-1.0, 1.0))
    assert isinstance(ambiguity, Rivals)
    return ambiguity.models


def _one_period(problem: Problem, means: Matrix, covariance: Matrix) -> Problem:
    """`means` (corners, n_assets) are those of the `_corners`."""
    centre = ReturnModel.constant(problem.nominal.name, means.mean(axis=0), covariance)
    terms = replace(problem.terms, periods=1)
    if isinstance(problem.ambiguity, BudgetFamily):
        return Problem(terms, centre, BudgetFamily(centre, (means[1] - means[0])[None] / 2, problem.ambiguity.budget))
    rivals = (replace(centre, name=f"rival {index}", means=mean[None]) for index, mean in enumerate(means))
    return Problem(terms, centre, Rivals(tuple(rivals)))
