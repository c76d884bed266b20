"""Sequential quadratic programming for a sum of two worst cases over linear constraints.

    minimise   Σ_k price_k × max(floor_k, max over models of loss_k(x))

Loss 0 is the variance and loss 1 the negated mean. A floor is a target: doing better than it earns nothing, and a
high price makes missing it dear. Curvature starts from a given matrix and is refined by damped BFGS updates.
"""

from collections.abc import Callable
from dataclasses import dataclass

import daqp
import numpy as np

from robust_frontier.arrays import Array, Mask, Matrix, Vector

# The most variance that a unit of return is worth, where both are scaled to about 1.
STEEPEST = 200.0

_TOLERANCE = 4e-5
_PATIENCE = 5
_INFINITE = 1e30
_EQUALITY = 5


@dataclass(frozen=True, eq=False)
class Region:
    """`lower` <= x <= `upper`, and `rows` @ x <= `bounds`, with equality where `equal`."""

    lower: Vector
    upper: Vector
    rows: Matrix
    bounds: Vector
    equal: Mask


@dataclass(frozen=True, eq=False)
class Losses:
    """At the point `x`: `values` (2, models) and `gradients` (2, models, variables)."""

    x: Vector
    values: Matrix
    gradients: Array


class Descent:
    """One search, which keeps its curvature when the models or the floors change between runs."""

    def __init__(self, region: Region, curvature: Matrix, prices: Vector) -> None:
        self._region, self._prices = region, prices.copy()
        self._first_curvature, self._curvature = curvature, curvature.copy()
        self._damping = 0.0
        self._penalties = np.zeros(2)
        self._active = np.zeros(0)
        self.multipliers = np.zeros((2, 0))
        self.converged = False

    def run(self, losses: Callable[[Vector], Losses], here: Losses, floors: Vector, steps: int) -> Losses:
        """Descend from `here` for at most `steps` steps. `losses` may tidy the point that it is given."""
        gains: list[float] = []
        self.converged, self._damping = False, min(self._damping, 1.0)
        for _ in range(steps):
            step = self._step(here.x, here.values, here.gradients, floors, self._damping)
            if step is None:
                self._damping = max(10 * self._damping, 1.0)
                continue
            multipliers = self.multipliers
            self._reprice(floors)
            merit, linear = self._merit(here.values, floors), here.gradients @ step
            promised = merit - self._merit(here.values + linear, floors)
            tolerance = _TOLERANCE * (1.0 + min(multipliers[1].sum(), STEEPEST) / 10)
            trial = losses(here.x + step)
            self._learn(here, trial, multipliers)
            if merit - self._merit(trial.values, floors) < 0.1 * promised and promised > tolerance:
                # The worst cases curve away from their tangents: aim again, allowing for that.
                corrected = self._step(here.x, trial.values - linear, here.gradients, floors, self._damping)
                trial = trial if corrected is None else losses(here.x + corrected)
            gain = merit - self._merit(trial.values, floors)
            here = trial if gain > 0 else here
            gains.append(max(gain, 0.0))
            stalled = len(gains) >= _PATIENCE and sum(gains[-_PATIENCE:]) < _PATIENCE * tolerance
            if (promised <= tolerance and self._damping <= 1) or (stalled and (gain > 0 or self._damping > 1e3)):
                self.converged = True
                break
            if gain < 0.1 * promised:
                self._damping = max(5 * self._damping, 0.5)
            elif gain > 0.5 * promised:
                self._damping /= 4
        return here

    def restore(self, losses: Callable[[Vector], Losses], here: Losses, floors: Vector, allowed: float) -> Losses:
        """Short steps from `here`, until no loss is more than `allowed` above a finite floor."""

        def excess(at: Losses) -> float:
            return float((at.values.max(axis=1) - floors)[np.isfinite(floors)].max())

        for damping in (3.0, 10.0, 30.0, 100.0):
            if excess(here) <= allowed:
                break
            step = self._step(here.x, here.values, here.gradients, floors, damping)
            here = here if step is None else min(here, losses(here.x + step), key=excess)
        return here

    def _merit(self, values: Matrix, floors: Vector) -> float:
        return float(self._penalties @ np.maximum(values.max(axis=1), floors))

    def _reprice(self, floors: Vector) -> None:
        """Charge for a missed target little more than it is worth, and keep the variance's multiplier near 1."""
        worth = self.multipliers.sum(axis=1)
        penalties = np.minimum(np.maximum(1.5 * worth, (self._penalties + 1.5 * worth) / 2), self._prices)
        self._penalties = np.where(np.isfinite(floors), penalties, self._prices)
        if np.isfinite(floors[0]):
            self._prices[1] = min(self._prices[1] / np.clip(worth[0], 1 / 3, 3), STEEPEST)

    def _step(self, x: Vector, values: Matrix, gradients: Array, floors: Vector, damping: float) -> Vector | None:
        """The quadratic model's best step. Its last two variables are the moves of the two worst cases."""
        region, n, models = self._region, len(x), values.shape[1]
        worst = np.maximum(values.max(axis=1), floors)
        hessian = np.zeros((n + 2, n + 2))
        hessian[:n, :n] = self._curvature + damping * self._first_curvature
        hessian[[n, n + 1], [n, n + 1]] = 1e-2
        rows = np.zeros((len(region.rows) + 2 * models, n + 2))
        rows[:, :n] = np.vstack([region.rows, gradients.reshape(2 * models, n)])
        rows[-2 * models :, n:] = -np.repeat(np.eye(2), models, axis=0)
        slack = region.bounds - region.rows @ x
        upper = np.concatenate([region.upper - x, [_INFINITE] * 2, slack, (worst[:, None] - values).ravel()])
        lower = np.full(len(upper), -_INFINITE)
        lower[: n + 2] = np.append(region.lower - x, np.maximum(floors - worst, -_INFINITE))
        equal = n + 2 + np.flatnonzero(region.equal)
        lower[equal] = upper[equal]
        sense = np.zeros(len(upper), dtype=np.intc)
        sense[equal] = _EQUALITY
        linear = np.append(np.zeros(n), self._prices)
        for start in [self._active, None] if len(self._active) == len(upper) else [None]:
            step, _, status, info = daqp.solve(
                hessian, linear, rows, upper, lower, sense.copy(), dual_start=start, primal_tol=1e-9
            )
            if status > 0 and np.isfinite(step).all():
                self._active = np.array(info["lam"])
                self.multipliers = np.maximum(self._active[-2 * models :].reshape(2, models), 0.0)
                return np.asarray(step[:n])
        return None

    def _learn(self, here: Losses, there: Losses, multipliers: Matrix) -> None:
        step = there.x - here.x
        change = np.tensordot(multipliers, there.gradients - here.gradients, axes=2)
        pushed = self._curvature @ step
        expected, found = step @ pushed, step @ change
        if expected <= 1e-14:
            return
        if found < 0.2 * expected:
            change = pushed + (change - pushed) * (0.8 * expected / (expected - found))
        self._curvature += np.outer(change, change / (step @ change)) - np.outer(pushed, pushed / expected)
