"""Families of feedback rules, and the variables that pick one of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.feedback.backward import Gradients
from robust_frontier.feedback.forward import RuleArrays
from robust_frontier.feedback.paths import rule_arrays, selected
from robust_frontier.feedback.rule import FeedbackRule, RuleTables, hats
from robust_frontier.feedback.sqp import LinearConstraints
from robust_frontier.model.compiled import buffer
from robust_frontier.model.first_stage import FirstStage, limit_rows
from robust_frontier.model.mandate import Mandate
from robust_frontier.model.problem import Terms
from robust_frontier.model.solution import clean_weights


@dataclass(frozen=True, eq=False)
class ConstantWeights:
    """A fixed mix or buy-and-hold, as `start` is. The variables are those of the first date's trade.

    `terms` are those of the whole problem. The rule holds only its `assets`, and starts as `start`.
    """

    terms: Terms
    assets: Indices
    start: FeedbackRule

    @cached_property
    def held_terms(self) -> Terms:
        return selected(self.terms, tuple(self.assets.tolist()))[0]

    @cached_property
    def first_stage(self) -> FirstStage:
        return FirstStage.of(self.held_terms.after_first_flow)

    @property
    def lags(self) -> bool:
        """Whether the gradient is needed by the speeds."""
        return False

    def variables(self) -> Vector:
        return self._first_variables(self.start.first[self.assets])

    def tidy(self, x: Vector) -> Vector:
        """`x` without round-off, and with no asset both bought and sold."""
        return self._first_variables(self._weights(np.where(x > 1e-12, x, 0.0)))

    def arrays(self, x: Vector) -> RuleArrays:
        return rule_arrays(self.held_terms.first_holdings(self._weights(x)), self._tables(x))

    def gradients(self, x: Vector, found: Gradients) -> Array:
        """(2, models, variables), of losses whose gradients were `found`."""
        by_weights = found.entries[..., :-2].sum(axis=(2, 3))
        return self._by_first(x, found.first, by_weights - (by_weights @ self._weights(x))[..., None])

    def constraints(self) -> LinearConstraints:
        first = self.first_stage
        rows, bounds = np.vstack([first.budget, first.rows]), np.append(first.money, first.bounds)
        return LinearConstraints(first.lower, first.upper, rows, bounds, np.arange(len(rows)) == 0)

    def curvature(self, standing: Matrix, weight: Matrix, covariances: Array) -> Matrix:
        """The Hessian of Σ_t E[weight_t × the variance of period t's return], made positive definite.

        `standing` is (dates, paths), `weight` (periods, paths), and `covariances` (1 or periods, assets, assets).
        """
        return self._first_curvature(weight.mean(axis=1).sum() * covariances.mean(axis=0))

    def directions(self, x: Vector) -> Matrix:
        """Some ways (any, assets) in which the weights may move next."""
        return np.empty((0, len(self.assets)))

    def rule(self, x: Vector) -> FeedbackRule:
        first, terms = np.zeros(self.terms.n_assets), self.terms
        first[self.assets] = self._weights(x)
        knots, targets, tracking, speeds = self._tables(x)
        benchmark = np.zeros(terms.n_assets) if terms.benchmark is None else terms.benchmark
        held = targets.any(axis=(0, 1))
        return FeedbackRule(
            clean_weights(first),
            knots,
            buffer(targets[:, :, held]),
            tracking,
            speeds,
            benchmark,
            assets=buffer(self.assets[held]),
        )

    def _tables(self, x: Vector) -> RuleTables:
        start = self.start
        return RuleTables(
            start.knots, np.tile(self._weights(x), (len(start.knots), 1, 1)), start.tracking, start.speeds
        )

    def _weights(self, x: Vector) -> Vector:
        return self.first_stage.weights(x[: len(self.first_stage.lower)])

    def _first_variables(self, weights: Vector) -> Vector:
        return self.first_stage.variables(self.held_terms.after_first_flow.first_holdings(weights))

    def _by_first(self, x: Vector, by_holdings: Array, by_weights: Array | float = 0.0) -> Array:
        first, available = self.first_stage, max(self.terms.initial + self.terms.payments[0], 0.0)
        return first.gradients(x[: len(first.lower)], available * by_holdings + by_weights)

    def _first_curvature(self, covariance: Matrix) -> Matrix:
        return 2 * _stiffened(self.first_stage.spread.T @ covariance @ self.first_stage.spread)


@dataclass(frozen=True, eq=False)
class Blends(ConstantWeights):
    """Rules whose target blends that of `start` with some `portfolios` (1 or dates, portfolios, assets).

    After the first date's variables come those of each cell: the shares of `start` and of the portfolios, then any of
    the tracking and the speed that are `free`. `cells` (dates, knots, cells) gives each cell's share at a knot.

    Where there are `firsts` (any, assets), the first date's variables are their shares, and the plan starts on the
    first.
    """

    portfolios: Array
    cells: Array
    free: tuple[bool, bool]
    firsts: Matrix | None = None

    @cached_property
    def first_stage(self) -> FirstStage:
        if self.firsts is None:
            return super().first_stage
        count = len(self.firsts)
        bounds = np.zeros(count), np.ones(count), np.empty((0, count)), np.empty(0)
        return FirstStage(np.zeros(len(self.assets)), self.firsts.T, *bounds, np.ones(count), 1.0)

    @property
    def lags(self) -> bool:
        return self.free[1]

    @cached_property
    def _start(self) -> RuleTables:
        return self.start.tables(self.assets)

    @property
    def _shares(self) -> int:
        return 1 + self.portfolios.shape[1]

    def variables(self) -> Vector:
        extras = np.array([self.start.tracking[0, 0], self.start.speeds[0, 0]])[list(self.free)]
        first = super().variables() if self.firsts is None else np.eye(len(self.firsts))[0]
        return np.append(first, np.tile(np.append(np.eye(self._shares)[0], extras), self.cells.shape[2]))

    def tidy(self, x: Vector) -> Vector:
        mixes = self._mixes(np.where(x > 1e-12, x, 0.0))
        mixes[:, : self._shares] /= mixes[:, : self._shares].sum(axis=1, keepdims=True)
        shares = np.maximum(x[: len(self.first_stage.lower)], 0.0)
        return np.append(super().tidy(x) if self.firsts is None else shares / shares.sum(), np.minimum(mixes, 1.0))

    def gradients(self, x: Vector, found: Gradients) -> Array:
        by_targets, by_extras = found.entries[..., :-2], found.entries[..., -2:][..., list(self.free)]
        by_shares = (
            np.vecdot(by_targets, self._start.targets)[..., None],
            by_targets @ self.portfolios.transpose(0, 2, 1),
        )
        by_entries = np.concatenate([*by_shares, by_extras], axis=-1).reshape(
            *by_targets.shape[:2], -1, self._mixes(x).shape[1]
        )
        by_mixes = self.cells.reshape(-1, self.cells.shape[2]).T @ by_entries
        return np.concatenate([self._by_first(x, found.first), by_mixes.reshape(*by_mixes.shape[:2], -1)], axis=2)

    def constraints(self) -> LinearConstraints:
        """A cell keeps the limits of every date that it has a share in."""
        first, mandate, width = super().constraints(), self.held_terms.mandate, self._shares + sum(self.free)
        dated = [mandate.on(date + 1) for date in range(len(self.cells))]
        portfolios, reaches = np.broadcast_to(self.portfolios, (len(dated), *self.portfolios.shape[1:])), self.cells > 0
        rows = [[np.ones((1, self._shares))] for _ in range(self.cells.shape[2])]
        for limits in dict.fromkeys(dated):
            of_limits, dates = _all_rows(limits).T, np.array([each is limits for each in dated])
            of_limits = of_limits[:, ((portfolios[dates] @ of_limits) > 1e-7).any(axis=(0, 1))]
            own, others = self._start.targets[dates] @ of_limits, portfolios[dates] @ of_limits
            for of_cell, reached in zip(rows, reaches[dates].transpose(2, 0, 1), strict=True):
                if of_limits.size and reached.any():
                    worst = np.minimum(own[reached].max(axis=0), 0.0), others[reached.any(axis=1)].max(axis=0)
                    of_cell.append(np.vstack(worst).T[(worst[1] > 1e-7).any(axis=0)])
        blocks = [np.vstack(each) @ np.eye(self._shares, width) for each in rows]
        sums, size = np.concatenate([np.arange(len(block)) == 0 for block in blocks]), len(blocks) * width
        return LinearConstraints(
            np.append(first.lower, np.zeros(size)),
            np.append(first.upper, np.ones(size)),
            block_diag(first.rows, *blocks),
            np.append(first.bounds, 1.0 * sums),
            np.append(first.equal, sums),
        )

    def curvature(self, standing: Matrix, weight: Matrix, covariances: Array) -> Matrix:
        (dates, knots, cells), start = self.cells.shape, self._start
        masses = np.array([hats(*pair[:2]) @ pair[2] for pair in zip(standing, start.knots, weight[1:], strict=True)])
        masses = (masses + 0.01 * masses.mean(axis=1, keepdims=True)) / standing.shape[1]
        later = covariances[1:] if len(covariances) > 1 else covariances
        own, others = start.targets @ later, self.portfolios @ later
        blocks = np.zeros((dates, knots, self._shares + 2, self._shares + 2))
        blocks[..., 0, 0], blocks[..., 1:-2, 1:-2] = (
            np.vecdot(own, start.targets),
            (others @ self.portfolios.transpose(0, 2, 1))[:, None],
        )
        blocks[..., 0, 1:-2] = blocks[..., 1:-2, 0] = own @ self.portfolios.transpose(0, 2, 1)
        # Tracking and speed each move the weights by about as much as prices do.
        drift = ((self.start.benchmark[self.assets] * np.diagonal(later, axis1=1, axis2=2)) ** 2).sum(axis=1)
        blocks[..., -2, -2], blocks[..., -1, -1] = (np.arange(1, dates + 1) * drift)[:, None], 0.02 * blocks[..., 0, 0]
        kept = np.append(np.ones(self._shares, dtype=bool), self.free)
        blocks, shares = _stiffened(blocks[..., kept, :][..., kept]), self.cells.reshape(-1, cells)
        pairs = (shares[:, :, None] * shares[:, None, :] + 0.02 * shares[:, None, :] * np.eye(cells)) * masses.reshape(
            -1, 1, 1
        )
        whole = np.tensordot(pairs, blocks.reshape(-1, *blocks.shape[2:]), axes=(0, 0)).transpose(0, 2, 1, 3)
        whole = whole.reshape(cells * kept.sum(), -1)
        first = self._first_curvature(max(weight[0].mean(), 1e-3 * weight[1].mean(), 1e-9) * covariances[0])
        return np.asarray(block_diag(first, 2 * whole + 1e-7 * np.diag(whole).mean() * np.eye(len(whole))))

    def directions(self, x: Vector) -> Matrix:
        return np.asarray(self.portfolios[0] - self._weights(x))

    def _mixes(self, x: Vector) -> Matrix:
        return x[len(self.first_stage.lower) :].reshape(self.cells.shape[2], -1)

    def _tables(self, x: Vector) -> RuleTables:
        entries, start = self.cells @ self._mixes(x), self._start
        targets = entries[..., :1] * start.targets + entries[..., 1 : self._shares] @ self.portfolios
        tracking = buffer(entries[..., self._shares]) if self.free[0] else start.tracking
        return RuleTables(
            start.knots, targets, tracking, buffer(np.minimum(entries[..., -1], 1.0)) if self.lags else start.speeds
        )


def _all_rows(mandate: Mandate) -> Matrix:
    """`limit_rows`, and one that bars the assets that may not be held."""
    return np.vstack([limit_rows(mandate), ~mandate.holdable])


def _stiffened(blocks: Array) -> Array:
    diagonal = np.diagonal(blocks, axis1=-2, axis2=-1)
    more = 1e-3 * (diagonal + 0.1 * diagonal.mean(axis=-1, keepdims=True)) + 1e-30
    return np.asarray(blocks + more[..., None] * np.eye(blocks.shape[-1]))
