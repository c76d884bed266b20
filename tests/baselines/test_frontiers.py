"""The simple plans are the best of their kind."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

from robust_frontier import methods
from robust_frontier.baselines import solver as plan_solver
from robust_frontier.feedback.market import market_of
from robust_frontier.intake.prepare import prepare
from robust_frontier.policy.simple_rules import BuyAndHold, FixedMix
from robust_frontier.targets import for_return, for_risk
from tests.baselines.markets import along, baselines_of, random_request
from tests.contract import oracle
from tests.public_data import example

HOUSE_VIEW = {"ambiguity": {"type": "none"}}


@pytest.mark.parametrize(
    ("request_", "target", "risk"),
    [
        (example("paper"), 0.01046, 0.08339),
        (example("paper", periods=4), 0.01397, 0.09668),
        (example("pension"), 0.15667, 0.15521),
        (example("pension", periods=10), 0.62442, 0.42149),
        (example("pension", **HOUSE_VIEW), 0.18243, 0.15538),
        (example("pension", periods=10, **HOUSE_VIEW), 0.74816, 0.42366),
    ],
)
def test_reference_values_of_the_fixed_mix(request_, target, risk):
    """They are those of the one-period optimum, to five decimals. Refining it on the horizon gains a little."""
    figures = for_return(baselines_of(request_).fixed_mix, target).figures
    assert figures.worst_case_return == pytest.approx(target, abs=1e-9)
    assert risk - 1e-4 <= figures.worst_case_risk <= risk + 1.5e-5


def least_risk_held(request, target):
    """Buy-and-hold as a cone program on compounded moments."""
    n = len(request["market"]["assets"])
    held, risk = cp.Variable(n, nonneg=True), cp.Variable()
    active, limits = held - oracle.per_asset(request, request.get("benchmark")), request.get("constraints", {})
    constraints = [held <= limits.get("max_weight", 1) * cp.sum(held)]
    constraints += [cp.sum(held[:2]) <= group["max"] * cp.sum(held) for group in limits.get("groups", [])]
    if "holdings" in request:
        trades = held - np.array(request["holdings"]) / sum(request["holdings"])
        cost = request["costs"]["buy"] * cp.sum(cp.pos(trades)) + request["costs"]["sell"] @ cp.neg(trades)
        constraints += [cp.sum(held) + cost <= 1, cp.norm1(trades) <= limits.get("max_turnover", 2)]
    else:
        constraints.append(cp.sum(held) == 1)
    for means, covariances in oracle.models(request).values():
        growth = (1 + means).prod(axis=0)
        second = (covariances + (1 + means[:, :, None]) * (1 + means[:, None, :])).prod(axis=0)
        constraints.append(growth @ active - ("benchmark" not in request) >= target)
        constraints.append(cp.norm(np.linalg.cholesky(second - np.outer(growth, growth)).T @ active) <= risk)
    return cp.Problem(cp.Minimize(risk), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize(
    "request_",
    [
        random_request(1),
        random_request(2, features=("by period", "benchmark", "constraints")),
        random_request(3, features=("holdings", "costs", "constraints")),
        random_request(4, features=("holdings", "costs")) | {"constraints": {"max_turnover": 0.4}},
        random_request(6, features=("benchmark",), ambiguity="budget"),
        random_request(7, n_assets=40, periods=40, features=("by period", "holdings", "costs"), scale=0.25),
    ],
)
def test_buy_and_hold_agrees_with_cvxpy(request_):
    plan, target = along(baselines_of(request_).buy_and_hold, 0.6)
    assert type(plan.rule) is BuyAndHold
    assert plan.figures.worst_case_return >= target - 1e-9
    assert plan.figures.worst_case_risk == pytest.approx(least_risk_held(request_, target), rel=1e-5)


@pytest.mark.parametrize("features", [(), ("benchmark",), ("by period", "holdings", "costs")])
def test_no_mix_on_a_grid_beats_the_fixed_mix(features):
    solver = baselines_of(random_request(8, n_assets=3, periods=6, features=features)).fixed_mix
    grid = [np.array([one, two, 12 - one - two]) / 12 for one in range(13) for two in range(13 - one)]
    mixes = [solver.evaluate(weights).figures for weights in grid]
    assert solver.lowest_risk().figures.worst_case_risk <= min(mix.worst_case_risk for mix in mixes) + 1e-12
    assert solver.highest_return().figures.worst_case_return >= max(mix.worst_case_return for mix in mixes) - 1e-12
    for share in (0.3, 0.7):
        plan, target = along(solver, share)
        assert type(plan.rule) is FixedMix
        assert plan.figures.worst_case_risk <= min(m.worst_case_risk for m in mixes if m.worst_case_return >= target)


@pytest.mark.parametrize("features", [(), ("costs",), ("by period", "benchmark")])
def test_the_fixed_mix_agrees_with_slsqp(features):
    solver = baselines_of(random_request(13, n_assets=6, periods=10, features=features)).fixed_mix
    plan, target = along(solver, 0.5)

    def slack(point):
        rivals = solver.evaluate(point[:-1] / point[:-1].sum()).figures.rivals
        return [each for one in rivals for each in (one.expected_return - target, point[-1] - one.risk)]

    limits = [{"type": "ineq", "fun": slack}, {"type": "eq", "fun": lambda point: point[:-1].sum() - 1}]
    start = np.append(np.full(6, 1 / 6), 1.0)
    found = minimize(lambda point: point[-1], start, bounds=[(0, 1)] * 7, constraints=limits, tol=1e-11)
    assert plan.solver == "sqp"
    assert plan.figures.worst_case_risk == pytest.approx(found.fun, rel=1e-6, abs=plan.figures.accuracy.risk_error)


@pytest.mark.parametrize("plan", ["fixed_mix", "buy_and_hold"])
@pytest.mark.parametrize(
    "request_",
    [
        random_request(9, features=("holdings", "costs", "benchmark", "constraints")),
        random_request(10, scale=1e-6),
        random_request(11, n_assets=8, features=("benchmark",), ambiguity="budget"),
        random_request(12, n_assets=50, periods=12, features=("holdings", "costs"), ambiguity="budget", scale=1 / 12),
    ],
)
def test_both_kinds_of_target_give_one_rising_frontier(request_, plan):
    solver = getattr(baselines_of(request_), plan)
    (low, _), (middle, target), (high, _) = (along(solver, share) for share in (0, 0.5, 1))
    span = high.figures.worst_case_return - low.figures.worst_case_return
    assert low.figures.worst_case_risk < middle.figures.worst_case_risk < high.figures.worst_case_risk
    assert middle.figures.worst_case_return == pytest.approx(target, abs=1e-9)
    same = for_risk(solver, middle.figures.worst_case_risk)
    assert same.figures.worst_case_return == pytest.approx(target, abs=1e-5 * span)
    assert solver.at_return(target) is middle


def test_a_search_that_fails_leaves_the_one_period_optimum(monkeypatch):
    monkeypatch.setattr(plan_solver.Descent, "run", lambda self, first, holdings: np.eye(4)[0])
    figures = baselines_of(example("pension", periods=10)).fixed_mix.at_return(0.62442).figures
    assert (figures.worst_case_return, figures.worst_case_risk) == pytest.approx((0.62442, 0.42149), abs=1e-5)


@pytest.mark.parametrize("plan", ["fixed_mix", "buy_and_hold"])
def test_a_tie_at_the_top_goes_to_the_least_risky(plan):
    market = {"assets": ["A", "B", "C"], "mean": [0.01, 0.02, 0.02], "covariance": np.diag([0.01, 0.04, 0.04]).tolist()}
    top = getattr(baselines_of({"market": market, "periods": 4}), plan).highest_return()
    assert top.weights == pytest.approx([0, 0.5, 0.5], abs=1e-7)


@pytest.mark.parametrize(
    ("constraints", "admissible"),
    [
        ({}, ["fixed_mix", "buy_and_hold"]),
        ({"max_weight": 0.5}, ["fixed_mix"]),
        ({"max_turnover": 0.2}, ["buy_and_hold"]),
        ({"max_turnover": 0.2, "min_weight": 0.1}, []),
    ],
)
def test_a_plan_that_can_break_the_mandate_later_says_so(constraints, admissible):
    baselines = baselines_of(example("pension", holdings=[1, 1, 1, 1], constraints=constraints))
    assert baselines.admissible() == [getattr(baselines, name) for name in admissible]
    for name in ("fixed_mix", "buy_and_hold"):
        top = getattr(baselines, name).highest_return()
        assert top.detail is None if name in admissible else top.detail.startswith("for comparison only")
        assert np.abs(top.weights - 0.25).sum() <= constraints.get("max_turnover", 2) + 1e-9
        assert top.weights.max() <= constraints.get("max_weight", 1) + 1e-9


def test_sets_of_assets_share_their_draws_with_a_like_problem():
    problem = prepare(example("saver", constraints={"max_assets": 2})).problem
    first = methods.baselines_of(problem)
    second = methods.baselines_of(problem, like=first)
    assert list(map(market_of, second.of_sets)) == list(map(market_of, first.of_sets))
