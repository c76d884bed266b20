"""From a solver's nearly feasible holdings to a plan whose books balance exactly."""

import numpy as np

from robust_frontier.arrays import Matrix, Vector
from robust_frontier.errors import SolverError
from robust_frontier.model.problem import Terms
from robust_frontier.model.solution import clean_weights
from robust_frontier.tree.scenarios import Holdings, ScenarioTree

# An interior point stops just short of its bounds: a weight or a first trade below this is meant to be 0.
_DUST, _LATER_DUST = 1e-6, 1e-7
# How far a solver's answer may be from feasible, as a share of a node's wealth.
_TOLERANCE = 1e-6
_LIMIT_TOLERANCE = 1e-9


def burnt(terms: Terms, first: Vector) -> float:
    """What the first date's holdings `first` lose by buying and selling the same asset."""
    return float(terms.first_holdings(first / first.sum()).sum() - first.sum())


def settle(terms: Terms, tree: ScenarioTree, solved: Holdings) -> Holdings:
    """Keep each node's weights, and recompute its wealth from its parent's. Raises `SolverError` if a limit fails."""
    later = iter(solved[1:])

    def trade(before: Matrix) -> Matrix:
        planned = np.maximum(next(later), 0.0) * terms.mandate.holdable
        kept = planned.sum(axis=1, keepdims=True)
        if not terms.mandate.limits_weights:
            planned = np.where(planned < _LATER_DUST * kept, 0.0, planned)
        weights = np.where(kept > 0, planned, solved[0])
        weights /= weights.sum(axis=1, keepdims=True)
        affordable = terms.costs.affordable(before, weights)
        after = weights * (affordable if terms.costs.free else np.minimum(affordable, kept[:, 0]))[:, None]
        if _breach(terms, before, after) > _TOLERANCE:
            raise SolverError("the solver's plan breaks a limit")
        return np.asarray(after)

    return tree.unroll(_first(terms, solved[0][0]), trade)


def _first(terms: Terms, solved: Vector) -> Vector:
    """The first date's holdings without dust, unless clearing it would break a limit."""
    for dust, tolerance in ((_DUST, _LIMIT_TOLERANCE), (_LIMIT_TOLERANCE, _TOLERANCE)):
        first = terms.first_holdings(clean_weights(np.maximum(solved, 0.0) * terms.mandate.holdable, dust))
        if terms.holdings is not None:
            first = _without_tiny_trades(terms, terms.holdings, first, dust)
        before = first if terms.holdings is None else terms.holdings
        if _breach(terms, before[None], first[None]) <= tolerance:
            return first
    raise SolverError("the solver's first trade breaks a limit")


def _without_tiny_trades(terms: Terms, before: Vector, after: Vector, dust: float) -> Vector:
    trades = np.where((np.abs(after - before) < dust) & (after > 0), 0.0, after - before)
    buy, sell = np.maximum(trades, 0.0), np.maximum(-trades, 0.0)
    if not (buy.any() and sell.any()):
        return before if terms.mandate.holdable[before > 0].all() else after
    return np.asarray(before - sell + buy * ((1 - terms.costs.sell) @ sell) / ((1 + terms.costs.buy) @ buy))


def _breach(terms: Terms, before: Matrix, after: Matrix) -> float:
    """The worst breach at any of these nodes, in money over the larger of the node's wealth and the initial one."""
    mandate, wealth, kept = terms.mandate, before.sum(axis=1), after.sum(axis=1)
    breaches = mandate.breach(after / np.where(kept > 0, kept, 1.0)[:, None]) * kept
    if mandate.max_turnover is not None:
        breaches = np.maximum(breaches, np.abs(after - before).sum(axis=1) - mandate.max_turnover * wealth)
    return float((breaches / np.maximum(wealth, 1.0)).max())
