"""What holds of every policy, on any path of returns."""

import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from robust_frontier import dump_policy, load_policy, solve
from tests.contract.accounts import assert_valid_along
from tests.contract.cases import METHODS, POINTS, cases, policies, request_of
from tests.public_data import example, public_file

DYNAMIC = "exact", "bound", "feedback", "auto"
WILD_RETURNS = st.one_of(st.floats(-0.3, 0.3), st.floats(-1, 3), st.sampled_from([-1.0, -1 + 1e-12, 0.0, 1e3, 1e9]))


def some_paths(policy, count=40):
    """From quiet paths to ones that leave every support."""
    rng = np.random.default_rng(7)
    normals = rng.normal(size=(count, policy.terms.periods, policy.terms.n_assets))
    return np.expm1(normals * np.geomspace(0.02, 2, count)[:, None, None])


@cases()
@settings(max_examples=25)
@given(data=st.data())
def test_accounts_and_limits_hold_on_wild_paths(case, data):
    policy = policies(case)[data.draw(st.integers(0, POINTS - 1))]
    returns = data.draw(arrays(float, (policy.terms.periods - 1, policy.terms.n_assets), elements=WILD_RETURNS))
    assert_valid_along(request_of(case), policy, returns)


@cases(*DYNAMIC)
def test_a_crash_and_a_total_loss_give_valid_trades(case):
    policy = policies(case)[1]
    n_assets = policy.terms.n_assets
    returns = [[-0.6, -1.0, 2.5, 0.0][:n_assets], [-1.0] * n_assets]
    _, crash, ruin = assert_valid_along(request_of(case), policy, returns)
    assert crash.outside_support or policy.rule.kind != "tree"
    assert not any(amount for part in (ruin.holdings_after, ruin.buy, ruin.sell) for amount in part.values())


@cases(*DYNAMIC)
def test_a_decision_never_depends_on_later_returns(case):
    for policy in policies(case):
        paths = some_paths(policy)
        holdings = policy.evaluate_batch(paths).holdings_after
        for step in range(policy.terms.periods):
            other_future = np.concatenate([paths[:, :step], paths[::-1, step:]], axis=1)
            assert_array_equal(policy.evaluate_batch(other_future).holdings_after[:, step], holdings[:, step])


@cases()
def test_a_batch_trades_as_each_path_does_alone(case):
    policy = policies(case)[2]
    paths = some_paths(policy, count=8)
    batch = policy.evaluate_batch(paths)
    for index, path in enumerate(paths):
        dates = [policy.evaluate(path[:step]) for step in range(len(path))]
        holdings, tolerance = [list(trades.holdings_after.values()) for trades in dates], 1e-9 * policy.terms.wealth
        assert_allclose(batch.holdings_after[index], holdings, rtol=1e-9, atol=tolerance)
        assert batch.terminal_wealth[index] == pytest.approx((1 + path[-1]) @ holdings[-1], rel=1e-9)
        assert batch.released_cash[index] == pytest.approx(sum(each.released_cash for each in dates), abs=tolerance)


@cases()
def test_an_exported_policy_gives_the_same_trades(case):
    for policy in policies(case):
        loaded, paths = load_policy(dump_policy(policy)), some_paths(policy)
        assert_array_equal(loaded.evaluate_batch(paths).holdings_after, policy.evaluate_batch(paths).holdings_after)
        assert loaded.evaluate(paths[20, :-1]) == policy.evaluate(paths[20, :-1])


def autumn_2008():
    """The returns (2, 5) of October and November, from each index's month-end closes."""
    closes = []
    for index in ("GDAXI", "FCHI", "IXIC", "SSMI", "GSPC"):
        rows = csv.DictReader(public_file(f"indices/{index}.csv").read_text().splitlines())
        month_ends = {row["Date"][:7]: float(row["Close"]) for row in rows if row["Close"] != "null"}
        closes.append([month_ends[month] for month in ("2008-09", "2008-10", "2008-11")])
    closes = np.array(closes).T
    return closes[1:] / closes[:-1] - 1


@pytest.mark.parametrize("method", ["exact", "bound", "feedback"])
def test_the_papers_policy_trades_through_the_autumn_of_2008(method):
    returns = autumn_2008()
    assert_allclose(returns[0], [-0.1446, -0.1352, -0.1773, -0.0754, -0.1694], atol=5e-5)
    request = example("paper", frontier={"target_returns": [0.01046]}, **METHODS[method])
    start, october, november = assert_valid_along(request, solve(request).policy(0), returns)
    wealth = [sum(trades.holdings_after.values()) for trades in (start, october, november)]
    growth = np.array(wealth[1:]) / wealth[:-1] - 1
    assert (returns.min(axis=1) < growth).all()
    assert (growth < returns.max(axis=1)).all()
