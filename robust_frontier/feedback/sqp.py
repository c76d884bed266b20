"""Sequential quadratic programming for the objective of `feedback.objective`, over linear constraints.

Curvature starts from a given matrix, and is refined by damped BFGS updates.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import daqp
import numpy as np

from robust_frontier.arrays import Array, Mask, Matrix, Vector
from robust_frontier.feedback.objective import STEEPEST

_TOLERANCE = 3e-4
_PATIENCE = 5
_MEMORY = 4
# Curvature beyond this multiple of the first comes from a kink, such as that of the costs at no trade. It is not
# learnt, and a search that needs as much damping ends.
_KINK = 1e3
_INFINITE = 1e30
_EQUALITY = 5


@dataclass(frozen=True, eq=False)
class LinearConstraints:
    """`lower` <= x <= `upper`, and `rows` @ x <= `bounds`, with equality where `equal`."""

    lower: Vector
    upper: Vector
    rows: Matrix
    bounds: Vector
    equal: Mask


@dataclass(frozen=True, eq=False)
class Losses:
    """At the point `x`: `values` (2, models) and `gradients` (2, models, variables).

    Values that were only extrapolated may be off by their `doubts`.
    """

    x: Vector
    values: Matrix
    gradients: Array
    doubts: Matrix


# The losses at a point, given those at one near it.
Evaluate: TypeAlias = Callable[[Vector, Losses], Losses]


class Sqp:
    """One search, which keeps its curvature when the models or the targets change between runs."""

    def __init__(self, constraints: LinearConstraints, curvature: Matrix, weights: Vector) -> None:
        self._constraints, self._weights = constraints, weights.copy()
        self._first_curvature, self._curvature = curvature, curvature.copy()
        self._damping, self._stuck = 0.3, False
        self._penalties = np.zeros(2)
        self._active = np.zeros(0)
        self.multipliers = np.zeros((2, 0))
        self.converged, self.predicted = False, np.inf

    def run(self, losses: Evaluate, here: Losses, targets: Vector, steps: int, enough: float = 0.0) -> Losses:
        """The best point of at most `steps` steps from `here`. `losses` may tidy the point that it is given.

        It also ends once a step was to gain no more than `enough`. A step has only to beat one of the last few points,
        because worst cases curve away from their tangents.
        """
        recent, bests = deque([here], maxlen=_MEMORY), [here]
        start, self.converged = here, False
        # After a run that found nothing better, the same damping would only repeat its steps.
        self._damping = self._damping if self._stuck else min(self._damping, 1.0)

        def merit(at: Losses) -> float:
            return self._merit(at.values, targets)

        for _ in range(steps):
            step = self._step(here, targets, self._damping)
            if step is None:
                self._damping = max(10 * self._damping, 1.0)
                if self._damping > _KINK:
                    break
                continue
            self._update_penalties(targets)
            predicted = self.predicted = merit(here) - self._merit(here.values + here.gradients @ step, targets)
            tolerance = _TOLERANCE * (1.0 + min(self.multipliers[1].sum(), STEEPEST) / 10)
            if predicted <= tolerance and self._damping <= 1:
                self.converged = True
                break
            trial = losses(here.x + step, here)
            self._learn(here, trial)
            gain, accepted = merit(here) - merit(trial), merit(trial) < max(map(merit, recent))
            bests.append(min(bests[-1], trial, key=merit))
            stalled = len(bests) > _PATIENCE and merit(bests[-_PATIENCE - 1]) - merit(bests[-1]) < _PATIENCE * tolerance
            self.converged = (stalled and predicted <= 2 * _PATIENCE * tolerance) or self._damping > _KINK
            if self.converged or (predicted <= enough and self._damping <= 1):
                break
            if gain < 0.1 * predicted:
                self._damping = max((2 if accepted else 4) * self._damping, 0.3)
            elif gain > 0.5 * predicted:
                self._damping /= 2.5
            here = trial if accepted else here
            recent.append(here)
            del bests[: -_PATIENCE - 1]
        self._stuck = bests[-1] is start and not self.converged
        return bests[-1]

    def restore(self, losses: Evaluate, here: Losses, targets: Vector, allowed: float) -> Losses:
        """Short steps from `here`, until the worst loss is within `allowed` of its target, where that is finite."""

        def distance(at: Losses) -> float:
            return float(np.abs(at.values.max(axis=1) - targets)[np.isfinite(targets)].max())

        for damping in (3.0, 10.0, 30.0, 100.0):
            if distance(here) <= allowed:
                break
            step = self._step(here, targets, damping)
            here = here if step is None else min(here, losses(here.x + step, here), key=distance)
        return here

    def shorten_steps(self) -> None:
        self._damping = max(self._damping, 1.0) if self._stuck else 1.0

    def distance(self, one: Vector, other: Vector) -> float:
        """Squared, by the first curvature."""
        return float((one - other) @ self._first_curvature @ (one - other))

    def _merit(self, values: Matrix, targets: Vector) -> float:
        return float(self._penalties @ np.maximum(values.max(axis=1), targets))

    def _update_penalties(self, targets: Vector) -> None:
        """Charge for a missed target little more than it is worth, and keep the risk's multiplier near 1."""
        worth = self.multipliers.sum(axis=1)
        penalties = np.minimum(np.maximum(1.5 * worth, (self._penalties + 1.5 * worth) / 2), self._weights)
        self._penalties = np.where(np.isfinite(targets), penalties, self._weights)
        if np.isfinite(targets[0]):
            self._weights[1] = min(self._weights[1] / np.clip(worth[0], 1 / 3, 3), STEEPEST)

    def _step(self, here: Losses, targets: Vector, damping: float) -> Vector | None:
        """The quadratic model's best step. Its last two variables are the moves of the two worst cases."""
        x, values, gradients = here.x, here.values, here.gradients
        constraints, n, models = self._constraints, len(x), values.shape[1]
        worst = np.maximum(values.max(axis=1), targets)
        # The dearer the return, the further a step would go before the risk's curvature stopped it.
        price = min(self.multipliers[1].sum(), STEEPEST) if np.isfinite(targets[1]) else self._weights[1]
        hessian = np.zeros((n + 2, n + 2))
        hessian[:n, :n] = self._curvature + damping * max(price / 5, 1.0) * self._first_curvature
        hessian[[n, n + 1], [n, n + 1]] = 1e-2
        rows = np.zeros((len(constraints.rows) + 2 * models, n + 2))
        rows[:, :n] = np.vstack([constraints.rows, gradients.reshape(2 * models, n)])
        rows[-2 * models :, n:] = -np.repeat(np.eye(2), models, axis=0)
        slack = constraints.bounds - constraints.rows @ x
        upper = np.concatenate([constraints.upper - x, [_INFINITE] * 2, slack, (worst[:, None] - values).ravel()])
        lower = np.full(len(upper), -_INFINITE)
        lower[: n + 2] = np.append(constraints.lower - x, np.maximum(targets - worst, -_INFINITE))
        equal = n + 2 + np.flatnonzero(constraints.equal)
        lower[equal] = upper[equal]
        sense = np.zeros(len(upper), dtype=np.intc)
        sense[equal] = _EQUALITY
        linear = np.append(np.zeros(n), self._weights)
        for start in [self._active, None] if len(self._active) == len(upper) else [None]:
            step, _, status, info = daqp.solve(
                hessian,
                linear,
                rows,
                upper,
                lower,
                sense.copy(),
                dual_start=start,
                primal_tol=1e-9,
                iter_limit=10 * len(upper),
            )
            if status > 0 and np.isfinite(step).all():
                self._active = np.array(info["lam"])
                self.multipliers = np.maximum(self._active[-2 * models :].reshape(2, models), 0.0)
                return np.asarray(step[:n])
        return None

    def _learn(self, here: Losses, there: Losses) -> None:
        step = there.x - here.x
        change = self.multipliers.ravel() @ (there.gradients - here.gradients).reshape(-1, len(step))
        pushed = self._curvature @ step
        expected, found = step @ pushed, step @ change
        if expected <= 1e-14:
            return
        if found < 0.2 * expected:
            change = pushed + (change - pushed) * (0.8 * expected / (expected - found))
        if change @ change > _KINK * (step @ change) * self._first_curvature.trace():
            return
        self._curvature += np.outer(change, change / (step @ change)) - np.outer(pushed, pushed / expected)
