"""Reported figures are the true figures of the policy that is handed out."""

from functools import cache

import pytest

from tests.contract import oracle
from tests.contract.cases import POINTS, cases, policies, request_of, solved

SIMULATED_POINTS = 512


@cache
def simulated(case):
    """For each point, the simulated figures by model. In a family, those that any point names as its worst."""
    request, points = request_of(case), solved(case).result.points
    named = {model.name for point in points for model in point.models}
    models = {name: moments for name, moments in oracle.models(request).items() if name in named}
    models["nominal"] = oracle.moments(request)
    paths = {name: oracle.lognormal_returns(*moments, SIMULATED_POINTS) for name, moments in models.items()}
    return [{name: oracle.simulate(request, policy, paths[name]) for name in paths} for policy in policies(case)]


@cases()
def test_every_point_is_optimal_and_meets_its_target(case):
    points = solved(case).result.points
    assert [point.status for point in points] == ["optimal"] * POINTS
    for point in points:
        assert point.worst_case_return >= point.target_return - 3 * point.accuracy.return_error - 1e-8


@cases()
def test_figures_under_each_model_agree_with_a_simulation(case):
    for point, found in zip(solved(case).result.points, simulated(case), strict=True):
        found["nominal"].assert_matches(point.nominal_return, point.nominal_risk, point.accuracy)
        for model in point.models:
            found[model.name].assert_matches(model.expected_return, model.risk, point.accuracy)


@cases()
def test_the_worst_case_is_the_worst_of_the_models(case):
    ambiguity = request_of(case).get("ambiguity", {})
    for point in solved(case).result.points:
        by_name = {model.name: model for model in point.models}
        if "models" in ambiguity:
            assert list(by_name) == [rival["name"] for rival in ambiguity["models"]]
        assert point.worst_case_return == by_name[point.worst_return_model].expected_return
        assert point.worst_case_return == min(model.expected_return for model in point.models)
        assert point.worst_case_risk == by_name[point.worst_risk_model].risk
        assert point.worst_case_risk == max(model.risk for model in point.models)


@pytest.mark.parametrize("method", ["static", "exact", "bound", "feedback"])
def test_no_member_of_a_budget_family_is_worse_than_reported(method):
    case = "budget", method
    request, point = request_of(case), solved(case).result.points[2]
    for moments in oracle.models(request).values():
        found = oracle.simulate(request, policies(case)[2], oracle.lognormal_returns(*moments, SIMULATED_POINTS))
        assert found.mean >= point.worst_case_return - 5 * (found.mean_error + point.accuracy.return_error)
        assert found.risk <= point.worst_case_risk + 5 * (found.risk_error + point.accuracy.risk_error)


@cases("exact", "bound")
def test_true_risk_is_within_the_bound(case):
    for point, found in zip(solved(case).result.points, simulated(case), strict=True):
        assert point.worst_case_risk <= point.risk_bound
        for model in point.models:
            assert found[model.name].risk <= point.risk_bound + 5 * found[model.name].risk_error + 1e-9


@cases()
def test_reported_weights_are_those_of_the_first_trades(case):
    for point, policy in zip(solved(case).result.points, policies(case), strict=True):
        assert policy.evaluate([]).weights == pytest.approx(point.weights, abs=1e-9)
        assert all(weight == 0 or weight > 1e-11 for weight in point.weights.values())
