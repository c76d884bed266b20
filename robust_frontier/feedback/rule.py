"""The feedback method's decision rule."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import ClassVar, Self

import numpy as np

from robust_frontier.arrays import Array, Mask, Matrix, Vector
from robust_frontier.model.rule import Decision, State

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class FeedbackRule:
    """Trade to `first` (n_assets,), and on each later date part of the way to a target that depends on wealth.

    Row t - 1 of each table serves date t. Its entries are linear between `knots` (periods - 1, n_knots) of
    log(wealth / benchmark's wealth), and constant beyond them:

        target  = `targets` (periods - 1, n_knots, n_assets) + `tracking` × the drift of the benchmark's weights
        weights = held + `speeds` × (target - held)

    A target is kept long and scaled to sum to 1. `tracking` and `speeds` are (periods - 1, n_knots).
    `benchmark` (n_assets,) is zero where there is none.

    `support` (2, n_assets) holds the least and greatest price relatives that the models allow for. A path that has
    left it is only marked: the rule is defined for any returns.
    """

    kind: ClassVar[str] = "feedback"
    first: Vector
    knots: Matrix
    targets: Array
    tracking: Matrix
    speeds: Matrix
    benchmark: Vector
    support: Matrix | None = None

    @classmethod
    def simple(cls, weights: Vector, periods: int, speed: float) -> Self:
        """The fixed mix of `weights` at speed 1, and buy-and-hold at speed 0."""
        zeros = np.zeros((periods - 1, 1))
        targets = np.tile(weights, (periods - 1, 1, 1))
        return cls(weights, zeros, targets, zeros, zeros + speed, np.zeros(len(weights)))

    def decide(self, state: State) -> Decision:
        if state.step == 0:
            return Decision(np.broadcast_to(self.first, state.holdings.shape))
        row = state.step - 1
        standing = np.log(np.maximum(state.wealth, _TINY)) - np.log(np.maximum(state.benchmark, _TINY))
        shares = hats(standing, self.knots[row]).T
        weights = shares @ self.targets[row]
        if self.tracking[row].any():
            drift = self._benchmark_weights(state) - self.benchmark
            weights = np.maximum(weights + (shares @ self.tracking[row])[:, None] * drift, 0.0)
            weights /= weights.sum(axis=1, keepdims=True)
        if (self.speeds[row] < 1).any():
            kept = np.where(state.wealth > 0, shares @ (1.0 - self.speeds[row]), 0.0)[:, None]
            weights = (1.0 - kept) * weights + kept * state.weights
        return Decision(np.maximum(weights, 0.0), outside=self._outside(state.relatives))

    def _outside(self, relatives: Array) -> Mask | None:
        if self.support is None:
            return None
        least, greatest = self.support
        return np.asarray(((relatives.min(axis=1) < least) | (relatives.max(axis=1) > greatest)).any(axis=1))

    def _benchmark_weights(self, state: State) -> Matrix:
        held = self.benchmark * state.relatives.prod(axis=1)
        level = held.sum(axis=1, keepdims=True)
        return np.where(level > 0, held / np.where(level > 0, level, 1.0), self.benchmark)

    def to_arrays(self) -> dict[str, Array]:
        return {field.name: value for field in fields(self) if (value := getattr(self, field.name)) is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(**{field.name: arrays[field.name] for field in fields(cls) if field.name in arrays})


def hats(values: Array, knots: Vector) -> Array:
    """The share (..., n_knots, n) of each rising knot in linear interpolation at `values` (..., n)."""
    places = np.arange(len(knots), dtype=float)
    shares = np.interp(values, knots, places)[..., None, :] - places[:, None]
    np.abs(shares, out=shares)
    np.subtract(1.0, shares, out=shares)
    return np.maximum(shares, 0.0, out=shares)
