"""The least risk for an investor who is told which model is true, and pays no costs."""

from dataclasses import replace

import numpy as np

from robust_frontier.baselines.plans import Baselines
from robust_frontier.feedback.columns import GridSearch
from robust_frontier.feedback.grid import WealthGrid
from robust_frontier.feedback.market import market_of
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.model.ambiguity import BudgetFamily, Rivals
from robust_frontier.model.solution import Solution
from robust_frontier.targets import Target

_MOST_MODELS, _TOLERANCE = 6, 4e-3


def risk_floor(baselines: Baselines, solution: Solution) -> float:
    """At the worst-case return of `solution`, for the worst such model, as far as the grid tells it.

    Only the rivals under which `solution` has its lowest returns are tried, or the two worst members of a family. A
    model is dropped as soon as it is shown to be no worse than one before it.
    """
    problem, figures, ambiguity = baselines.problem, solution.figures, baselines.problem.ambiguity
    target, market = Target("return", figures.worst_case_return), market_of(baselines)
    scaled, floor = ScaledTarget.of(problem, target, *baselines.start_for(target)), -np.inf
    price = None
    for outcome in sorted(figures.rivals, key=lambda outcome: outcome.expected_return)[:_MOST_MODELS]:
        if outcome.risk <= floor:
            continue
        if isinstance(ambiguity, BudgetFamily):
            model = ambiguity.named(outcome.name) or ambiguity.centre
        else:
            assert isinstance(ambiguity, Rivals)
            model = next(each for each in ambiguity.models if each.name == outcome.name)
        informed = replace(problem, nominal=model, ambiguity=Rivals((model,)))
        grid = WealthGrid(informed, market.informed(model), [model], solution.weights)
        search = GridSearch(grid, problem.risk, scaled, _TOLERANCE)
        search.fit(enough=floor**scaled.power * scaled.scales[0] if np.isfinite(floor) else floor, price=price)
        price = price or search.price
        floor = max(floor, min(float(problem.risk.risk(search.losses[0, 0] / scaled.scales[0])), outcome.risk))
    return floor
