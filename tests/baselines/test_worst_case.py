"""The search of a budget family finds what enumeration finds."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from robust_frontier.baselines.evaluation import SearchEvaluator
from robust_frontier.baselines.moments import HeldMoments, MixedMoments
from robust_frontier.model.worst_case import cheapest_signs, search
from tests.baselines.markets import baselines_of, random_request

EVERY_SIGN = np.array(list(product((-1, 0, 1), repeat=5)))


@pytest.mark.parametrize("budget", range(6))
def test_cheapest_signs_agree_with_enumeration(budget):
    allowed = EVERY_SIGN[np.abs(EVERY_SIGN.sum(axis=1)) <= budget]
    for table in np.random.default_rng(budget).integers(-4, 5, (400, 3, 5)).astype(float):
        signs = cheapest_signs(table, budget).astype(int)
        assert abs(signs.sum()) <= budget
        assert table[signs + 1, range(5)].sum() == table[allowed + 1, range(5)].sum(axis=1).min()


def test_a_search_by_slopes_finds_the_lowest_growth():
    family = baselines_of(random_request(1, n_assets=5, ambiguity="budget")).problem.ambiguity
    exposure = np.array([0.3, 0.1, -0.2, 0.25, 0.15])
    growth = SimpleNamespace(
        values=lambda members: np.exp(members @ exposure),
        changes=lambda at: np.exp(exposure @ at) * exposure * (np.array([[-1], [0], [1]]) - at),
    )
    signs = search(family, growth, np.zeros((1, 5)))
    assert exposure @ signs == pytest.approx((EVERY_SIGN[np.abs(EVERY_SIGN.sum(axis=1)) <= 1] @ exposure).min())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("features", [(), ("benchmark",), ("by period", "benchmark", "holdings")])
def test_the_search_agrees_with_enumeration(seed, features, monkeypatch):
    if seed == 0:
        monkeypatch.setattr("robust_frontier.baselines.stack._LARGEST_DENSE", 0)
    baselines = baselines_of(random_request(seed, n_assets=6, periods=8, features=features, ambiguity="budget"))
    searching = SearchEvaluator(baselines.problem.terms, baselines.problem.ambiguity)
    for plan, weights in product((MixedMoments, HeldMoments), np.random.default_rng(seed).dirichlet(np.ones(6), 4)):
        found, listed = searching.figures(plan, weights), baselines.evaluator.figures(plan, weights)
        assert found.worst_case_return == pytest.approx(listed.worst_case_return, abs=1e-12)
        assert found.worst_case_risk == pytest.approx(listed.worst_case_risk, abs=1e-12)
        assert found.nominal.risk == pytest.approx(listed.nominal.risk, abs=1e-12)


@pytest.mark.parametrize(("n_assets", "kind"), [(6, "enumerated"), (8, "searched"), (200, "searched")])
def test_the_report_says_whether_the_family_was_searched(n_assets, kind):
    assert baselines_of(random_request(2, n_assets, ambiguity="budget")).fixed_mix.report().worst_case == kind
