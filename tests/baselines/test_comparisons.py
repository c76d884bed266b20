"""Markowitz portfolios and single assets under a request's worst case."""

import numpy as np
import pytest

from robust_frontier import solve
from robust_frontier.baselines.comparisons import compare
from robust_frontier.intake.prepare import prepare
from robust_frontier.targets import for_return
from tests.baselines.markets import baselines_of, random_request, slow_figures
from tests.contract import oracle
from tests.public_data import example


@pytest.mark.parametrize("periods", [1, 4])
@pytest.mark.parametrize("ambiguity", ["rivals", "budget"])
def test_comparisons_have_their_worst_case_figures(periods, ambiguity):
    request = random_request(1, periods=periods, features=("benchmark",), ambiguity=ambiguity)
    comparisons, assets = compare(prepare(request).problem), request["market"]["assets"]
    assert (len(comparisons.markowitz), list(comparisons.assets)) == (20, assets)
    for plan in (*comparisons.markowitz[3::8], *comparisons.assets.values()):
        weights = oracle.per_asset(request, plan.weights)
        figures = np.array(
            [slow_figures(request, each, weights, 0 * weights) for each in oracle.models(request).values()]
        )
        assert (plan.worst_case_return, plan.worst_case_risk) == pytest.approx(
            (figures[:, 0].min(), figures[:, 1].max())
        )


def test_markowitz_is_the_nominal_frontier_and_never_beats_the_robust_one():
    markowitz = solve(example("pension", periods=1, compare=True)).result.comparisons.markowitz
    nominal = solve(example("pension", periods=1, ambiguity={"type": "none"})).result.points
    for plan, point in zip(markowitz, nominal, strict=True):
        assert plan.weights == pytest.approx(point.weights, abs=1e-8)
    baselines = baselines_of(example("pension"))
    for plan in compare(baselines.problem).markowitz:
        robust = for_return(baselines.fixed_mix, plan.worst_case_return).figures
        assert robust.worst_case_risk <= plan.worst_case_risk + 1e-9


def test_single_assets_are_the_tradable_ones_and_note_the_constraints():
    request = example("pension", periods=1, ambiguity={"type": "box", "radius": 0.01})
    request["market"]["untradable"] = ["Cash"]
    assets = compare(prepare(request | {"constraints": {"max_weight": [1, 1, 1, 0.5]}}).problem).assets
    assert {name: plan.detail is None for name, plan in assets.items()} == {
        "Bonds": True,
        "Domestic equity": True,
        "Foreign equity": False,
    }
    assert (assets["Bonds"].worst_case_return, assets["Bonds"].worst_case_risk) == pytest.approx((0.03, 0.06))
