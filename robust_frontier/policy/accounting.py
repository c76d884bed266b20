"""Turning a rule's decision into one date's self-financing trades."""

from typing import NamedTuple

import numpy as np

from robust_frontier.arrays import Mask, Matrix, Vector
from robust_frontier.model.rule import Decision, State
from robust_frontier.policy.limits import Limits

# A trade below this share of wealth is round-off.
_DUST = 1e-13


class Rebalancing(NamedTuple):
    """One date's trades on many paths, per unit of initial wealth. Matrices are (paths, n_assets).

    `outside` marks paths beyond the rule's support, and `exceeded` those on which the turnover limit gave way.
    """

    before: Matrix
    after: Matrix
    weights: Matrix
    cost: Vector
    released: Vector
    outside: Mask
    exceeded: Mask

    def repeated(self, paths: int) -> "Rebalancing":
        """The trades of a single path, on `paths` paths."""
        return Rebalancing._make(np.repeat(values, paths, axis=0) for values in self)


def rebalance(state: State, decision: Decision, limits: Limits, anchor: Vector | None) -> Rebalancing:
    """Carry out `decision` within `limits`. Σ before = Σ after + cost + released, except for new money."""
    costs, before, wealth = limits.costs, state.holdings, state.wealth
    weights = limits.admit(decision.weights, anchor)
    nothing, never = np.zeros(len(before)), np.zeros(len(before), dtype=bool)
    outside = never if decision.outside is None else decision.outside
    if state.step == 0 and not before.any():
        return Rebalancing(before, weights, weights, nothing, nothing, outside, never)
    if costs.free and limits.mandate.max_turnover is None:
        return Rebalancing(before, _holdings(state, weights, wealth), weights, nothing, nothing, outside, never)

    kept, capped = costs.affordable(state.weights, weights), never
    if decision.invested is not None and state.step > 0 and not costs.free:
        capped = decision.invested < (kept - _DUST) * wealth
        kept = np.divide(np.maximum(decision.invested, 0.0), wealth, out=kept, where=capped & (wealth > 0))
    move = limits.trade(state.weights, weights, kept)
    after = _holdings(state, move.weights, move.kept * wealth)
    cost = costs.of(after - before)
    releases = capped & (move.kept == kept)
    released = np.where(releases, np.maximum(wealth - after.sum(axis=1) - cost, 0.0), 0.0)
    return Rebalancing(before, after, move.weights, cost, released, outside, move.exceeded)


def _holdings(state: State, weights: Matrix, invested: Vector) -> Matrix:
    """`weights` of the `invested` wealth, with no trades made for round-off."""
    after = weights * invested[:, None]
    unchanged = np.abs(after - state.holdings) <= _DUST * state.wealth[:, None]
    if np.count_nonzero(unchanged):
        np.copyto(after, state.holdings, where=unchanged & (weights != 0))
    return after
