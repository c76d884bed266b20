"""The accounting on wild paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from robust_frontier.evidence.ledger import Ledger
from robust_frontier.model.costs import Costs
from tests.evidence.markets import recomputed_wealth


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.001, 0.3]))
def test_no_money_appears_or_vanishes(seed, largest_cost):
    generator = np.random.default_rng(seed)
    targets, returns = generator.dirichlet([0.3] * 4, 8), np.expm1(generator.normal(0, 0.7, (8, 4)))
    idle = np.append(False, generator.random(7) < 0.3)
    targets[idle] = np.nan
    buy, sell = generator.uniform(0, largest_cost, (2, 4))
    ledger = Ledger.of(targets, returns, Costs(buy, sell))
    assert ledger.wealth == pytest.approx(recomputed_wealth(ledger.weights, returns, buy, sell), rel=1e-9)
    assert (ledger.weights[~idle] == targets[~idle]).all()
    assert not ledger.turnover[idle].any() and not ledger.costs[idle].any()
    assert (ledger.costs >= 0).all()
    assert (ledger.costs <= largest_cost * ledger.turnover * ledger.opening_wealth + 1e-12).all()


def test_a_short_position_can_lose_no_more_than_everything():
    ledger = Ledger.of(np.array([[2.0, -1.0]] * 3), np.array([[0.1, 0.0], [0.0, 1.5], [0.0, 2.0]]), Costs.none(2))
    assert ledger.wealth == pytest.approx([1.2, 0, 0])
    assert ledger.returns == pytest.approx([0.2, -1, 0])
