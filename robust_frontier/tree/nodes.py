"""One node's trading rules as linear inequalities, with every equality solved away.

A node sees holdings `before`, and chooses holdings `after` and sales `sell`; its purchases follow from those.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from robust_frontier.arrays import Mask, Matrix, Vector
from robust_frontier.model.problem import Terms
from robust_frontier.tree.polytope import WeightPolytope


@dataclass(frozen=True, eq=False)
class RootForm:
    """after = `after` + `moves` q, such that `rows` q + `constants` >= 0."""

    after: Vector
    moves: Matrix
    rows: Matrix
    constants: Vector


@dataclass(frozen=True, eq=False)
class NodeForm:
    """after = `centre` Σ before + `moves` q, such that `rows` (a, before, q) >= 0.

    The `n_private` variables a say how the sales are spread. They touch no other node and not the objective.
    """

    centre: Vector
    moves: Matrix
    rows: Matrix
    n_private: int


def _inequalities(terms: Terms, polytope: WeightPolytope, before: Matrix, after: Matrix, sell: Matrix | None) -> Matrix:
    """Rows that must be >= 0. The arguments (n_assets, k) give their quantity in terms of any k variables."""
    if sell is None:
        return np.asarray(polytope.rows @ after)
    buy = after - before + sell
    # after >= 0 follows from buy >= 0 and sell <= before, and doubled limits slow the solver.
    rows = [polytope.rows[~polytope.is_sign] @ after, sell, buy, before - sell]
    if terms.mandate.max_turnover is not None:
        rows.append((terms.mandate.max_turnover * before - buy - sell).sum(axis=0, keepdims=True))
    return np.vstack(rows)


def _has_trades(terms: Terms) -> bool:
    return not terms.costs.free or terms.mandate.max_turnover is not None


def node_form(terms: Terms, polytope: WeightPolytope) -> NodeForm:
    n_assets, held = terms.n_assets, polytope.centre > 0
    round_trip = (terms.costs.buy + terms.costs.sell) * held
    pays = bool(round_trip.any())
    sales = np.eye(n_assets)[:, held]
    private = sales @ null_space(round_trip[None, held]) if pays else sales[:, : held.sum() * _has_trades(terms)]
    # The last move pays costs. It is in units of the largest rate, so that small rates stay well scaled.
    moves = np.column_stack([polytope.directions, *([-round_trip.max() * polytope.centre] if pays else [])])
    n_private = private.shape[1]
    of_private, before, of_moves = np.split(
        np.eye(n_private + n_assets + moves.shape[1]), [n_private, n_private + n_assets]
    )
    before = before * held[:, None]
    after = np.outer(polytope.centre, before.sum(axis=0)) + moves @ of_moves
    sell = private @ of_private
    if pays:
        on_sales = round_trip.max() * of_moves[-1] - terms.costs.buy @ (after - before)
        sell = sell + np.outer(round_trip / (round_trip @ round_trip), on_sales)
    rows = _inequalities(terms, polytope, before, after, sell if pays or n_private else None)
    return NodeForm(polytope.centre, moves, rows[np.abs(rows).max(axis=1) > 1e-12], n_private)


def root_form(terms: Terms, polytope: WeightPolytope, selling: Mask | None) -> RootForm:
    """`selling` (n_assets,) fixes each asset's direction, which rules out buying and selling the same one."""
    if terms.holdings is None or not _has_trades(terms):
        return RootForm(
            polytope.centre, polytope.directions, polytope.rows @ polytope.directions, polytope.rows @ polytope.centre
        )
    n_assets, holdings, costs = terms.n_assets, terms.holdings, terms.costs
    after, sell, one = np.split(np.eye(2 * n_assets + 1), [n_assets, 2 * n_assets])
    before = np.outer(holdings, one)
    buy, never_held = after - before + sell, polytope.centre == 0
    not_sold = holdings == 0 if selling is None else (holdings == 0) | ~(selling | never_held)
    not_bought = never_held if selling is None else never_held | selling
    budget = (1 + costs.buy) @ buy - (1 - costs.sell) @ sell
    equalities = np.vstack([polytope.equalities @ after, sell[not_sold], buy[not_bought], budget])
    # Of the points that meet the equalities, the one nearest to a middling trade.
    point = np.concatenate([polytope.centre, np.maximum(holdings - polytope.centre / 2, holdings / 2), [1.0]])
    point[:-1] -= np.linalg.lstsq(equalities[:, :-1], equalities @ point)[0]
    free = null_space(equalities[:, :-1])
    rows = _inequalities(terms, polytope, before, after, sell)
    slopes, constants = rows[:, :-1] @ free, rows @ point
    moving = np.abs(slopes).max(axis=1, initial=0.0) > 1e-12
    return RootForm(point[:n_assets], free[:n_assets], slopes[moving], constants[moving])
