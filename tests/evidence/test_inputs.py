"""Bad requests are refused before anything is solved, and ids come from meaning."""

import numpy as np
import pytest

from robust_frontier.data.dataset import Dataset
from robust_frontier.errors import InputError, TooLargeError
from robust_frontier.evidence import paper
from robust_frontier.evidence.backtest import Backtest
from robust_frontier.evidence.study import prepare_study
from tests.evidence.markets import DYNAMIC, MARKOWITZ, ROBUST, backtest_of, monthly_returns, paper_market

RETURNS = monthly_returns()
FIGURE, TABLE = paper.figure1(paper_market()), paper.table2(paper_market())


def refusal(prepare, loc, text):
    with pytest.raises(InputError) as caught:
        prepare()
    assert caught.value.errors[0][0] == loc
    assert text in str(caught.value)


@pytest.mark.parametrize(
    ("fields", "loc", "text"),
    [
        ({"dataset": "other"}, ("dataset",), "no data set 'other'"),
        ({"frequency": "daily"}, ("frequency",), "monthly"),
        ({"window": 23}, ("window",), "has 23 monthly returns"),
        ({"window": 1}, ("window",), "greater than or equal to 2"),
        ({"windows": 12}, ("windows",), "unknown field"),
        ({"assets": ["A", "D"]}, ("assets", 1), "'D' is not in the data set"),
        ({"untradable": ["A", "B", "C"]}, ("untradable",), "nothing can be held"),
        ({"start": "2001-06-01"}, ("start",), "start on 2002-01-31 or later"),
        ({"start": "2010-01-01"}, ("start",), "after the last complete period"),
        ({"start": "2002-06-01", "end": "2002-03-01"}, ("start",), "after the end"),
        ({"half_life": 6}, ("half_life",), "ewma"),
        ({"costs": {"buy": -0.01}}, ("costs", "buy"), "at least 0"),
        ({"benchmark": {"A": 0.5}}, ("benchmark",), "sum to 0.5"),
        ({"strategies": [MARKOWITZ, MARKOWITZ]}, ("strategies", 1), "more than once"),
    ],
)
def test_bad_backtest(fields, loc, text):
    refusal(lambda: backtest_of(RETURNS, MARKOWITZ, **fields), loc, text)


@pytest.mark.parametrize(
    ("fields", "loc", "text"),
    [
        ({"target_risk": -0.1}, ("target_risk",), "greater than or equal to 0"),
        ({"periods": 3, "plan_every": 4}, ("plan_every",), "ends before"),
        ({"track_benchmark": True}, ("track_benchmark",), "needs a benchmark"),
        ({"constraints": {"min_weight": 0.4}}, ("constraints", "min_weight"), "1.2"),
        ({"periods": 2, "constraints": {"min_weight": -0.1}}, ("constraints", "min_weight"), "one period only"),
        ({"periods": 2, "ambiguity": {"type": "ellipsoid", "radius": 1}}, ("ambiguity", "type"), "one period only"),
        ({"periods": 9, "method": {"type": "tree"}}, ("method",), "too large"),
        (
            {"ambiguity": {"type": "rivals", "models": [{"name": "x", "mean": [0.01]}]}},
            ("ambiguity", "models", 0, "mean"),
            "1 entries for 3 assets",
        ),
    ],
)
def test_bad_strategy(fields, loc, text):
    refusal(lambda: backtest_of(RETURNS, MARKOWITZ, ROBUST | fields), ("strategies", 1, *loc), text)


def test_a_rival_from_the_future_cannot_start():
    rival = {"type": "rivals", "models": [{"name": "later", "start": "2002-06-01"}]}
    refusal(
        lambda: backtest_of(RETURNS, ROBUST | {"ambiguity": rival}, start="2002-01-01"), ("start",), "rival's dates"
    )


@pytest.mark.parametrize(
    ("request_", "loc", "text"),
    [
        (TABLE | {"type": "other"}, (), "estimation_error or simulated_backtest"),
        (TABLE | {"runs": 1}, ("runs",), "greater than or equal to 2"),
        (TABLE | {"grid": {"budgets": [0, 0], "diameters": [1]}}, ("grid", "budgets"), "twice"),
        (TABLE | {"grid": {"budgets": [0], "diameters": [20], "periods": [2]}}, ("grid", "diameters"), "above -1"),
        (TABLE | {"grid": {"budgets": [*range(20)], "diameters": [*range(20)]}}, ("grid",), "400 settings"),
        (TABLE | {"runs": 10_000, "length": 10_000}, (), "too much for one job"),
        (TABLE | {"market": paper_market() | {"mean": [0.01]}}, ("market", "mean"), "1 entries for 5 assets"),
        (FIGURE | {"samples": 10_000, "target_risks": [0.05] * 21}, ("samples",), "past the limit"),
        (FIGURE | {"constraints": {"max_weight": 0.1}}, ("constraints", "max_weight"), "0.5"),
    ],
)
def test_bad_study(request_, loc, text):
    refusal(lambda: prepare_study(request_), loc, text)


def test_a_result_with_too_many_weights():
    dates = np.datetime64("2000-01-01") + np.arange(3000)
    returns = np.random.default_rng(0).normal(0, 0.01, (3000, 100))
    dataset = Dataset("returns", dates, tuple(map(str, range(100))), returns)
    strategies = [MARKOWITZ | {"name": str(number)} for number in range(20)]
    with pytest.raises(TooLargeError, match="5,000,000 weights"):
        Backtest({"dataset": "d", "frequency": "daily", "window": 250, "strategies": strategies}, lambda _: dataset)


def test_doubtful_backtests_get_warnings():
    backtest = backtest_of(RETURNS, MARKOWITZ | {"target_risk": 5}, window=3, estimator="sample")
    assert [warning.code for warning in backtest.warnings] == ["slack_target", "singular_covariance"]


def test_the_id_of_a_backtest_comes_from_its_meaning():
    def id_of(strategy=DYNAMIC, **fields):
        return backtest_of(RETURNS, strategy, **fields).id

    assert id_of() == id_of(DYNAMIC | {"plan_every": 3}, start="2002-01-01", costs={"buy": [0, 0, 0]})
    others = [
        id_of(DYNAMIC | change)
        for change in ({"name": "x"}, {"plan_every": 1}, {"risk_matching": "square_root"}, {"estimator": "ewma"})
    ]
    others += [id_of(end="2002-06-30"), id_of(risk_free=0.001), id_of(benchmark={"A": 1}), id_of(costs={"buy": 0.01})]
    assert len({id_of(), *others}) == 1 + len(others)


def test_the_id_of_a_study_comes_from_its_meaning():
    changes = ({}, {"seed": 1}, {"runs": 99}, {"length": 119}, {"window": 13}, {"estimator": "sample"})
    assert len({prepare_study(TABLE | change).id for change in changes}) == len(changes)
    assert prepare_study(TABLE | {"plan_every": 1}).id == prepare_study(TABLE).id
