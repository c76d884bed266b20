"""The backward pass against finite differences, and the quadratic steps against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from robust_frontier.feedback.blends import blends_around
from robust_frontier.feedback.budget import SampleBudget
from robust_frontier.feedback.design import ConstantWeights
from robust_frontier.feedback.market import SampledMarket
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.feedback.paths import TrainingPaths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sqp import LinearConstraints, Losses, Sqp
from robust_frontier.feedback.training import PathSearch
from robust_frontier.intake.prepare import prepare
from robust_frontier.targets import LOWEST_RISK
from tests.feedback.helpers import factor_market
from tests.public_data import example

COSTS = {"costs": {"buy": [0.0, 0.002, 0.005, 0.01], "sell": 0.004}}
BENCHMARK = {"benchmark": [0.1, 0.4, 0.3, 0.2]}
RETIREE = {
    "initial_wealth": 10,
    "inflation": 0.02,
    "cash_flows": [{"amount": -3, "start": 1, "end": 4}, {"amount": 4, "start": 5}],
}
CASES = {
    "free": ({}, False),
    "benchmark": (BENCHMARK, False),
    "costs": (COSTS, True),
    "turnover": ({"constraints": {"max_turnover": 0.05}}, True),
    "benchmark and costs": (COSTS | BENCHMARK, True),
    "blended first date": ({"market": factor_market(50), "ambiguity": {"type": "none"}, "costs": {"buy": 0.003}}, True),
    "debt and shortfall": (RETIREE | COSTS | {"risk": {"measure": "shortfall", "goal": 4}}, True),
    "chance": (RETIREE | {"risk": {"measure": "chance", "goal": 3}}, False),
    "fixed mix with deposits": ({"cash_flows": [{"amount": 0.3, "start": 1}]} | COSTS, None),
}


def gradient_error(changes, lags, reach=0.1):
    """The largest gap to central differences along random directions, as a share of the largest slope."""
    problem = prepare(example("pension", periods=6) | changes).problem
    market, terms, generator = SampledMarket(problem), problem.terms, np.random.default_rng(0)
    weights, models = np.full(terms.n_assets, 1 / terms.n_assets), problem.ambiguity.models[:1]
    draws, rule = market.draws(weights), FeedbackRule.simple(weights, terms.periods, 1.0)
    paths = TrainingPaths(problem, draws, 256, rule)
    standing = paths.standings(paths.arrays_of(rule), [problem.nominal])[0]
    design = blends_around(problem, market, draws.assets, rule, standing, 0.2, lags)
    design = ConstantWeights(terms, draws.assets, rule) if lags is None else design
    scaled = ScaledTarget(LOWEST_RISK, problem.risk.power, True, 0.2, 0.3, 0.2, 0.0)
    search = PathSearch(problem, paths, design, scaled, SampleBudget.of(problem, terms.n_assets, 1), models, True)
    start = design.variables()
    x, *others = (design.tidy(start + generator.uniform(reach / 10, reach, len(start))) for _ in range(4))
    gaps = []
    for other in others:
        step = 1e-6 * (other - x)
        numerical = (search.losses_at(x + step).values - search.losses_at(x - step).values) / 2
        gaps.append(np.abs(search.losses_at(x).gradients @ step - numerical).max() / np.abs(numerical).max())
    return max(gaps)


@pytest.mark.parametrize("case", CASES)
def test_gradients_agree_with_finite_differences(case):
    assert gradient_error(*CASES[case]) < 1e-4


@pytest.mark.parametrize("turnover", [None, 0.04])
@pytest.mark.parametrize(
    "limit", [{"max_weight": 0.53}, {"groups": [{"name": "first", "assets": ["A0"], "min": 0.48}]}]
)
def test_gradients_through_repaired_limits(limit, turnover):
    """With two assets a repair has only one direction, and without costs the turnover limit is blind to none."""
    terms = {"costs": {"buy": 0.0 if turnover else 0.004}, "constraints": limit | {"max_turnover": turnover}}
    assert gradient_error({"market": factor_market(2), "ambiguity": {"type": "none"}} | terms, True, 0.02) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_the_descent_finds_the_optimum_of_a_convex_problem(seed):
    generator = np.random.default_rng(seed)
    roots, means = generator.normal(size=(3, 6, 6)), generator.uniform(0, 1, size=(3, 6))
    covariances = roots.transpose(0, 2, 1) @ roots
    target = 1.05 * means.mean(axis=1).min()

    def losses(x, near=None):
        return Losses(
            x, np.array([covariances @ x @ x, -means @ x]), np.array([2 * covariances @ x, -means]), np.zeros((2, 3))
        )

    region = LinearConstraints(np.zeros(6), np.ones(6), np.ones((1, 6)), np.ones(1), np.array([True]))
    descent = Sqp(region, 2 * covariances.mean(axis=0), np.array([1.0, 1e3]))
    found = descent.run(losses, losses(np.full(6, 1 / 6)), np.array([-np.inf, -target]), 60)

    x = cp.Variable(6, nonneg=True)
    worst = cp.maximum(*[cp.sum_squares(root @ x) for root in roots])
    best = cp.Problem(cp.Minimize(worst), [cp.sum(x) == 1, means @ x >= target]).solve(solver="CLARABEL")
    assert descent.converged
    assert found.values[0].max() == pytest.approx(best, abs=2e-4)
    assert found.values[1].max() <= -target + 1e-9
