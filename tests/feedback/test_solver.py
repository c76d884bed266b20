"""Wide markets, families of models, forecasts by period and mandates."""

import json
from dataclasses import replace

import numpy as np
import pytest

from robust_frontier.baselines.plans import Baselines
from robust_frontier.feedback.solver import FeedbackSolver
from robust_frontier.model.ambiguity import Rivals
from robust_frontier.model.returns import ReturnModel
from robust_frontier.policy.policy import Policy
from robust_frontier.targets import for_return
from tests.feedback.helpers import (
    assert_true_figures,
    between_ends,
    factor_market,
    fresh_paths,
    solver_of,
    worst_of_all_members,
)
from tests.public_data import ROOT, example


def gain(solution, simple, target):
    """The share of a simple plan's risk that feedback saves."""
    assert solution.figures.worst_case_return >= target - solution.figures.accuracy.return_error - 1e-12
    return 1 - solution.figures.worst_case_risk / for_return(simple, target).figures.worst_case_risk


def test_the_frontier_rises_and_errors_are_small_beside_its_spacing():
    _, _, solver = solver_of(example("pension"))
    targets = between_ends(solver, np.linspace(0, 1, 20))
    found = [for_return(solver, target).figures for target in targets]
    errors = np.array([[each.accuracy.return_error, each.accuracy.risk_error] for each in found])
    figures = np.array([[each.worst_case_return, each.worst_case_risk] for each in found])
    assert (np.diff(figures, axis=0) > 20 * errors[1:]).all()
    assert (figures[:, 0] >= targets - errors[:, 0]).all()
    assert (figures[:, 0] <= targets + 0.03 * (targets[1] - targets[0])).all()


def test_an_answer_does_not_depend_on_earlier_questions():
    problem, _, used = solver_of(example("pension"))
    used.at_risk(0.2)
    one, other = used.at_return(0.12), FeedbackSolver(problem, Baselines(problem)).at_return(0.12)
    assert one.figures == other.figures
    assert np.array_equal(one.rule.targets, other.rule.targets)


def test_many_assets_with_holdings_and_costs():
    terms = {"holdings": [1] * 16, "costs": {"buy": np.linspace(0, 0.004, 16).tolist(), "sell": 0.002}}
    problem, baselines, solver = solver_of({"market": factor_market(16), "periods": 5} | terms)
    target = between_ends(solver, 0.5)
    solution = solver.at_return(target)
    assert solution.report.basis_portfolios < 16
    assert min(gain(solution, simple, target) for simple in baselines.admissible()) > 0.04
    assert_true_figures(problem, solution, [problem.nominal], 1024)


def test_a_searched_family_is_as_bad_as_its_listed_members():
    ambiguity = {"type": "budget", "budget": 1, "diameter": 0.15}
    problem, baselines, solver = solver_of({"market": factor_market(7), "periods": 3, "ambiguity": ambiguity})
    target = between_ends(baselines.fixed_mix, 0.6)
    solution = solver.at_return(target)
    assert (solver.report().worst_case, solver.report().models) == ("searched", None)
    assert gain(solution, baselines.fixed_mix, target) > 0.003
    lowest, riskiest = worst_of_all_members(problem, solution)
    assert solution.figures.worst_case_return == pytest.approx(lowest, abs=2e-4)
    assert solution.figures.worst_case_risk == pytest.approx(riskiest, rel=0.003)


@pytest.mark.parametrize(
    ("market", "periods", "budget", "diameter", "cost", "share"),
    [((7, 5), 6, 2, 0.22, 0.002, 0.3), ((8, 13), 5, 2, 0.24, 0, 0.15), ((7, 14), 6, 1, 0.7, 0.001, 0.15)],
    ids=["no local search reaches the riskiest", "nor with 8 assets", "calibration changes which are worst"],
)
def test_a_wide_family_is_as_bad_as_its_listed_members(market, periods, budget, diameter, cost, share):
    request = {"market": factor_market(*market), "periods": periods, "costs": {"buy": cost, "sell": cost}}
    problem, _, solver = solver_of(request | {"ambiguity": {"type": "budget", "budget": budget, "diameter": diameter}})
    solution = solver.at_return(between_ends(solver, share))
    figures, (lowest, riskiest) = solution.figures, worst_of_all_members(problem, solution)
    assert figures.worst_case_return == pytest.approx(lowest, abs=5 * figures.accuracy.return_error)
    assert figures.worst_case_risk == pytest.approx(riskiest, rel=0.003)


def test_a_small_family_is_enumerated():
    report = solver_of(example("paper"))[2].report()
    assert (report.worst_case, report.models, report.local_search) == ("enumerated", 51, True)


def test_more_rivals_than_are_fitted_together():
    generator, market = np.random.default_rng(0), factor_market(3)
    means = market["mean"] + generator.normal(0, 0.006, size=(80, 3))
    rivals = {
        "type": "rivals",
        "models": [{"name": f"view {i}", "mean": mean.tolist()} for i, mean in enumerate(means)],
    }
    problem, baselines, solver = solver_of({"market": market, "periods": 3, "ambiguity": rivals})
    target = between_ends(solver, 0.6)
    solution = solver.at_return(target)
    assert [outcome.name for outcome in solution.figures.rivals] == [f"view {i}" for i in range(80)]
    assert gain(solution, baselines.fixed_mix, target) > 0
    worst = {solution.figures.lowest_return.name, solution.figures.highest_risk.name}
    assert_true_figures(problem, solution, [model for model in problem.ambiguity.models if model.name in worst])


def test_a_historical_rival_with_a_crash():
    problem = solver_of(example("pension", periods=4))[0]
    history = fresh_paths(problem.nominal, 32)[:, 0] - 1
    history[0] = [0.02, 0.1, -0.6, -1.0]
    past = replace(ReturnModel.constant("past", history.mean(axis=0), np.cov(history.T, ddof=0), 4), history=history)
    problem = replace(problem, ambiguity=Rivals((problem.nominal, past)))
    baselines = Baselines(problem)
    target = between_ends(baselines.fixed_mix, 0.6)
    solution = FeedbackSolver(problem, baselines).at_return(target)
    assert gain(solution, baselines.fixed_mix, target) > 0.02
    assert_true_figures(problem, solution, problem.ambiguity.models)


@pytest.mark.parametrize(("periods", "n_assets"), [(4, 2), (40, 10)])
def test_the_top_follows_means_that_alternate(periods, n_assets):
    market = factor_market(n_assets)
    means = np.full((periods, n_assets), 0.002)
    means[::2, 0], means[1::2, 1] = 0.01, 0.012
    by_period = {"mean": means.tolist(), "covariance": (np.array(market["covariance"]) / 12).tolist()}
    top = solver_of({"market": market | by_period, "periods": periods})[2].highest_return()
    assert top.figures.worst_case_return == pytest.approx((1.01 * 1.012) ** (periods // 2) - 1, rel=1e-6)


def test_a_benchmark_is_followed_as_it_drifts():
    request = example("pension", periods=6, ambiguity={"type": "none"}, benchmark=[0.1, 0.4, 0.3, 0.2])
    problem, baselines, solver = solver_of(request)
    target = between_ends(solver, 0.02)
    solution = solver.at_return(target)
    assert solver.lowest_risk().figures.worst_case_risk < 1e-6
    assert gain(solution, baselines.buy_and_hold, target) > 0.1
    assert_true_figures(problem, solution, [problem.nominal])


def test_a_benchmark_that_cannot_be_bought():
    market = example("pension")["market"] | {"untradable": ["Domestic equity"]}
    problem, baselines, solver = solver_of({"market": market, "periods": 4, "benchmark": {"Domestic equity": 1}})
    target = between_ends(solver, 0.5)
    solution = solver.at_return(target)
    assert solution.weights[2] == solution.rule.tracking.max() == 0
    assert 2 not in solution.rule.columns
    assert gain(solution, baselines.fixed_mix, target) > 0
    assert_true_figures(problem, solution, [problem.nominal])


def test_a_mandate_that_neither_simple_plan_keeps():
    groups = [{"name": "equity", "assets": ["Domestic equity", "Foreign equity"], "max": 0.6}]
    constraints = {"min_weight": 0.03, "max_weight": 0.6, "max_turnover": 0.25, "groups": groups}
    terms = {"holdings": [6, 2, 1, 1], "costs": {"buy": 0.002, "sell": 0.002}, "constraints": constraints}
    problem, baselines, solver = solver_of(example("pension", periods=5, **terms))
    assert not baselines.admissible()
    # Later dates finish the move that the turnover limit cuts short on the first.
    top = solver.highest_return().figures.worst_case_return
    assert top > baselines.fixed_mix.highest_return().figures.worst_case_return + 0.03
    target = between_ends(solver, 0.7)
    solution = solver.at_return(target)
    assert solution.figures.worst_case_return == pytest.approx(target, abs=3e-4)
    assert_true_figures(problem, solution, problem.ambiguity.models[:2], 1024)
    for date in Policy(problem.terms, solution.rule).walk(fresh_paths(problem.nominal, 1024)):
        turnover = np.abs(date.after - date.before).sum(axis=1) / date.before.sum(axis=1)
        assert problem.terms.mandate.breach(date.weights).max() <= 1e-8
        assert turnover[~date.exceeded].max() <= 0.25 + 1e-7


def test_the_top_end_converges_where_every_limit_binds():
    request = json.loads((ROOT / "benchmarks" / "twelve-funds.json").read_text())
    top = solver_of(request)[2].highest_return()
    assert top.detail is None
    assert top.figures.worst_case_return >= 0.0443


@pytest.mark.xfail(reason="round-off decides whether the search ends 0.2% or 1.6% above", strict=False)
def test_a_very_wide_family_does_as_well_as_in_release_1_0_0():
    solver = solver_of(example("paper", periods=4, ambiguity={"type": "budget", "budget": 0, "diameter": 1.0}))[2]
    assert solver.at_return(-0.014642).figures.worst_case_risk <= 1.005 * 0.086288
