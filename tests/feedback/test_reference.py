"""The method against independent optima and the project's reference figures."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from robust_frontier import solve
from robust_frontier.policy.policy import Policy
from tests.feedback.helpers import between_ends, final_excess, fresh_paths, solver_of
from tests.public_data import example

CASH, MEAN, VOLATILITY = 0.02, 0.08, 0.18


@pytest.mark.parametrize(
    ("changes", "target", "most_risk"), [({}, 0.62442, 0.365), ({"ambiguity": {"type": "none"}}, 0.74816, 0.338)]
)
def test_ten_years_of_the_pension_example_on_independent_paths(changes, target, most_risk):
    problem, _, solver = solver_of(example("pension", periods=10, **changes))
    solution = solver.at_return(target)
    found = [final_excess(problem.terms, solution.rule, fresh_paths(m, 2**15)) for m in problem.ambiguity.models]
    assert np.mean(found, axis=1).min() >= target - 0.003
    assert np.std(found, axis=1).max() <= most_risk
    assert solution.figures.worst_case_return == pytest.approx(np.mean(found, axis=1).min(), abs=0.002)
    assert solution.figures.worst_case_risk == pytest.approx(np.std(found, axis=1).max(), abs=0.002)


def least_squared_distance(goal, periods):
    """min E(W - goal)² over long-only policies, by a dynamic program on 1,000 wealths × 101 weights × 32 returns."""
    nodes, chances = np.polynomial.hermite_e.hermegauss(32)
    deviation = np.sqrt(np.log1p((VOLATILITY / (1 + MEAN)) ** 2))
    risky = (1 + MEAN) * np.exp(deviation * nodes - deviation**2 / 2)
    growth = 1 + CASH + np.linspace(0, 1, 101)[:, None] * (risky - 1 - CASH)
    wealth = np.exp(np.linspace(-2.5, 2.5, 1001))
    value = (wealth - goal) ** 2
    for _ in range(periods):
        # The root of the value is nearly linear in wealth, so interpolating it loses next to nothing.
        ahead = np.interp(growth[:, :, None] * wealth, wealth, np.sqrt(value)) ** 2
        value = (chances / chances.sum() @ ahead).min(axis=0)
    return value[500]


def optimal_risk(target, periods):
    """Var W = E(W - goal)² - (E W - goal)² for every goal, and the best goal makes the bound tight."""
    mean = 1 + target
    found = minimize_scalar(
        lambda goal: (mean - goal) ** 2 - least_squared_distance(goal, periods),
        bounds=(mean, mean + 1.5),
        options={"xatol": 0.01},
    )
    return np.sqrt(-found.fun)


def li_and_ng_risk(target, periods):
    """The frontier with shorting and borrowing (Li and Ng, 2000)."""
    squared_sharpe = ((MEAN - CASH) / VOLATILITY) ** 2
    return (1 + target - (1 + CASH) ** periods) / np.sqrt((1 + squared_sharpe) ** periods - 1)


@pytest.mark.parametrize(("periods", "share"), [(3, 0.5), (6, 0.15), (6, 0.8), (10, 0.45)])
def test_cash_and_one_risky_asset_is_near_the_dynamic_program(periods, share):
    market = {"assets": ["cash", "shares"], "mean": [CASH, MEAN], "covariance": [[0, 0], [0, VOLATILITY**2]]}
    _, _, solver = solver_of({"market": market, "periods": periods})
    target = between_ends(solver, share)
    figures = solver.at_return(target).figures
    assert figures.worst_case_return >= target - figures.accuracy.return_error
    assert 0.998 <= figures.worst_case_risk / optimal_risk(target, periods) <= 1.015
    assert figures.worst_case_risk >= li_and_ng_risk(target, periods)


@pytest.mark.parametrize(("name", "target"), [("pension", 0.15667), ("paper", 0.01046)])
def test_three_periods_are_within_two_percent_of_the_tree(name, target):
    tree = solve(example(name, frontier={"target_returns": [target]}, method={"type": "tree"})).result.points[0]
    solution = solver_of(example(name))[2].at_return(target)
    assert solution.solver == "feedback"
    assert solution.figures.worst_case_risk == pytest.approx(tree.worst_case_risk, rel=0.02)


def test_costs_slow_the_trading_and_still_beat_both_simple_plans():
    free = example("pension", periods=10)
    traded = []
    for request in (free, free | {"costs": {"buy": 0.005, "sell": 0.005}}):
        problem, baselines, solver = solver_of(request)
        solution = solver.at_return(0.55)
        _, *later = Policy(problem.terms, solution.rule).walk(fresh_paths(problem.nominal, 2048))
        traded.append(sum(np.abs(date.after - date.before).sum(axis=1).mean() for date in later))
    assert traded[1] < 0.9 * traded[0]
    assert solution.figures.worst_case_return >= 0.55 - solution.figures.accuracy.return_error
    for simple in (baselines.fixed_mix, baselines.buy_and_hold):
        assert solution.figures.worst_case_risk < 0.9 * simple.at_return(0.55).figures.worst_case_risk
