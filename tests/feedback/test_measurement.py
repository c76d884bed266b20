"""The estimates behind the reported figures, and their stated errors."""

from dataclasses import replace

import numpy as np
import pytest

from robust_frontier.feedback.measurement import measure
from robust_frontier.feedback.paths import Paths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sampling import Draws
from robust_frontier.intake.prepare import prepare
from robust_frontier.model.returns import ReturnModel
from tests.feedback.helpers import solver_of
from tests.public_data import example

WEIGHTS = np.array([0.1, 0.3, 0.4, 0.2])


def draws_of(model):
    n_assets = model.means.shape[1]
    return Draws(model, np.arange(n_assets), np.full(n_assets, 1 / n_assets))


def measured(problem, rule, count, attempts):
    """Returns, risks and their errors, as (attempts, 4, models)."""
    paths = Paths(problem.terms, draws_of(problem.nominal), count)
    models = problem.ambiguity.members()
    return np.array([measure(paths, paths.arrays_of(rule), problem.risk, models, each).values for each in attempts])


def test_a_fixed_mix_is_measured_all_but_exactly():
    problem = prepare(example("pension", periods=7)).problem
    ((returns, risks, *errors),) = measured(problem, FeedbackRule.simple(WEIGHTS, 7, 1.0), 1024, [50])
    for index, model in enumerate(problem.ambiguity.models):
        growth = WEIGHTS @ (1 + model.means[0])
        risk = np.sqrt((growth**2 + WEIGHTS @ model.covariances[0] @ WEIGHTS) ** 7 - growth**14)
        assert (returns[index] + 1, risks[index]) == pytest.approx((growth**7, risk), abs=5 * np.max(errors))
    # Independent paths would have errors of 4e-3.
    assert np.max(errors) < 1e-4


def test_stated_errors_cover_the_true_figures_of_buy_and_hold():
    problem = prepare(example("pension", periods=6, ambiguity={"type": "none"})).problem
    growth = 1 + problem.nominal.means[0]
    mean = WEIGHTS @ growth**6
    risk = np.sqrt(WEIGHTS @ (problem.nominal.covariances[0] + np.outer(growth, growth)) ** 6 @ WEIGHTS - mean**2)
    runs = measured(problem, FeedbackRule.simple(WEIGHTS, 6, 0.0), 512, range(50, 90))[:, :, 0]
    scores = (runs[:, :2] - [mean - 1, risk]) / runs[:, 2:]
    assert np.abs(scores.mean(axis=0)).max() < 0.6
    assert 0.6 < scores.std(axis=0).min() <= scores.std(axis=0).max() < 1.5


def test_stated_errors_match_the_scatter_of_a_fitted_rule():
    problem, _, solver = solver_of(example("pension"))
    solution = solver.at_return(0.15667)
    runs = measured(problem, solution.rule, 512, range(50, 80))
    returns = runs[:, 0]
    assert returns.std(axis=0) == pytest.approx(runs[:, 2].mean(axis=0), rel=0.5)
    error = np.hypot(solution.figures.accuracy.return_error, returns.std(axis=0).max() / len(runs) ** 0.5)
    assert returns.mean(axis=0).min() == pytest.approx(solution.figures.worst_case_return, abs=4 * error)


@pytest.mark.parametrize("correlation", [0.3, 1.0, -1.0])
def test_paths_follow_the_law_of_the_model(correlation):
    """No lognormal has the last two correlations, and the paths must then take the same way out as the model."""
    market = {"assets": ["a", "b"], "mean": [0.03, 0.1], "volatility": [0.1, 0.4]}
    problem = prepare({"market": market | {"correlation": [[1, correlation], [correlation, 1]]}, "periods": 2}).problem
    pool, law = draws_of(problem.nominal).pool(problem.nominal, 2**14, 50), problem.nominal.distribution()
    assert np.cov(np.log(pool.relatives(0).T)) == pytest.approx(law.loading @ law.loading.T, rel=0.01)
    assert pool.relatives(0).mean(axis=0) == pytest.approx([1.03, 1.1], rel=1e-12)
    assert np.cov(pool.relatives(0).T, ddof=0) == pytest.approx(law.covariance, rel=1e-9)


def test_paths_follow_moments_by_period_in_a_wide_market():
    n_assets, periods = 100, 6
    means, volatilities = np.linspace(0, 0.11, periods), np.linspace(0.05, 0.16, periods)
    model = ReturnModel("trend", np.tile(means[:, None], n_assets), volatilities[:, None, None] ** 2 * np.eye(n_assets))
    pool = draws_of(model).pool(model, 128, 50)
    relatives = np.array([pool.relatives(period) for period in range(periods)])
    assert relatives.mean(axis=1) == pytest.approx(1 + model.means)
    assert relatives.std(axis=1) == pytest.approx(model.volatilities)


def test_a_historical_pool_is_its_rows_and_moves_with_its_means():
    history = np.random.default_rng(0).normal(0.05, 0.1, size=(8, 4))
    model = replace(ReturnModel.constant("past", history.mean(axis=0), np.cov(history.T, ddof=0), 2), history=history)
    moved = model.shifted("moved", np.full((2, 4), 0.03))
    for each, shift in ((model, 0.0), (moved, 0.03)):
        pool = draws_of(model).pool(each, 128, 50)
        assert np.unique(pool.relatives(0), axis=0) == pytest.approx(np.unique(1 + history + shift, axis=0))
