"""How much cash a tree policy pays out. It has no closed form, since netting trades is not linear."""

import numpy as np

from robust_frontier.model.problem import Problem
from robust_frontier.policy.policy import Policy
from robust_frontier.tree.quadrature import normals
from robust_frontier.tree.rule import TreeRule

_PATHS = 2048
_NOTABLE = 0.001


def expected_release(problem: Problem, rule: TreeRule) -> float:
    """Over all dates, per unit of initial wealth, under the nominal model."""
    terms, levels = problem.terms, problem.terms.periods - 1
    draws = normals(levels * terms.n_assets, _PATHS, stream=0).reshape(_PATHS, levels, terms.n_assets)
    relatives = np.stack([problem.nominal.relatives(period, draws[:, period]) for period in range(levels)], axis=1)
    return sum(float(trades.released.mean()) for trades in Policy(terms, rule).walk(relatives))


def release_notice(released: float | None) -> str | None:
    if released is None or released <= _NOTABLE:
        return None
    return f"on average the policy pays out {released:.2%} of the initial wealth as cash, which the figures leave out"
