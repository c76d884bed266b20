"""A simulation that shares no code with the library: it reads the request itself and draws its own returns."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.stats import norm, qmc

REPLICATES = 16


def per_asset(request, value, default=0.0):
    assets = request["market"]["assets"]
    if isinstance(value, dict):
        return np.array([value.get(name, default) for name in assets], dtype=float)
    return np.full(len(assets), default if value is None else value, dtype=float)


def moments(request, rival=None):
    """Means (periods, n) and covariances (periods, n, n) of the market, or of a rival that changes parts of it."""
    given = request["market"] | (rival or {})
    shape = request["periods"], len(given["assets"])
    volatility = np.broadcast_to(given["volatility"], shape)
    return np.broadcast_to(given["mean"], shape), volatility[:, :, None] * volatility[:, None, :] * given["correlation"]


def models(request):
    """The moments of every member of the ambiguity set, by name."""
    ambiguity = request.get("ambiguity", {"type": "none"})
    means, covariances = moments(request)
    if ambiguity["type"] == "none":
        return {"nominal": (means, covariances)}
    if ambiguity["type"] == "rivals":
        return {rival["name"]: moments(request, rival) for rival in ambiguity["models"]}
    shifts = ambiguity["diameter"] * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return {
        "means " + "".join("0+-"[sign] for sign in signs) if any(signs) else "nominal": (
            means + shifts * signs,
            covariances,
        )
        for signs in product((-1, 0, 1), repeat=means.shape[1])
        if abs(sum(signs)) <= ambiguity["budget"]
    }


@cache
def _normals(points, periods, n_assets):
    draws = [qmc.Sobol(periods * n_assets, rng=seed).random(points) for seed in range(REPLICATES)]
    return norm.ppf(np.concatenate(draws) + 1e-10).reshape(-1, periods, n_assets)


def lognormal_returns(means, covariances, points):
    """Simple returns (REPLICATES × points, periods, n) with these moments."""
    normals, returns = _normals(points, *means.shape), []
    for period, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
        of_logs = np.log1p(covariance / np.outer(1 + mean, 1 + mean))
        left, values, _ = np.linalg.svd(of_logs)
        logs = np.log1p(mean) - of_logs.diagonal() / 2 + normals[:, period] @ (left * np.sqrt(values)).T
        returns.append(np.expm1(logs))
    return np.stack(returns, axis=1)


@dataclass(frozen=True)
class Simulated:
    mean: float
    risk: float
    mean_error: float
    risk_error: float

    def assert_matches(self, expected_return, risk, accuracy):
        """Within five standard errors, the simulation's and the reported ones together."""
        assert abs(self.mean - expected_return) <= 5 * np.hypot(self.mean_error, accuracy.return_error) + 1e-9
        assert abs(self.risk - risk) <= 5 * np.hypot(self.risk_error, accuracy.risk_error) + 1e-9


def simulate(request, policy, returns):
    """Mean and deviation of the policy's return along `returns`, in excess of the request's benchmark."""
    wealth = per_asset(request, request["holdings"]).sum() if "holdings" in request else 1.0
    ends = (policy.evaluate_batch(returns).holdings_after[:, -1] * (1 + returns[:, -1])).sum(axis=1) / wealth
    hurdle = (1 + returns).prod(axis=1) @ per_asset(request, request["benchmark"]) if "benchmark" in request else 1.0
    excess = (ends - hurdle).reshape(REPLICATES, -1)
    errors = (each.std(ddof=1) / np.sqrt(REPLICATES) for each in (excess.mean(axis=1), excess.std(axis=1)))
    return Simulated(excess.mean(), excess.std(), *errors)
