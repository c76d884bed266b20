"""The grid's dynamic program against a linear program over the same decision process."""

import cvxpy as cp
import numpy as np
import pytest

from robust_frontier import solve
from robust_frontier.feedback import grid as wealth_grid
from robust_frontier.feedback.grid import WealthGrid, wealth_moments
from robust_frontier.feedback.market import SampledMarket
from robust_frontier.intake.prepare import prepare
from tests.public_data import example

WEIGHTS = np.array([0.0, 0.5, 0.3, 0.2])


def grid_of(**changes):
    problem = prepare(example("pension", **changes)).problem
    return problem, WealthGrid(problem, SampledMarket(problem), problem.ambiguity.models, WEIGHTS)


def test_the_grid_keeps_a_fixed_mixs_mean_and_variance():
    problem, grid = grid_of(periods=12, inflation=0.02, cash_flows=[{"amount": 0.2, "start": 1, "end": 11}])
    policy = grid.fixed_mix()
    weights = grid.rule([policy], np.ones(1)).first
    for model, chances in zip(grid.models, policy.final, strict=True):
        mean, variance = wealth_moments(problem.terms, model, weights, problem.terms.flows)[:, -1]
        assert chances.sum() == pytest.approx(1)
        assert chances @ grid.returns + problem.terms.net_paid_in == pytest.approx(mean, rel=1e-5)
        assert chances @ (grid.returns - chances @ grid.returns) ** 2 == pytest.approx(variance, rel=0.01)


def test_the_best_policy_is_that_of_the_linear_program(monkeypatch):
    """The variables are the chances of each node and portfolio, and those of the flat nodes."""
    monkeypatch.setattr(wealth_grid, "_STRIDES", (1, 1))
    flows = [{"amount": -0.3, "start": 1, "end": 3}]
    problem, grid = grid_of(periods=3, ambiguity={"type": "none"}, cash_flows=flows, risk={"measure": "shortfall"})
    losses = problem.risk.loss(grid.returns, 0.0) - 0.01 * grid.returns
    moves, here, constraints = grid._moves, grid._occupancy[0, 0].copy(), []
    chances, flat, every = moves.chances[0, 0], moves.flat, np.arange(len(grid.returns))
    for date, count in enumerate(moves.counts):
        chosen = cp.Variable((count, len(chances)), nonneg=True)
        constraints.append(cp.sum(chosen, axis=1) == here[flat : flat + count])
        spread = np.zeros((len(every), count, chances.shape[1]))
        for node in range(count):
            spread[flat + node : flat + node + chances.shape[1], node] = np.eye(chances.shape[1])
        moved = cp.Variable((count, chances.shape[1]))
        constraints.append(moved == chosen @ chances)
        outcomes = spread.reshape(len(every), -1) @ cp.vec(moved, order="C") + np.eye(len(every), flat) @ here[:flat]
        onward = np.zeros((len(every) + 1, len(every)))
        onward[moves.lower[date], every], onward[moves.lower[date] + 1, every] = (
            1 - moves.shares[date],
            moves.shares[date],
        )
        here = onward @ outcomes
    best = cp.Problem(cp.Minimize(losses @ outcomes), constraints).solve(cp.HIGHS)
    assert grid.best(losses[None]).final[0] @ losses == pytest.approx(best, abs=1e-7)


def test_a_long_plans_table_keeps_what_the_grid_gains():
    (point,) = solve(example("pension", periods=40, frontier={"target_returns": [5.9]})).result.points
    assert point.worst_case_risk <= 1.04 * point.risk_floor
    assert point.worst_case_risk <= 0.6 * point.fixed_mix.worst_case_risk
