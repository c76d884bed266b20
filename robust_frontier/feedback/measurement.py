"""A policy's figures, measured on paths that `Policy.walk` trades along.

Returns are independent from period to period, so given one date's holdings the next date's mean and variance are
known exactly. With f the moments' integrands (X, X², and with a benchmark B also B, B² and X B),

    E f(t + 1) = E[F - A f(t)] + A E f(t)        where F = E[f(t + 1) | date t]

for any matrix A. A is the regression of F on f(t), so only what that leaves is sampled. For a fixed mix without
costs it leaves nothing.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from robust_frontier.arrays import Array, Indices, Mask, Vector
from robust_frontier.feedback.sampling import Sampler, Scenarios
from robust_frontier.model.returns import ReturnModel
from robust_frontier.policy.policy import Policy
from robust_frontier.spec.result import Accuracy

REPLICATES = 16

# A spread below this share of wealth is round-off.
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class Measurement:
    """Mean and standard deviation of the horizon's excess return, and their standard errors. All are (models,)."""

    returns: Vector
    risks: Vector
    return_errors: Vector
    risk_errors: Vector

    def updated(self, models: Indices, finer: "Measurement") -> "Measurement":
        values = np.array(astuple(self))
        values[:, models] = astuple(finer)
        return Measurement(*values)

    def take(self, models: Indices) -> "Measurement":
        return Measurement(*(values[models] for values in astuple(self)))

    @property
    def lowest(self) -> Mask:
        """The models that may have the lowest return."""
        return np.asarray(self.returns - 3 * self.return_errors <= (self.returns + self.return_errors).min())

    @property
    def riskiest(self) -> Mask:
        return np.asarray(self.risks + 3 * self.risk_errors >= (self.risks - self.risk_errors).max())

    @property
    def accuracy(self) -> Accuracy:
        """The largest errors among the models that may be the worst."""
        return Accuracy(
            kind="simulation",
            return_error=float(self.return_errors[self.lowest].max()),
            risk_error=float(self.risk_errors[self.riskiest].max()),
        )


def measure(policy: Policy, models: Sequence[ReturnModel], sampler: Sampler) -> Measurement:
    """`sampler` draws every asset, in at least two replicates."""
    parts = [_moments(policy, scenarios, sampler.replicates) for scenarios in sampler.chunks(models)]
    centres, first, second = (np.concatenate(part) for part in zip(*parts, strict=True))
    offsets = first.mean(axis=1)
    variances = second - 2 * offsets[:, None] * first + offsets[:, None] ** 2
    risks = np.sqrt(np.maximum(variances.mean(axis=1), 0.0))
    returns = centres + offsets - (policy.terms.benchmark is None)
    floor = _ROUND_OFF * (1.0 + np.abs(returns))
    return_errors, variance_errors = (each.std(axis=1, ddof=1) / sampler.replicates**0.5 for each in (first, variances))
    risk_errors = np.sqrt(risks**2 + variance_errors) - risks
    return Measurement(returns, risks, np.maximum(return_errors, floor), np.maximum(risk_errors, floor))


def _moments(policy: Policy, scenarios: Scenarios, replicates: int) -> tuple[Vector, Array, Array]:
    """A centre (models,) of final X, and each replicate's first and second moment (models, replicates) about it."""
    dates, models, n_assets, paths = scenarios.relatives.shape
    relatives = np.ascontiguousarray(scenarios.relatives.transpose(0, 1, 3, 2))
    weights = policy.terms.benchmark
    benchmark = None if weights is None else np.broadcast_to(weights, (models, paths, n_assets))
    realised = surprises = np.zeros(0)
    for date, trades in enumerate(policy.walk(relatives.reshape(dates, -1, n_assets).transpose(1, 0, 2))):
        held = trades.after.reshape(models, paths, n_assets)
        positions = [held] if benchmark is None else [held - benchmark, benchmark]
        means = np.stack([(each @ scenarios.growth[date][:, :, None])[..., 0] for each in positions], axis=1)
        centres = means.mean(axis=2, keepdims=True)
        expected = _integrands(means - centres)
        expected[:, len(positions) :] += _covariances(positions, scenarios.covariances[date])
        estimates = _by_replicate(expected, replicates)
        if date:
            slopes = _slopes(expected, realised, _ROUND_OFF * np.abs(centres).sum(axis=1, keepdims=True))
            estimates -= slopes @ surprises
        if date < dates:
            values = np.stack([np.einsum("mpn,mpn->mp", each, relatives[date]) for each in positions], axis=1)
            realised = _integrands(values - centres)
            surprises = _by_replicate(realised, replicates) - estimates
            benchmark = None if benchmark is None else benchmark * relatives[date]
    return centres[:, 0, 0], estimates[:, 0], estimates[:, len(positions)]


def _pairs(count: int) -> list[tuple[int, int]]:
    return [(one, other) for one in range(count) for other in range(one, count)]


def _integrands(values: Array) -> Array:
    """`values` (models, count, paths), followed by their products."""
    products = [values[:, one] * values[:, other] for one, other in _pairs(values.shape[1])]
    return np.concatenate([values, np.stack(products, axis=1)], axis=1)


def _covariances(positions: list[Array], covariances: Array) -> Array:
    """One period's covariances (models, pairs, paths) between `positions`, each (models, paths, assets)."""
    weighed = [each @ covariances for each in positions]
    pairs = _pairs(len(positions))
    return np.stack([np.einsum("mpn,mpn->mp", weighed[one], positions[other]) for one, other in pairs], axis=1)


def _by_replicate(values: Array, replicates: int) -> Array:
    return values.reshape(*values.shape[:-1], replicates, -1).mean(axis=-1)


def _slopes(outputs: Array, inputs: Array, round_off: Array) -> Array:
    """Least-squares slopes (models, count, count) of `outputs` on `inputs`, both (models, count, paths)."""
    centred = inputs - inputs.mean(axis=2, keepdims=True)
    spreads = np.sqrt(np.einsum("mcp,mcp->mc", centred, centred) / inputs.shape[2])[:, :, None]
    linear = 1 if inputs.shape[1] == 2 else 2
    varies = spreads[:, :linear] > round_off
    usable = np.concatenate(
        [varies, np.stack([varies[:, a] & varies[:, b] for a, b in _pairs(linear)], axis=1)], axis=1
    )
    scales = np.where(usable & (spreads > 0), 1.0 / np.where(spreads > 0, spreads, 1.0), 0.0)
    centred *= scales
    transposed = centred.transpose(0, 2, 1)
    inverse = np.linalg.pinv(centred @ transposed, rcond=1e-10, hermitian=True)
    return np.asarray((outputs @ transposed) @ inverse * scales.transpose(0, 2, 1))
