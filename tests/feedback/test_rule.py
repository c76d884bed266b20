from dataclasses import replace

import numpy as np
import pytest

from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.model.costs import Costs
from robust_frontier.model.problem import Terms
from robust_frontier.model.rule import State
from robust_frontier.policy.policy import Policy
from robust_frontier.policy.simple_rules import BuyAndHold, FixedMix
from tests.policy.cases import names, random_costs, random_mandate

RULE = FeedbackRule(
    first=np.array([0.5, 0.5]),
    knots=np.log([[0.5, 2.0]]),
    targets=np.array([[[0.0, 1.0], [0.75, 0.25]]]),
    tracking=np.array([[0.0, 0.5]]),
    speeds=np.array([[1.0, 0.5]]),
    benchmark=np.array([0.5, 0.5]),
    support=np.array([[0.9, 0.5], [1.1, 2.0]]),
)


def decided(rule, wealth, relatives):
    relatives = np.array([[relatives]], dtype=float)
    held = np.array([[0.2, 0.8]]) * (wealth > 0)
    state = State(1, relatives, np.array([wealth]), held, relatives[:, 0] * rule.benchmark)
    return rule.decide(state).weights[0]


def test_targets_are_constant_beyond_the_knots():
    assert decided(RULE, 0.1, [1, 1]).tolist() == [0.0, 1.0]
    # The target follows half the benchmark's drift to (0.75, 0.25), and the trade goes half the way.
    assert decided(RULE, 50.0, [3, 1]) == pytest.approx([(0.875 + 0.2) / 2, (0.125 + 0.8) / 2])


def test_targets_are_linear_in_the_log_of_wealth_over_the_benchmark():
    assert decided(RULE, 2.0, [2, 2]) == pytest.approx(0.75 * np.array([0.375, 0.625]) + 0.25 * np.array([0.2, 0.8]))


@pytest.mark.parametrize(("wealth", "relatives"), [(0.0, [0, 0]), (0.0, [1, 0]), (1.0, [0, 0]), (1e308, [1e-300, 0])])
def test_weights_stay_valid_at_the_extremes(wealth, relatives):
    weights = decided(RULE, wealth, relatives)
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)


def test_a_path_stays_marked_once_a_return_has_left_the_support():
    rule = replace(FeedbackRule.simple(RULE.first, 3, 1.0), support=RULE.support)
    relatives = np.array([[[1, 1.9], [1, 0.6]], [[0.8, 1], [1, 1]], [[1, 1], [1, 2.1]]])
    *_, last = Policy(Terms.plain(("a", "b"), 3), rule).walk(relatives)
    assert last.outside.tolist() == [False, True, True]


@pytest.mark.parametrize(("speed", "plan"), [(1.0, FixedMix), (0.0, BuyAndHold)])
def test_both_simple_plans_are_feedback_rules(speed, plan):
    terms = replace(Terms.plain(("a", "b"), 4), costs=Costs(np.full(2, 0.01), np.full(2, 0.02)))
    relatives = np.random.default_rng(0).lognormal(0, 0.5, size=(20, 3, 2))
    ours, theirs = (
        [date.after for date in Policy(terms, rule).walk(relatives)]
        for rule in (FeedbackRule.simple(RULE.first, 4, speed), plan(RULE.first))
    )
    assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("seed", range(12))
def test_one_account_gets_the_trades_of_its_path_among_many(seed):
    random = np.random.default_rng(seed)
    first, count = random.dirichlet(np.ones(4)), (1, 2, 5)[seed % 3]
    knots = np.sort(random.choice([-0.3, 0.0, 0.1, 0.4], (5, count)))
    assets = None if seed % 2 else np.array([0.0, 2.0, 3.0])
    targets = random.dirichlet(np.ones(4 if assets is None else 3), knots.shape)
    speeds, support = random.choice([0.0, 0.4, 1.0], knots.shape), np.array([[0.6] * 4, [1.8] * 4])
    rule = FeedbackRule(first, knots, targets, 0 * knots, speeds, 0 * first, support, assets)
    mandate = random_mandate(random, first, max_turnover=random.choice([None, 0.2]))
    terms = Terms(names(4), 6, random_costs(random, 4), mandate, flows=random.normal(0, 0.3, 7), inflation=0.02)
    policy, returns = Policy(terms, rule), np.expm1(random.normal(0, 0.25, (6, 5, 4)))
    for step, many in enumerate(policy.walk(1 + returns)):
        for path, rows in enumerate(returns):
            one = policy.evaluate(rows[:step])
            figures = [*one.holdings_after.values(), *one.weights.values(), one.cost, one.debt]
            expected = [*many.after[path], *many.weights[path], many.cost[path], many.debt[path]]
            assert figures == pytest.approx(expected, rel=0, abs=1e-12)
            assert (one.outside_support, one.turnover_exceeded) == (many.outside[path], many.exceeded[path])


def test_the_stored_arrays_keep_their_names_and_restore_the_rule():
    arrays = RULE.to_arrays()
    assert list(arrays) == ["first", "knots", "targets", "tracking", "speeds", "benchmark", "support"]
    assert decided(FeedbackRule.from_arrays(arrays), 1.3, [2, 1]).tolist() == decided(RULE, 1.3, [2, 1]).tolist()
