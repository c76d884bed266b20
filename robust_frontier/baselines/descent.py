"""Local search for the best holdings of a simple plan under listed rivals.

    minimise   the worst variance                or    maximise   the worst return
    such that  every return >= a floor                 such that  every variance <= a cap

by sequential quadratic programming on the closed forms. The curvature starts as the covariance's, which leaves BFGS
little to learn. A large problem starts from the assets held and the worst rivals, and takes in others as they turn out
to matter. Buy-and-hold is convex, so its local optimum is the optimum.
"""

from collections import deque
from dataclasses import dataclass

import daqp
import numpy as np

from robust_frontier.arrays import Indices, Mask, Matrix, Vector
from robust_frontier.baselines.moments import HeldMoments, MixedMoments, PlanMoments
from robust_frontier.baselines.stack import Stack
from robust_frontier.model.first_stage import FirstStage
from robust_frontier.model.problem import Terms
from robust_frontier.targets import HIGHEST_RETURN, Target

# A step of this length, in units that change the losses by about 1, leaves errors of its square.
_LAST_STEP = 3e-6
# After a step this short, the multipliers tell which variables are missing.
_SHORT_STEP = 0.1
_MOST_STEPS = 100
_MOST_ROUNDS = 25
# Up to these sizes every variable, and every rival, takes part from the start.
_FEW_VARIABLES = 24
_FEW_MEANS = 1_000
_NEWCOMERS = 16
# The curvature added in every direction, and that of the bound on the worst loss: DAQP needs some.
_RIDGE, _BOUND_CURVATURE = 1e-4, 1e-2
# A miss of the target that costs about 1. The tangents can put it out of reach, so these are tried in turn.
_GIVES = (0.0, 1e-3, 3e-2)
_INFINITE, _EQUALITY = 1e30, 5


@dataclass(frozen=True, eq=False)
class Descent:
    """`offsets` (2, rivals) are what the closed forms leave out of each rival's return and variance."""

    plan: PlanMoments
    stack: Stack
    terms: Terms
    target: Target
    offsets: Matrix

    def run(self, first: FirstStage, holdings: Vector) -> Vector:
        """The best holdings near `holdings`. The caller checks them: the search may stop short."""
        variables = self._within(first, first.variables(holdings))
        if first.burns(variables):
            first = first.one_way(variables)
            variables = self._within(first, first.variables(first.holdings(variables)))
        return first.holdings(variables)

    def _within(self, first: FirstStage, variables: Vector) -> Vector:
        movable = first.lower < first.upper
        free = movable & ((variables > first.lower) | (movable.sum() <= _FEW_VARIABLES))
        losses = _Losses(self, first.holdings(variables))
        rivals = np.arange(len(self.stack))
        if self.stack.means.size > _FEW_MEANS:
            rivals = np.unique(
                np.argsort(-losses.values(first.holdings(variables), self.stack, self.offsets))[:, :_NEWCOMERS]
            )
        for _ in range(_MOST_ROUNDS):
            free = free if free.any() else movable
            variables, wanted = _Program(losses, first, rivals, free).solve(variables)
            missed = losses.missed(first.holdings(variables), rivals)
            if not len(wanted) and not len(missed):
                break
            free[wanted[: max(_NEWCOMERS, free.sum())]] = True
            rivals = np.union1d(rivals, missed)
        return variables


class _Losses:
    """The figures as losses of about 1: one row to minimise the largest of, and any second row to keep below 0."""

    def __init__(self, descent: Descent, start: Vector) -> None:
        self.descent = descent
        target, stack = descent.target, descent.stack
        moments = descent.plan(stack, descent.terms, start)
        self._last = stack, start.tobytes(), moments
        floor, cap = moments.returns.min(), moments.variances.max()
        if target.least_return is not None:
            # A start with next to no risk says little about the risk that the target will take.
            floor, cap = target.least_return, max(cap, (target.least_return - floor) ** 2)
        if target.most_risk is not None:
            cap = target.most_risk**2
        spread = stack.held_means.max() - stack.held_means.min() or 1.0
        self._rows = ([1, 0] if target.kind == "return" else [0, 1])[: 1 if target.value is None else 2]
        self._origin, self._scale = np.array([[floor], [cap]]), np.array([[-spread], [cap or spread**2]])
        # Of the variance's loss, and amounts (n_assets,) that each change the variance about as much as it is.
        self.curvature, self.units = np.zeros((len(start),) * 2), np.ones(len(start))
        if target != HIGHEST_RETURN:
            self.curvature = moments.curvature(int(moments.variances.argmax())) / self._scale[1]
            self.units = np.maximum(self.curvature.diagonal() / 2, 1.0) ** -0.5

    def values(self, holdings: Vector, stack: Stack, offsets: Matrix) -> Matrix:
        """(1 or 2, rivals)"""
        moments = self._moments(holdings, stack)
        return np.asarray(
            ((np.array([moments.returns, moments.variances]) + offsets - self._origin) / self._scale)[self._rows]
        )

    def slopes(self, holdings: Vector, stack: Stack) -> Matrix:
        """In the holdings, one row for each of the `values`."""
        slopes = np.array(self._moments(holdings, stack).slopes()) / self._scale[..., None]
        return np.asarray(slopes[self._rows].reshape(-1, len(holdings)))

    def missed(self, holdings: Vector, rivals: Indices) -> Indices:
        """The worst of the other rivals, where they are worse than `rivals`."""
        if len(rivals) == len(self.descent.stack):
            return rivals[:0]
        losses = self.values(holdings, self.descent.stack, self.descent.offsets)
        levels = losses[:, rivals].max(axis=1, keepdims=True)
        levels[1:] = np.maximum(levels[1:], 0.0)
        worst = np.argsort(-losses)[:, :_NEWCOMERS]
        return np.unique(worst[np.take_along_axis(losses, worst, axis=1) > levels + 1e-12])

    def _moments(self, holdings: Vector, stack: Stack) -> HeldMoments | MixedMoments:
        if stack is not self._last[0] or holdings.tobytes() != self._last[1]:
            self._last = stack, holdings.tobytes(), self.descent.plan(stack, self.descent.terms, holdings)
        return self._last[2]


class _Program:
    """A search over the `free` variables, in their units, and under some of the `rivals`.

    Its quadratic programs have two more variables: the move of the worst loss in the first row, and what the second
    row is left above 0. Their rows are the budget, the linear limits and then the losses.
    """

    def __init__(self, losses: _Losses, first: FirstStage, rivals: Indices, free: Mask) -> None:
        descent, self._losses, self._first, self._free = losses.descent, losses, first, free
        self._stack = descent.stack if len(rivals) == len(descent.stack) else descent.stack.take(rivals)
        self._offsets, self._units = descent.offsets[:, rivals], (losses.units @ np.abs(first.spread))[free]
        self._moves = first.spread[:, free] * self._units
        self._linear, self._bounds = np.vstack([first.budget, first.rows]), np.append(first.money, first.bounds + 1e-13)

    def solve(self, variables: Vector) -> tuple[Vector, Indices]:
        """The best variables near these, or else rough ones and those that should be free too, the best first."""
        first, target, count = self._first, self._losses.descent.target, len(self._stack)
        curvature = self._moves.T @ self._losses.curvature @ self._moves + _RIDGE * np.eye(len(self._units))
        values, slopes = self._values(variables), self._slopes(variables)
        # What the variance counts for: all of the objective, or under a cap its multiplier, which starts as a guess.
        weight, penalty = 0.3 if target.most_risk is not None else 1.0, 0.0
        recent, idle = deque([values], maxlen=3), np.flatnonzero((first.lower < first.upper) & ~self._free)
        wanted = idle[:0]
        for _ in range(_MOST_STEPS):
            if (found := self._step(variables, values, slopes @ self._moves, weight * curvature)) is None:
                break
            step, of_limits, of_losses = found
            if len(idle):
                reduced_costs = (of_limits @ self._linear + of_losses @ slopes @ first.spread)[idle]
                wanted = idle[np.argsort(reduced_costs)[: np.count_nonzero(reduced_costs < -1e-7)]]
            if (length := np.abs(step).max()) < _LAST_STEP:
                return self._moved(variables, step), wanted
            if len(wanted) and length < _SHORT_STEP:
                break
            worth = float(of_losses[count:].sum())
            penalty = max(2.0 * worth, penalty / 2)
            # Worst cases curve away from their tangents, so a step has only to beat one of the last few points.
            level = max(_merit(each, penalty) for each in recent) + 1e-13
            mends = abs(first.budget @ variables - first.money) > 1e-10
            while _merit(values := self._values(trial := self._moved(variables, step)), penalty) > level and not mends:
                if np.abs(step := step / 3).max() < _LAST_STEP / 100:
                    return variables, wanted
            if target.most_risk is not None:
                weight = min(max(worth, weight / 10, 1e-3), 10 * weight)
            variables, earlier, slopes = trial, slopes, self._slopes(trial)
            curvature = _updated(curvature, step, of_losses @ (slopes - earlier) @ self._moves / weight)
            recent.append(values)
        return variables, wanted

    def _step(
        self, variables: Vector, values: Matrix, slopes: Matrix, curvature: Matrix
    ) -> tuple[Vector, Vector, Vector] | None:
        """The quadratic model's best step, with the multipliers of the linear rows and of the losses."""
        first, free, units = self._first, self._free, self._units
        size, linear, count = len(curvature), len(self._linear), len(self._stack)
        hessian, rows = np.zeros((size + 2, size + 2)), np.zeros((linear + len(slopes), size + 2))
        hessian[:size, :size], hessian[-2, -2], hessian[-1, -1] = curvature, _BOUND_CURVATURE, 1.0
        rows[:linear, :size] = self._linear[:, free] * units
        rows[linear : linear + count, -2] = -1.0
        slack, budget = self._bounds - self._linear @ variables, rows[0, :size]
        # Spending more raises a return far more than any choice of assets does. That part is the budget's to settle.
        spending = slopes @ budget / (budget @ budget)
        rows[linear:, :size] = slopes - spending[:, None] * budget
        values = values + slack[0] * spending.reshape(values.shape)
        room = (first.upper - variables)[free] / units, [_INFINITE] * 2, slack
        upper = np.concatenate([*room, values[0].max() - values[0], -values[1:].ravel()])
        lower, sense, objective = np.full(len(upper), -_INFINITE), np.zeros(len(upper), np.intc), np.zeros(size + 2)
        lower[:size], objective[size] = (first.lower - variables)[free] / units, 1.0
        lower[size + 2], sense[size + 2] = slack[0], _EQUALITY
        # DAQP takes a short row for one of zeros.
        sizes = np.append(np.ones(size + 2), np.abs(rows).max(axis=1).clip(1e-9, 1.0))
        for give in _GIVES:
            rows[linear + count :, -1] = -give
            scaled = rows / sizes[size + 2 :, None], upper / sizes, lower / sizes
            step, _, status, info = daqp.solve(hessian, objective, *scaled, sense.copy(), primal_tol=1e-11)
            if status > 0 and np.isfinite(step).all():
                multipliers = (info["lam"] / sizes)[size + 2 :]
                multipliers[0] -= multipliers[linear:] @ spending
                return step[:size], multipliers[:linear], multipliers[linear:]
        return None

    def _moved(self, variables: Vector, step: Vector) -> Vector:
        moved = variables.copy()
        moved[self._free] += step * self._units
        return np.where(moved < self._first.lower + 1e-12, self._first.lower, np.minimum(moved, self._first.upper))

    def _values(self, variables: Vector) -> Matrix:
        return self._losses.values(self._first.holdings(variables), self._stack, self._offsets)

    def _slopes(self, variables: Vector) -> Matrix:
        return self._losses.slopes(self._first.holdings(variables), self._stack)


def _merit(losses: Matrix, penalty: float) -> float:
    return float(losses[0].max() + penalty * losses[1:].max(initial=0.0))


def _updated(curvature: Matrix, step: Vector, change: Vector) -> Matrix:
    """BFGS with Powell's damping, for a `step` over which the gradient moved by `change`."""
    pushed = curvature @ step
    expected, found = step @ pushed, step @ change
    if found < 0.2 * expected:
        change = pushed + (change - pushed) * (0.8 * expected / (expected - found))
    return np.asarray(curvature + change[:, None] * (change / (step @ change)) - pushed[:, None] * (pushed / expected))
