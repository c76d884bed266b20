"""The estimators against scikit-learn, pandas and the papers' formulas."""

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import LedoitWolf, empirical_covariance

from robust_frontier.data.estimators import estimate_moments, historical_moments
from robust_frontier.errors import InputError

SHAPES = [(200, 5), (40, 30), (12, 60), (3, 2), (50, 1)]


def factor_returns(rows, n_assets, seed=0):
    """Returns with one common factor, and their true covariance."""
    random = np.random.default_rng(seed)
    loadings, own = random.uniform(0.01, 0.06, (2, n_assets))
    returns = 0.005 + random.normal(size=(rows, 1)) * loadings + random.normal(size=(rows, n_assets)) * own
    return returns, np.outer(loadings, loadings) + np.diag(own**2)


@pytest.mark.parametrize("shape", SHAPES)
def test_sample_and_ledoit_wolf_agree_with_scikit_learn(shape):
    returns, rows = factor_returns(*shape)[0], shape[0]
    sample, shrunk, peer = (
        estimate_moments(returns, "sample"),
        estimate_moments(returns, "ledoit_wolf"),
        LedoitWolf().fit(returns),
    )
    np.testing.assert_allclose(sample.mean, peer.location_, rtol=1e-12)
    np.testing.assert_allclose(sample.covariance, empirical_covariance(returns) * rows / (rows - 1), rtol=1e-10)
    np.testing.assert_allclose(historical_moments(returns).covariance, empirical_covariance(returns), rtol=1e-10)
    np.testing.assert_allclose(shrunk.covariance, peer.covariance_, rtol=1e-10)
    assert shrunk.shrinkage == pytest.approx(peer.shrinkage_, abs=1e-12)


def test_ewma_agrees_with_pandas():
    returns = factor_returns(60, 4)[0]
    estimate, peer = estimate_moments(returns, "ewma", 12), pd.DataFrame(returns).ewm(halflife=12)
    np.testing.assert_allclose(estimate.mean, peer.mean().iloc[-1], rtol=1e-10)
    np.testing.assert_allclose(estimate.covariance, peer.cov().loc[59], rtol=1e-10)
    assert estimate.observations == pytest.approx(32.5, abs=0.1)


def test_auto_is_the_constant_correlation_formula_written_out():
    returns = factor_returns(40, 8)[0]
    z = (returns - returns.mean(axis=0)) / returns.std(axis=0)
    sample, off = np.corrcoef(z.T), ~np.eye(8, dtype=bool)
    common = sample[off].mean()
    errors = z[:, :, None] * z[:, None, :] - sample
    pi = (errors**2).mean(axis=0)
    theta = np.einsum("tii,tij->ij", errors, errors) / 40
    rho = np.trace(pi) + common * theta[off].sum()
    shrinkage = (pi.sum() - rho) / ((sample[off] - common) ** 2).sum() / 40
    estimate, deviations = estimate_moments(returns), returns.std(axis=0, ddof=1)
    assert 0 < estimate.shrinkage == pytest.approx(shrinkage)
    wanted = np.where(off, (1 - shrinkage) * sample + shrinkage * common, 1) * np.outer(deviations, deviations)
    np.testing.assert_allclose(estimate.covariance, wanted)


@pytest.mark.parametrize("rows", [3, 12, 60])
def test_auto_is_sound_with_more_assets_than_rows(rows):
    returns, truth = factor_returns(rows, 100)
    covariance = estimate_moments(returns).covariance
    deviations = np.sqrt(np.diag(covariance))
    assert np.linalg.eigvalsh(covariance / np.outer(deviations, deviations))[0] > 0.01
    assert np.linalg.norm(covariance - truth) < np.linalg.norm(np.cov(returns.T) - truth)


@pytest.mark.parametrize("estimator", ["auto", "sample", "ewma"])
def test_cash_stays_riskless(estimator):
    prices = 1.001 ** np.arange(21)
    returns = np.column_stack([prices[1:] / prices[:-1] - 1, factor_returns(20, 5)[0]])
    assert not estimate_moments(returns, estimator).covariance[0].any()


def test_auto_is_the_sample_estimate_where_rows_are_ample():
    assert estimate_moments(factor_returns(50, 5)[0]).estimator == "sample"


@pytest.mark.parametrize("returns", [np.zeros((1, 3)), np.array([[0.1], [np.nan], [0.2]])])
def test_too_few_or_missing_returns_are_refused(returns):
    with pytest.raises(InputError, match="at least 2 rows"):
        estimate_moments(returns)
