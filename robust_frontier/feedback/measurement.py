"""A rule's figures on paths that played no part in fitting it. Independent replicates give the standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_frontier.arrays import Array, Indices, Mask, Matrix, Vector
from robust_frontier.feedback.controls import Controls
from robust_frontier.feedback.forward import RuleArrays
from robust_frontier.feedback.paths import Paths
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.risk import RiskMeasure
from robust_frontier.spec.result import Accuracy

REPLICATES = 8
# In standard errors: a gap that is beyond doubt, and one that is too small to matter.
_SURE, _SAME = 2.5, 0.1

# A spread below this share of wealth is round-off.
_ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class Measurement:
    """`values` (4, models): the mean return, the risk, and their standard errors.

    `losses` (2, models, replicates) are each replicate's mean loss and negated mean return. Where some models were only
    screened, `finest` lists the others, among which are the worst.
    """

    values: Matrix
    losses: Array
    finest: Indices | None = None

    @property
    def returns(self) -> Vector:
        return np.asarray(self.values[0])

    @property
    def risks(self) -> Vector:
        return np.asarray(self.values[1])

    def contenders(self, most: int) -> Indices:
        """For each figure, up to `most` models that may be the worst.

        Models share their noise, so the errors of their differences decide. Those that hardly differ count as one.
        """
        losses = self.losses
        order = np.argsort(-losses.mean(axis=2), axis=1, kind="stable")
        worst = losses[[0, 1], order[:, 0]][:, None]
        gaps, errors = worst - losses, _error(worst)
        gap, gap_error = gaps.mean(axis=2), _error(gaps)
        may = (gap <= _SURE * gap_error + errors) & (gap + gap_error > _SAME * errors)
        may[[0, 1], order[:, 0]] = True
        return np.union1d(*(each[among[each]][:most] for each, among in zip(order, may, strict=True)))

    @property
    def lowest(self) -> Mask:
        """The models that may have the lowest return."""
        return np.asarray(self.returns - 3 * self.values[2] <= (self.returns + self.values[2]).min())

    @property
    def riskiest(self) -> Mask:
        return np.asarray(self.risks + 3 * self.values[3] >= (self.risks - self.values[3]).max())

    @property
    def accuracy(self) -> Accuracy:
        """The largest errors among the models that may be the worst."""
        if self.finest is not None:
            return Measurement(self.values[:, self.finest], self.losses).accuracy
        errors = self.values[2, self.lowest].max(), self.values[3, self.riskiest].max()
        return Accuracy(kind="simulation", return_error=float(errors[0]), risk_error=float(errors[1]))


def measure(
    paths: Paths,
    rule: RuleArrays,
    risk: RiskMeasure,
    models: Sequence[ReturnModel],
    attempt: int,
    replicates: int = REPLICATES,
) -> Measurement:
    values, each_loss = np.empty((4, len(models))), np.empty((2, len(models), replicates))
    for index, model in enumerate(models):
        returns, surprises = np.empty((replicates, paths.count)), np.empty((replicates, *paths.tape.surprises.shape))
        for replicate, own in enumerate(paths.fresh_returns(rule, model, replicates, attempt)):
            returns[replicate], surprises[replicate] = own, paths.tape.surprises / paths.count
            if replicate == 0:
                controls = Controls.fit(paths.tape, risk, own)
        noise = controls.noise(surprises)
        means, every = returns.mean(axis=1) - noise[1], returns.ravel()
        losses = risk.loss(every, means.mean()) if controls.of_variance else risk.sample_losses(every)
        losses = losses.reshape(returns.shape).mean(axis=1) - controls.of_loss(noise, means.mean())
        mean_error, loss_error = _error(means), _error(losses)
        found, floor = risk.risk(np.clip(losses.mean(), *risk.bounds)), _ROUND_OFF * (1.0 + abs(means.mean()))
        risk_error = risk.risk(losses.mean() + loss_error) - risk.risk(losses.mean())
        values[:, index] = means.mean(), found, max(mean_error, floor), max(risk_error, floor)
        each_loss[:, index] = losses, -means
    return Measurement(values, each_loss)


def _error(replicates: Array) -> Array:
    """Of the mean along the last axis. Student's t is wider than the normal distribution, by this much for so few."""
    return np.asarray(replicates.std(axis=-1) / max(replicates.shape[-1] - 3, 1) ** 0.5)
