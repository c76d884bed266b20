"""Seeded random requests, and the simple plans' figures written out the slow way."""

import numpy as np

from robust_frontier.baselines.plans import Baselines
from robust_frontier.intake.prepare import prepare
from robust_frontier.targets import for_return
from tests.contract import oracle


def random_request(seed, n_assets=4, periods=5, features=(), ambiguity="rivals", scale=1.0):
    """A yearly market times `scale`, with any of the `features` by period, benchmark, holdings, costs and limits."""
    rng = np.random.default_rng(seed)
    assets = [f"asset {index}" for index in range(n_assets)]
    volatility = rng.uniform(0.05, 0.2, n_assets)
    mean = 0.01 + volatility * rng.uniform(0.1, 0.4, n_assets)
    loadings = np.hstack([rng.normal(0.5, 0.6, (n_assets, 2)), np.eye(n_assets)])
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)

    def moments(shape):
        return {
            "mean": (scale * mean * rng.uniform(0.7, 1.3, shape)).tolist(),
            "volatility": (scale**0.5 * volatility * rng.uniform(0.8, 1.2, shape)).tolist(),
        }

    sets = {
        "rivals": {"type": "rivals", "models": [{"name": f"rival {index}"} | moments(n_assets) for index in range(3)]},
        "budget": {"type": "budget", "budget": seed % 3, "diameter": 0.1 * scale**0.5},
    }
    options = {
        "benchmark": rng.dirichlet(np.ones(n_assets)).tolist(),
        "holdings": rng.uniform(0.5, 1.5, n_assets).tolist(),
        "costs": {"buy": 0.01, "sell": rng.uniform(0, 0.02, n_assets).tolist()},
        "constraints": {"max_weight": 2 / n_assets, "groups": [{"name": "two", "assets": assets[:2], "max": 0.45}]},
    }
    if "by period" in features:
        sets["rivals"]["models"][0] = {"name": "market"}
    market = {"assets": assets, "correlation": (loadings @ loadings.T).tolist()}
    market |= moments((periods, n_assets) if "by period" in features else n_assets)
    chosen = {name: value for name, value in options.items() if name in features}
    return {"market": market, "ambiguity": sets[ambiguity], "periods": periods} | chosen


def baselines_of(request):
    return Baselines(prepare(request).problem)


def along(solver, share):
    """The plan `share` of the way up the frontier, and its target."""
    low, high = solver.lowest_risk().figures.worst_case_return, solver.highest_return().figures.worst_case_return
    target = low + share * (high - low)
    return for_return(solver, target), target


def slow_figures(request, moments, mixed, held):
    """Mean and risk of the holdings `mixed`, restored free of cost, plus `held`, from products of second moments."""
    first, second = np.ones(len(held) + 1, np.longdouble), np.ones((len(held) + 1,) * 2, np.longdouble)
    growth = np.vstack([mixed / (mixed.sum() or 1), np.eye(len(held))]).astype(np.longdouble)
    for mean, covariance in zip(*moments, strict=True):
        relatives = 1 + growth @ mean
        first *= relatives
        second *= growth @ covariance @ growth.T + np.outer(relatives, relatives)
    amounts = np.append(mixed.sum(), held - oracle.per_asset(request, request.get("benchmark")))
    mean = amounts @ first
    return float(mean - ("benchmark" not in request)), float(np.sqrt(amounts @ second @ amounts - mean**2))
