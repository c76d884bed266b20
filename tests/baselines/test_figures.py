"""The figures of given weights, against routes that share nothing with the closed forms."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from robust_frontier.baselines.drag import rebalancing_cost
from robust_frontier.baselines.moments import HeldMoments, MixedMoments
from robust_frontier.baselines.plans import Baselines
from robust_frontier.model.ambiguity import Rivals
from robust_frontier.model.costs import Costs
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel
from robust_frontier.policy.policy import Policy
from tests.baselines.markets import baselines_of, random_request, slow_figures
from tests.contract import oracle

WEIGHTS = np.array([0.4, 0.0, 0.25, 0.35])
EVERYTHING = "by period", "benchmark", "holdings", "costs"


@pytest.mark.parametrize("scale", [1.0, 1e-6])
@pytest.mark.parametrize("features", [(), ("benchmark",), ("by period", "benchmark")])
def test_figures_without_costs_are_exact(features, scale):
    request = random_request(1, features=features, scale=scale)
    baselines, nothing = baselines_of(request), np.zeros(4)
    for solver, parts in ((baselines.fixed_mix, (WEIGHTS, nothing)), (baselines.buy_and_hold, (nothing, WEIGHTS))):
        figures = solver.evaluate(WEIGHTS).figures
        assert figures.accuracy.kind == "exact"
        for outcome, moments in zip(figures.rivals, oracle.models(request).values(), strict=True):
            expected = slow_figures(request, moments, *parts)
            assert_allclose((outcome.expected_return, outcome.risk), expected, rtol=1e-7 if scale < 1 else 1e-12)


@pytest.mark.parametrize("plan", ["fixed_mix", "buy_and_hold"])
@pytest.mark.parametrize("features", [("costs",), EVERYTHING])
def test_figures_with_costs_are_those_of_the_policy(features, plan):
    request = random_request(2, periods=3, features=features) | {"costs": {"buy": 0.05, "sell": [0.02, 0, 0.08, 0.04]}}
    baselines = baselines_of(request)
    solution = getattr(baselines, plan).evaluate(WEIGHTS)
    policy, accuracy = Policy(baselines.problem.terms, solution.rule), solution.figures.accuracy
    assert accuracy.kind == ("quadrature" if plan == "fixed_mix" else "exact")
    for outcome, moments in zip(solution.figures.rivals, oracle.models(request).values(), strict=True):
        found = oracle.simulate(request, policy, oracle.lognormal_returns(*moments, 2048))
        found.assert_matches(outcome.expected_return, outcome.risk, accuracy)
        assert max(found.mean_error, accuracy.return_error) < 3e-5


@pytest.mark.parametrize("rate", [0.001, 0.3])
def test_the_cost_of_rebalancing_solves_the_budget_equation(rate):
    rng = np.random.default_rng(0)
    weights, relatives = rng.dirichlet(np.ones(9)), rng.lognormal(0, 0.1, (9, 500))
    costs = Costs(*rng.uniform(0, rate, (2, 9)))
    gross, cost = rebalancing_cost(relatives, weights, costs)
    assert_allclose(gross - cost, costs.affordable(relatives.T * weights, weights), rtol=1e-14)


def test_the_error_of_sampling_periods_is_reported(monkeypatch):
    request = random_request(3, periods=30, features=EVERYTHING, scale=0.1)
    every = baselines_of(request).fixed_mix.evaluate(WEIGHTS).figures
    monkeypatch.setattr("robust_frontier.baselines.drag._NUMBERS", 1)
    some = baselines_of(request).fixed_mix.evaluate(WEIGHTS).figures
    # Only the market's moments differ by period, so only its figures depend on the periods drawn.
    assert 1e-9 < abs(some.nominal.expected_return - every.nominal.expected_return) < 4 * some.accuracy.return_error
    assert 1e-9 < abs(some.nominal.risk - every.nominal.risk) < 4 * some.accuracy.risk_error
    assert abs(some.worst_case_return - every.worst_case_return) < 4 * some.accuracy.return_error
    assert abs(some.worst_case_risk - every.worst_case_risk) < 4 * some.accuracy.risk_error


def test_a_historical_model_with_costs_is_exact():
    terms = baselines_of(random_request(4, periods=3, features=EVERYTHING)).problem.terms
    history = np.random.default_rng(4).standard_t(3, (9, 4)) * 0.06
    model = ReturnModel.constant("history", history.mean(axis=0), np.cov(history.T, bias=True), 3)
    model = replace(model, history=history)
    solution = Baselines(Problem(terms, model, Rivals((model,)))).fixed_mix.evaluate(WEIGHTS)
    paths = np.array(list(product(history, repeat=3)))
    wealth = Policy(terms, solution.rule).evaluate_batch(paths).terminal_wealth / terms.wealth
    excess, figures = wealth - (1 + paths).prod(axis=1) @ terms.benchmark, solution.figures
    assert figures.accuracy.kind == "exact"
    assert_allclose((figures.worst_case_return, figures.worst_case_risk), (excess.mean(), excess.std()), rtol=1e-11)


def test_a_plan_that_is_the_benchmark_has_no_risk():
    baselines = baselines_of(random_request(5, features=("costs",)) | {"benchmark": [0, 1, 0, 0]})
    for solver in (baselines.fixed_mix, baselines.buy_and_hold):
        figures = solver.evaluate(np.array([0.0, 1, 0, 0])).figures
        assert (figures.worst_case_risk, figures.worst_case_return) == (0, pytest.approx(0, abs=1e-15))


@pytest.mark.parametrize("plan", [MixedMoments, HeldMoments])
@pytest.mark.parametrize("features", [(), ("costs", "benchmark"), EVERYTHING])
def test_slopes_match_finite_differences(plan, features):
    baselines = baselines_of(random_request(6, features=features))
    stack, terms, holdings = baselines.evaluator.stack, baselines.problem.terms, np.array([0.3, 0.1, 0.25, 0.33])
    for name, slopes in zip(("returns", "variances"), plan(stack, terms, holdings).slopes(), strict=True):
        expected = approx_fprime(holdings, lambda at, name=name: getattr(plan(stack, terms, at), name))
        assert_allclose(slopes, expected, rtol=1e-5, atol=1e-7)
