"""Markets that break optimisers, over several periods."""

import numpy as np
import pytest

from robust_frontier import solve

PERIODS = 4


def frontier(mean, variances=None, covariance=None, **changes):
    covariance = np.diag(variances).tolist() if covariance is None else covariance
    market = {"assets": list("ABC")[: len(mean)], "mean": mean, "covariance": covariance}
    request = {"market": market, "periods": PERIODS, "method": {"type": "feedback"}, "frontier": {"points": 4}}
    found = solve(request | changes)
    assert {point.status for point in found.result.points} == {"optimal"}
    return found


def risks(found):
    return [point.worst_case_risk for point in found.result.points]


def weights(point):
    return list(point.weights.values())


def test_with_cash_the_risk_runs_from_exactly_zero():
    first, middle, _, last = frontier([0.001, 0.01], [0, 0.0025]).result.points
    assert (first.worst_case_risk, weights(first), weights(last)) == (0, [1, 0], [0, 1])
    assert last.worst_case_risk == pytest.approx(np.sqrt((1.01**2 + 0.0025) ** PERIODS - 1.01 ** (2 * PERIODS)))
    assert middle.worst_case_risk < 0.98 * middle.fixed_mix.worst_case_risk
    assert "gains nothing" in first.detail
    assert middle.detail is None


def test_a_target_just_above_cash_gains_as_much_as_any():
    point = frontier([0.02, 0.08], [0, 0.03], frontier={"target_returns": [1.02**PERIODS - 1 + 1e-5]}).result.points[0]
    assert point.worst_case_risk < 0.93 * point.fixed_mix.worst_case_risk


@pytest.mark.parametrize(
    ("mean", "variances", "expected"),
    [([0.01, 0.01], [0.01, 0.04], [0.8, 0.2]), ([0.01], [0.01], [1]), ([0.01, 0.02], [0, 0], [0, 1])],
)
def test_equal_means_one_asset_and_no_risk_give_one_point(mean, variances, expected):
    (point,) = frontier(mean, variances).result.points
    assert weights(point) == pytest.approx(expected, abs=1e-6)


def test_a_tiny_scale_changes_nothing():
    found = frontier([2e-5, 4e-5], [1e-8, 4e-8])
    larger = frontier([2e-3, 4e-3], [1e-4, 4e-4])
    assert weights(found.result.points[0]) == pytest.approx([0.8, 0.2], abs=0.01)
    assert 100 * np.array(risks(found)) == pytest.approx(risks(larger), rel=0.02)


def test_twins_give_the_frontier_of_one_of_them():
    twins = frontier([0.08, 0.08, 0.03], covariance=[[0.04, 0.04, 0], [0.04, 0.04, 0], [0, 0, 0.005]])
    assert risks(twins) == pytest.approx(risks(frontier([0.08, 0.03], [0.04, 0.005])), rel=0.003)


def test_a_tie_at_the_top_is_split():
    last = frontier([0.01, 0.02, 0.02], [0.01, 0.04, 0.04]).result.points[-1]
    assert weights(last) == pytest.approx([0, 0.5, 0.5], abs=1e-6)


def test_all_means_negative():
    found = frontier([-0.01, -0.002], [0.001, 0.004])
    assert found.result.range.min_return == pytest.approx((1 - 0.0084) ** PERIODS - 1, abs=0.001)
    assert found.result.range.max_return == pytest.approx((1 - 0.002) ** PERIODS - 1)
    assert (np.diff(risks(found)) > 0).all()


def test_the_amount_of_money_changes_nothing():
    costs = {"buy": 0.001, "sell": 0.001}
    small, large = (frontier([0.03, 0.08], [0.005, 0.04], holdings=[x, 2 * x], costs=costs) for x in (1, 1e9))
    assert weights(small.result.points[1]) == pytest.approx(weights(large.result.points[1]), abs=1e-6)


def test_a_slack_target_burns_no_wealth():
    terms = {"holdings": [1, 1], "costs": {"buy": 0.001, "sell": 0.001}, "frontier": {"target_returns": [-0.5]}}
    trades = frontier([0.03, 0.08], [0.005, 0.04], **terms).policy(0).evaluate([])
    assert trades.released_cash == 0
    assert trades.cost == pytest.approx(0.001 * (trades.buy["A"] + trades.sell["B"]))
