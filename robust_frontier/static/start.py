"""A first guess at the portfolio with the highest return. Any guess works; a good one saves pivots."""

import numpy as np

from robust_frontier.arrays import Matrix, Vector
from robust_frontier.static.basis import Basis
from robust_frontier.static.figures import Judge
from robust_frontier.static.program import Program

# The λ at which the search starts. In scaled units most frontiers have reached their top by then.
_APPETITE = 100.0


def first_guess(judge: Judge, program: Program) -> tuple[Basis, Vector]:
    """A basis with every asset but one pinned, and a state for `homotopy.settle`."""
    n, row_of, helper_of = program.n_assets, program.row_of, program.helper_of
    ranking = np.argsort(-judge.means.min(axis=0), kind="stable")
    holdings, marginal = _greedy(judge, ranking)
    distances = holdings[:, None] - program.positions[:, :, -1]
    anchors = np.where(program.reachable, np.abs(distances), np.inf).argmin(axis=1)
    pinned = np.arange(n) != marginal
    holdings[pinned] = program.positions[pinned, anchors[pinned], -1]
    sides = _sides(program, holdings[:, None] - program.positions[:, :, -1], ranking)
    basis = Basis(program, judge.covariances[0] / judge.risk_scale**2, judge.problem.terms.benchmark, sides)
    state = np.zeros(2 * basis.size)
    state[:n], state[basis.one], state[basis.appetite] = holdings, 1.0, _APPETITE
    binding = [row_of[name] for name in ("budget", "cost") if name in row_of]
    if "size" in row_of:
        binding += [row_of["size"], row_of["size"] + 1]
    if "rivals" in row_of:
        losses = program.rows[row_of["rivals"] :][: len(judge.means)] @ state[: basis.rows.start]
        binding.append(row_of["rivals"] + int(losses.argmax()))
        state[n + helper_of["worst"]] = losses.max()
    # With a multiplier of 0, every kink that the row weighs would let go at once.
    binding += [row_of[name] for name in ("turnover", "leverage") if name in row_of and _slack(basis, state, name)][:1]
    state[basis.rows][binding] = _APPETITE
    state[basis.rows][row_of["budget"]] -= state[: basis.size] @ basis.matrix[:, marginal]
    basis.begin(anchors, pinned, binding)
    return basis, state


def _slack(basis: Basis, state: Vector, name: str) -> bool:
    return bool(state[: basis.size] @ basis.matrix[:, basis.rows.start + basis.program.row_of[name]] < -1e-6)


def _greedy(judge: Judge, ranking: Vector) -> tuple[Vector, int]:
    """Holdings that fill the best assets first, and the asset that takes the last of the money."""
    terms = judge.problem.terms
    mandate, base = terms.mandate, terms.mandate.lower
    if terms.holdings is not None and mandate.max_turnover is not None:
        base = np.clip(terms.holdings, mandate.lower, mandate.upper)
    elif mandate.max_leverage is not None:
        base = np.clip(0.0, mandate.lower, mandate.upper)
    room, money = (mandate.upper - base)[ranking], max(1.0 - base.sum(), 0.0)
    filled = room.cumsum()
    last = min(int(filled.searchsorted(money)), len(room) - 1)
    holdings = base.copy()
    holdings[ranking[:last]] += room[:last]
    holdings[ranking[last]] += min(room[last], money - filled[last] + room[last])
    return holdings, int(ranking[last])


def _sides(program: Program, distances: Matrix, ranking: Vector) -> Matrix:
    """An asset right on a kink counts as above it if it is in the better half."""
    leaning = np.ones(len(ranking))
    leaning[ranking[(len(ranking) + 1) // 2 :]] = -1.0
    sides = np.where(distances == 0, leaning[:, None], np.sign(distances))
    return np.where(program.sides == 0, sides, program.sides)
