"""Small problems and their trees, shared by the tree's tests."""

import numpy as np

from robust_frontier.intake.prepare import prepare
from robust_frontier.tree.discretisation import Discretisation

COSTS = {"buy": 0.004, "sell": 0.002}


def random_request(seed, n_assets=3, periods=3, rivals=2, **changes):
    """A seeded market with rivals that differ in means and volatilities."""
    rng = np.random.default_rng(seed)
    loading = rng.normal(size=(n_assets, n_assets + 2)) + 0.5
    correlation = np.corrcoef(loading)
    volatility = np.sort(rng.uniform(0.02, 0.25, n_assets))
    mean = 0.01 + volatility * rng.uniform(0.1, 0.4, n_assets)
    models = [
        {
            "name": f"rival {index}",
            "mean": (mean + 0.08 * volatility * rng.normal(size=n_assets)).tolist(),
            "volatility": (volatility * rng.uniform(0.8, 1.2, n_assets)).tolist(),
        }
        for index in range(rivals)
    ]
    return {
        "market": {
            "assets": list("ABCDEFGH"[:n_assets]),
            "mean": mean.tolist(),
            "volatility": volatility.tolist(),
            "correlation": correlation.tolist(),
        },
        "ambiguity": {"type": "rivals", "models": models},
        "periods": periods,
        "method": {"type": "tree"},
    } | changes


def discretise(request, refinement):
    problem = prepare(request).problem
    n_assets = problem.terms.n_assets
    return Discretisation(problem, np.full((1, n_assets), 1 / n_assets), refinement)
