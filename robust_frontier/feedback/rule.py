"""The feedback method's decision rule."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.model.compiled import buffer
from robust_frontier.model.rule import Decision, State

TINY = 1e-300


class RuleTables(NamedTuple):
    """Row t - 1 serves date t. `targets` is (dates, knots, assets), and the rest (dates, knots)."""

    knots: Matrix
    targets: Array
    tracking: Matrix
    speeds: Matrix


@dataclass(frozen=True, eq=False)
class FeedbackRule:
    """Trade to `first` (n_assets,), and on each later date part of the way to a target that depends on wealth.

    The entries of the `RuleTables` are linear between the `knots` of log(wealth / benchmark's wealth), and constant
    beyond them:

        target  = `targets` + `tracking` × the drift of the benchmark's weights
        weights = held + `speeds` × (target - held)

    A target is kept long and scaled to sum to 1. `benchmark` (n_assets,) is zero where there is none. The columns of
    `targets` are the assets at the positions `assets`, and repairs of a limit go toward the target. A rule of file
    version 1 has no `assets`: it has a column for every asset, and its repairs go toward `first`.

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
    assets: Vector | None = None

    @classmethod
    def simple(cls, weights: Array, periods: int, speed: float) -> Self:
        """The fixed mix of `weights` (n_assets,) at speed 1, and buy-and-hold at speed 0. There may be a row a date."""
        zeros, by_date = np.zeros((periods - 1, 1)), np.broadcast_to(weights, (periods, weights.shape[-1]))
        held = np.flatnonzero(by_date.any(axis=0))
        targets = buffer(by_date[1:, None, held])
        return cls(by_date[0].copy(), zeros, targets, zeros, zeros + speed, 0.0 * by_date[0], assets=buffer(held))

    @cached_property
    def needs_returns(self) -> str | None:
        reacts = self.benchmark.any() and (self.knots.shape[1] > 1 or self.tracking.any())
        return "it reacts to the benchmark's wealth, which only the returns give" if reacts else None

    @cached_property
    def columns(self) -> Indices:
        return np.arange(len(self.first)) if self.assets is None else self.assets.astype(np.intp)

    @cached_property
    def _lags(self) -> bool:
        return bool((self.speeds < 1).any())

    def tables(self, assets: Indices) -> RuleTables:
        """With a column for each of the rising `assets`, which include the rule's own."""
        targets = np.zeros((*self.knots.shape, len(assets)))
        targets[:, :, np.searchsorted(assets, self.columns)] = self.targets
        return RuleTables(self.knots, targets, self.tracking, self.speeds)

    def toward(self, weights: Vector, share: float) -> Self:
        """With the `share` of every portfolio given to `weights` (n_assets,)."""
        assets = np.union1d(self.columns, np.flatnonzero(weights))
        targets = (1 - share) * self.tables(assets).targets + share * weights[assets]
        return replace(self, first=(1 - share) * self.first + share * weights, targets=targets, assets=buffer(assets))

    def decide(self, state: State) -> Decision:
        if state.step == 0:
            return Decision(np.broadcast_to(self.first, state.weights.shape))
        if len(state.wealth) == 1 and state.benchmark is None:
            return self._decide_one(state)
        row, standing = state.step - 1, np.log(np.maximum(state.wealth, TINY))
        level = None if state.benchmark is None else state.benchmark.sum(axis=1, keepdims=True)
        shares = hats(
            standing if level is None else standing - np.log(np.maximum(level[:, 0], TINY)), self.knots[row]
        ).T
        weights = guides = np.zeros(state.weights.shape)
        guides[:, self.columns] = shares @ self.targets[row]
        if state.benchmark is not None and level is not None and self.tracking[row].any():
            drift = np.where(level > 0, state.benchmark / np.where(level > 0, level, 1.0) - self.benchmark, 0.0)
            weights = np.maximum(weights + (shares @ self.tracking[row])[:, None] * drift, 0.0)
            weights /= weights.sum(axis=1, keepdims=True)
        if self._lags:
            kept = ((shares @ (1.0 - self.speeds[row])) * state.weights.any(axis=1))[:, None]
            weights = (1.0 - kept) * weights + kept * state.weights
        outside = None
        if self.support is not None and state.relatives.shape[1]:
            latest = state.relatives[:, -1]
            outside = np.asarray(((latest < self.support[0]) | (latest > self.support[1])).any(axis=1))
        return Decision(weights, outside=outside, guides=None if self.assets is None else guides)

    def _decide_one(self, state: State) -> Decision:
        """In plain floats, since on one path NumPy's calls cost ten times the arithmetic."""
        row, standing = state.step - 1, math.log(max(state.wealth.item(), TINY))
        knots = self.knots[row].tolist()
        place = bisect_right(knots, standing)
        below, above = max(place - 1, 0), min(place, len(knots) - 1)
        share = (standing - knots[below]) / (knots[above] - knots[below]) if above > below else 0.0
        target, ends = [0.0] * len(self.first), self.targets[row, below : above + 1].tolist()
        for asset, low, high in zip(self.columns.tolist(), ends[0], ends[-1], strict=True):
            target[asset] = (1.0 - share) * low + share * high
        weights = guides = np.array([target])
        if self._lags and any(held := state.weights.tolist()[0]):
            kept = (1.0 - share) * (1.0 - self.speeds.item(row, below)) + share * (1.0 - self.speeds.item(row, above))
            weights = np.array([[(1.0 - kept) * aim + kept * now for aim, now in zip(target, held, strict=True)]])
        outside = None
        if self.support is not None and state.relatives.shape[1]:
            ranges = zip(state.relatives[0, -1].tolist(), *self.support.tolist(), strict=True)
            outside = np.array([not all(low <= latest <= high for latest, low, high in ranges)])
        return Decision(weights, None, outside, None if self.assets is None else guides)

    def to_arrays(self) -> dict[str, Array]:
        return {field.name: value for field in fields(self) if (value := getattr(self, field.name)) is not None}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(**{field.name: arrays[field.name] for field in fields(cls) if field.name in arrays})


def hats(values: Array, knots: Array) -> Array:
    """The share (..., n_knots, n) of each rising knot in linear interpolation at `values` (..., n)."""
    places = np.arange(len(knots), dtype=float)
    return np.asarray(np.maximum(1.0 - np.abs(np.interp(values, knots, places)[..., None, :] - places[:, None]), 0.0))
