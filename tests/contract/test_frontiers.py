"""What holds of a frontier, whichever method drew it."""

import numpy as np
import pytest

from robust_frontier import solve
from tests.contract.cases import CASES, cases, request_of, solved

# The tests that solve again run on these markets.
AGAIN = [case for case in CASES if case[0] in ("pension", "benchmark and costs") and case[1] != "auto"]
again = pytest.mark.parametrize("case", AGAIN, ids=["-".join(case) for case in AGAIN])


@cases()
def test_the_frontier_rises_from_one_end_of_its_range_to_the_other(case):
    result = solved(case).result
    returns = [point.worst_case_return for point in result.points]
    risks = [point.worst_case_risk for point in result.points]
    assert (np.diff(returns) > 0).all()
    assert (np.diff(risks) > 0).all()
    assert (returns[0], risks[0]) == (result.range.min_return, result.range.min_risk)
    assert (returns[-1], risks[-1]) == (result.range.max_return, result.range.max_risk)


@cases("exact", "feedback", "auto")
def test_no_point_is_worse_than_a_simple_plan_in_its_class(case):
    """The tree holds every fixed mix without costs and buy-and-hold with them. Feedback holds both always."""
    result, costly = solved(case).result, "costs" in request_of(case)
    compared = 0
    for point in result.points:
        plans = (
            [point.buy_and_hold] if costly and result.method.type == "tree" else [point.fixed_mix, point.buy_and_hold]
        )
        for plan in plans:
            if plan.status == "optimal" and plan.detail is None:
                compared += 1
                assert plan.worst_case_return >= point.target_return - 1e-8
                assert point.worst_case_risk <= plan.worst_case_risk * (1 + 1e-6) + 3 * point.accuracy.risk_error + 1e-9
    assert compared


@cases("exact", "bound", "feedback", "auto")
def test_every_dynamic_point_accounts_for_both_simple_plans(case):
    for point in solved(case).result.points:
        for plan in (point.fixed_mix, point.buy_and_hold):
            assert plan.status == "optimal" or (plan.status == "infeasible" and "out of reach" in plan.detail)


@again
def test_a_risk_sent_back_as_the_target_gives_the_same_point(case):
    result = solved(case).result
    points = [result.points[index] for index in (0, 2, -1)]
    found = solve(request_of(case, target_risks=[point.worst_case_risk for point in points])).result.points
    # Feedback is a local search on sampled paths, and the other methods solve a convex program.
    share, weight = (0.005, 0.03) if result.method.local_search else (1e-5, 1e-3)
    for point, same in zip(points, found, strict=True):
        assert same.worst_case_risk <= point.worst_case_risk + 3 * same.accuracy.risk_error + 1e-7
        allowed = share * (result.range.max_return - result.range.min_return)
        assert same.worst_case_return == pytest.approx(point.worst_case_return, abs=allowed)
        assert same.weights == pytest.approx(point.weights, abs=weight)


@again
def test_a_target_gives_the_same_answer_whatever_else_is_asked(case):
    frontier = solved(case)
    first, middle = frontier.result.points[0], frontier.result.points[2]
    other = solve(request_of(case, target_returns=[5.0, middle.target_return, -0.9]))
    beyond, same, slack = other.result.points

    assert same.model_dump(exclude={"policy_id"}) == middle.model_dump(exclude={"policy_id"})
    path = np.full((frontier.result.periods - 1, len(frontier.result.assets)), 0.04)
    assert other.policy(1).evaluate(path) == frontier.policy(2).evaluate(path)
    assert (slack.status, slack.weights, slack.worst_case_risk) == ("optimal", first.weights, first.worst_case_risk)
    assert (beyond.status, beyond.policy_id) == ("infeasible", None)
    assert f"{frontier.result.range.max_return:.6g}" in beyond.detail


@pytest.mark.parametrize("market", ["pension", "costs", "benchmark", "budget", "limits"])
@pytest.mark.parametrize("method", [{"type": "tree"}, {"type": "tree", "objective": "bound"}, {"type": "feedback"}])
def test_every_method_with_one_period_is_the_one_period_frontier(market, method):
    case = market, "static"
    found = solve(request_of(case) | {"method": method}).result.points
    for point, static in zip(found, solved(case).result.points, strict=True):
        assert point.weights == pytest.approx(static.weights, abs=1e-6)
        assert point.worst_case_risk == pytest.approx(static.worst_case_risk, rel=1e-7)
