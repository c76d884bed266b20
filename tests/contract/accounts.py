"""The identities and limits that every date's trades keep, checked against the request itself."""

import numpy as np
from numpy.testing import assert_allclose

from tests.contract.oracle import per_asset

LIMIT_TOLERANCE = 1e-7


def _amounts(by_name):
    return np.array(list(by_name.values()))


def assert_valid_along(request, policy, returns):
    """Check every date that `returns` (periods - 1 or fewer, n) reach, and return their trades."""
    held, dates = per_asset(request, request.get("holdings")), []
    for step in range(len(returns) + 1):
        trades = policy.evaluate(np.asarray(returns)[:step].tolist())
        assert trades.step == step
        assert_allclose(_amounts(trades.holdings_before), held, rtol=1e-12, atol=1e-300)
        _assert_accounts(request, trades)
        _assert_limits(request, trades)
        dates.append(trades)
        if step < len(returns):
            held = _amounts(trades.holdings_after) * (1 + np.asarray(returns[step]))
    return dates


def _assert_accounts(request, trades):
    before, buy, sell, after = map(_amounts, (trades.holdings_before, trades.buy, trades.sell, trades.holdings_after))
    weights, costs = _amounts(trades.weights), request.get("costs", {})
    new_money = trades.step == 0 and "holdings" not in request
    wealth = 1.0 if new_money else before.sum()
    tolerance = 1e-10 * wealth + 1e-300

    amounts = np.concatenate([before, buy, sell, after, weights, [trades.cost, trades.released_cash]])
    assert np.isfinite(amounts).all()
    assert (amounts >= 0).all()
    assert not ((buy > 0) & (sell > 0)).any()
    assert_allclose(after, before + buy - sell, rtol=0, atol=tolerance)
    assert abs(weights.sum() - 1) <= 1e-12
    assert_allclose(after, weights * after.sum(), rtol=0, atol=tolerance)
    assert abs(wealth - after.sum() - trades.cost - trades.released_cash) <= tolerance
    due = (
        0.0 if new_money else buy @ per_asset(request, costs.get("buy")) + sell @ per_asset(request, costs.get("sell"))
    )
    assert abs(trades.cost - due) <= tolerance
    if trades.step == 0 or not costs:
        assert trades.released_cash == 0
    # Cash is released only where a round trip would have burnt it.
    round_trip = (per_asset(request, costs.get("buy")) + per_asset(request, costs.get("sell"))).max()
    assert trades.released_cash <= 1.1 * round_trip * wealth + tolerance


def _assert_limits(request, trades):
    limits, weights, before = request.get("constraints", {}), _amounts(trades.weights), _amounts(trades.holdings_before)
    assert (weights >= per_asset(request, limits.get("min_weight")) - LIMIT_TOLERANCE).all()
    assert (weights <= per_asset(request, limits.get("max_weight"), 1.0) + LIMIT_TOLERANCE).all()
    for group in limits.get("groups", []):
        share = sum(trades.weights[name] for name in group["assets"])
        assert group.get("min", 0) - LIMIT_TOLERANCE <= share <= group.get("max", 1) + LIMIT_TOLERANCE
    if trades.turnover_exceeded:
        assert len(limits) > 1, "turnover gives way only to limits on weights"
    elif "max_turnover" in limits and before.any():
        turnover = (_amounts(trades.buy) + _amounts(trades.sell)).sum()
        assert turnover <= (limits["max_turnover"] + LIMIT_TOLERANCE) * before.sum() + 1e-300
