"""Small versions of the paper's Figure 1 and Tables 2 and 3."""

import numpy as np
import pytest
from scipy.stats import norm

from robust_frontier.errors import SolverError
from robust_frontier.evidence import estimation_error, paper, parts
from robust_frontier.evidence.study import prepare_study
from tests.evidence.markets import (
    BUDGET,
    COSTS,
    DYNAMIC,
    MARKOWITZ,
    TREE,
    dataset_of,
    monthly_returns,
    paper_market,
    run,
)

MARKET = {
    "assets": ["A", "B", "C"],
    "mean": [0.004, 0.008, 0.012],
    "volatility": [0.015, 0.04, 0.07],
    "correlation": [[1, 0.2, 0.1], [0.2, 1, 0.5], [0.1, 0.5, 1]],
}
GRID = {
    "type": "simulated_backtest",
    "market": MARKET,
    "grid": {"budgets": [0, 3], "diameters": [0.2]},
    "target_risk": 0.035,
    "runs": 3,
    "length": 5,
}
FIGURE = {
    "type": "estimation_error",
    "market": MARKET,
    "ambiguity": BUDGET,
    "samples": 4,
    "target_risks": [0.001, 0.03],
}


def test_figure_1_agrees_with_the_reference_values():
    """They are from another implementation, at a risk limit of 0.05, with 1,000 samples and four decimals."""
    result = prepare_study(paper.figure1(paper_market(), samples=300) | {"target_risks": [0.05]}).run()
    assert result.true.returns[0] == pytest.approx(0.0037, abs=5e-5)
    plain, robust = result.markowitz, result.robust
    references = [
        (plain.estimated, 0.0053),
        (plain.actual, 0.0034),
        (robust.estimated, 0.0035),
        (robust.actual, 0.0035),
    ]
    for curve, reference in references:
        assert curve.returns[0] == pytest.approx(reference, abs=3 * curve.return_errors[0] * np.sqrt(1.3) + 5e-5)
    assert plain.estimated.returns[0] > result.true.returns[0] > max(plain.actual.returns[0], robust.actual.returns[0])


def test_estimation_error_agrees_with_a_closed_form():
    """With a slack limit the investor picks the higher of two sample means, which are nearly normal."""
    market = {"assets": ["A", "B"], "mean": [0.0, 0.002], "covariance": [[0.0004, 0], [0, 0.0004]]}
    request = FIGURE | {"market": market, "ambiguity": {}, "samples": 400, "window": 50, "target_risks": [1]}
    investor = prepare_study(request).run().markowitz
    spread = np.sqrt(0.0008 / 50)
    right = norm.cdf(0.002 / spread)
    believed = 0.002 * right + spread * norm.pdf(0.002 / spread)
    assert investor.actual.returns[0] == pytest.approx(0.002 * right, abs=3 * investor.actual.return_errors[0])
    assert investor.estimated.returns[0] == pytest.approx(believed, abs=3 * investor.estimated.return_errors[0])
    assert investor.actual.return_errors[0] == pytest.approx(0.002 * np.sqrt(right * (1 - right) / 400), rel=0.1)


def test_limits_out_of_reach_and_failed_samples_are_counted(monkeypatch):
    calls, nearest = iter(range(1000)), estimation_error.nearest

    def unreliable(solver, target):
        if next(calls) == 4:
            raise SolverError("no answer")
        return nearest(solver, target)

    monkeypatch.setattr(estimation_error, "nearest", unreliable)
    result = prepare_study(FIGURE).run()
    assert (result.samples, result.failed_samples, result.robust.out_of_reach) == (3, [1], [3, 0])


def test_a_data_set_can_be_the_true_market_and_the_covariance_can_be_estimated():
    dataset = dataset_of(monthly_returns(60))
    market = {"dataset": dataset.id, "frequency": "monthly"}
    request = FIGURE | {"market": market, "target_risks": None, "estimator": "sample", "window": 10, "samples": 3}
    result = prepare_study(request, lambda _: dataset).run()
    assert (result.period, len(result.target_risks)) == ("month", 20)
    assert result.true.returns[-1] == pytest.approx(dataset.values.mean(axis=0).max())
    assert result.markowitz.actual.risks[0] > result.true.risks[0] == result.target_risks[0]


def test_each_run_is_a_backtest_on_its_history():
    grid = {"budgets": [0], "diameters": [0.2], "periods": [3]}
    study = prepare_study(GRID | {"grid": grid, "runs": 2, "estimator": "auto", "method": TREE, "costs": COSTS})
    result = study.run()
    backtests = [run(study.truth.history(number, 17), MARKOWITZ, DYNAMIC, costs=COSTS) for number in range(2)]
    for index, setting in enumerate([result.markowitz, *result.settings]):
        statistics = [backtest.strategies[index].statistics for backtest in backtests]
        assert setting.run_returns == pytest.approx([one.geometric_mean for one in statistics], abs=1e-9)
        assert setting.volatility == pytest.approx(np.mean([one.volatility for one in statistics]))
        assert setting.turnover == pytest.approx(np.mean([one.turnover for one in statistics]))
        assert setting.slack_dates == sum(one.slack_dates for one in statistics)


def test_histories_have_the_markets_moments_and_a_seed_for_each_run():
    truth = prepare_study(GRID).truth
    history = truth.history(0, 200_000)
    assert history.mean(axis=0) == pytest.approx(MARKET["mean"], abs=5e-4)
    assert history.std(axis=0) == pytest.approx(MARKET["volatility"], rel=0.01)
    assert np.corrcoef(history.T) == pytest.approx(np.array(MARKET["correlation"]), abs=0.01)
    assert (truth.history(0, 5) == history[:5]).all()
    assert not np.isin(truth.history(1, 5), prepare_study(GRID | {"seed": 1}).truth.history(0, 5)).any()


def test_small_table_2():
    result = prepare_study(paper.table2(paper_market(), runs=4, length=3)).run()
    assert [(one.budget, one.diameter, 1) for one in (result.markowitz, *result.settings)] == [*paper.PRINTED["table2"]]
    for setting in result.settings:
        gains = np.subtract(setting.run_returns, result.markowitz.run_returns)
        assert (setting.plans, setting.failed_dates) == (12, 0)
        assert setting.mean_return_error == pytest.approx(np.std(setting.run_returns, ddof=1) / 2)
        assert (setting.gain, setting.gain_error) == pytest.approx((gains.mean(), gains.std(ddof=1) / 2))
        assert setting.win_rate == np.mean(gains > 0)


def test_no_ambiguity_never_beats_markowitz():
    setting = prepare_study(GRID | {"grid": {"budgets": [0], "diameters": [0]}}).run().settings[0]
    assert (setting.gain, setting.win_rate) == (0, 0)


@pytest.mark.parametrize("request_", [FIGURE, GRID, GRID | {"costs": COSTS}], ids=["figure", "grid", "costs"])
def test_the_split_changes_nothing(monkeypatch, request_):
    whole = prepare_study(request_)
    monkeypatch.setattr(parts, "PART_SECONDS", 0.0)
    cut = prepare_study(request_)
    assert len(cut.parts) > len(whole.parts)
    assert cut.run() == whole.run()


def test_more_processes_change_nothing(monkeypatch):
    monkeypatch.setattr(parts, "PART_SECONDS", 0.005)
    study, seen = prepare_study(GRID | {"costs": COSTS}), []
    assert any(part.after is not None for part in study.parts)
    assert study.run(lambda done, total: seen.append((done, total)), processes=2) == study.run()
    assert seen == [(done + 1, len(study.parts)) for done in range(len(study.parts))]
