"""One date's accounting on many paths, with a linear program for the few repairs that the quick way cannot settle."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust_frontier.arrays import Indices, Mask, Matrix, Vector
from robust_frontier.model import accounting
from robust_frontier.model.accounting import EXCEEDED, ROUGHLY_ADMITTED, ROUGHLY_RESTORED, Frictions, work_space
from robust_frontier.model.compiled import buffer, for_paths
from robust_frontier.model.costs import Costs
from robust_frontier.model.mandate import Mandate
from robust_frontier.model.repair import TOLERANCE, LimitArrays


class Move(NamedTuple):
    """Where trades end: the holdings `after` them and their `weights`, both (paths, n_assets).

    The `cash` (paths,) that is left is a debt if negative. `exceeded` marks where the turnover limit had to give way.
    """

    after: Matrix
    weights: Matrix
    cash: Vector
    exceeded: Mask

    @property
    def kept(self) -> Vector:
        return np.asarray(self.after.sum(axis=1))


@dataclass(frozen=True, eq=False)
class Limits:
    """The `mandate` of one date, and the costs. Every matrix is (paths, n_assets)."""

    mandate: Mandate
    costs: Costs

    def admit(self, target: Matrix, guide: Vector | None = None) -> Matrix:
        """`target` within the limits on weights.

        What a limit cuts off goes toward `guide` (n_assets,), which must keep the limits. Default: equal weights, as
        far as the limits allow.
        """
        if guide is None and self.mandate.breach(target / target.sum(axis=1, keepdims=True)).max() > TOLERANCE:
            guide = self.centre
        return self.trade(np.zeros(target.shape), target, guides=None if guide is None else guide[None]).weights

    def trade(
        self,
        holdings: Matrix,
        wanted: Matrix,
        cash: Vector | None = None,
        guides: Matrix | None = None,
        invested: Vector | None = None,
    ) -> Move:
        """`accounting.rebalance` on each path. `guides` has a row for each path, or one for all."""
        cash, guides = np.zeros(len(holdings)) if cash is None else cash, wanted if guides is None else guides
        invested = np.full(len(holdings), np.inf) if invested is None else invested
        move, flags = self._quickly(holdings, wanted, cash, guides, invested)
        if not np.count_nonzero(flags):
            return move
        from robust_frontier.policy.repair_program import exact_repair

        wanted, guides = wanted.copy(), np.broadcast_to(guides, wanted.shape)
        if (rough := (flags & ROUGHLY_ADMITTED) > 0).any():
            start = wanted[rough] if self.mandate.allows_shorts else np.maximum(wanted[rough], 0.0)
            wanted[rough] = exact_repair(self.mandate, self.costs, start / start.sum(axis=1)[:, None], guides[rough])
            move, flags = self._quickly(holdings, wanted, cash, guides, invested)
        if len(paths := np.flatnonzero(flags & (EXCEEDED | ROUGHLY_RESTORED))):
            self._restore_exactly(move, paths, flags, holdings, wanted, cash, guides)
        return move

    def trade_one(
        self, holdings: list[float], wanted: list[float], cash: float, guide: list[float], invested: float
    ) -> tuple[list[float], list[float], float, bool]:
        """`trade` on one path, in plain floats. Gives the fields of its `Move`."""
        frictions, limits, room = self._as_lists
        after, weights, work = holdings.copy(), wanted.copy(), ([room.copy() for _ in range(4)], limits.bounds.copy())
        left, _, flags = accounting.rebalance(frictions, limits, after, cash, weights, guide, invested, work)  # type: ignore[arg-type]
        if not flags:
            return after, weights, left, False
        move = self.trade(*(np.array([each]) for each in (holdings, wanted, cash, guide, invested)))
        return move.after[0].tolist(), move.weights[0].tolist(), move.cash.item(), move.exceeded.item()

    def _quickly(
        self, holdings: Matrix, wanted: Matrix, cash: Vector, guides: Matrix, invested: Vector
    ) -> tuple[Move, Indices]:
        after, weights, left, flags = holdings.copy(), wanted.copy(), cash.copy(), np.zeros(len(cash), dtype=np.intp)
        rebalance, work = for_paths(accounting.rebalance_paths, holdings), work_space(self.weights)
        rebalance(self.frictions, self.weights, after, left, weights, buffer(guides), buffer(invested), flags, work)
        return Move(after, weights, left, (flags & EXCEEDED) > 0), flags

    def _restore_exactly(
        self, move: Move, paths: Indices, flags: Indices, holdings: Matrix, wanted: Matrix, cash: Vector, guides: Matrix
    ) -> None:
        """Trade again, in place, on those of `paths` where restoring the limits may have taken needless turnover."""
        from robust_frontier.policy.repair_program import exact_repair, least_turnover

        wealth = holdings[paths].sum(axis=1) + cash[paths]
        current, kept = holdings[paths] / wealth[:, None], move.after[paths].sum(axis=1) / wealth
        used = np.abs(move.after[paths] / wealth[:, None] - current).sum(axis=1)
        doubtful = used > kept * least_turnover(self.mandate, current / kept[:, None]) + TOLERANCE
        for place in np.flatnonzero(doubtful | ((flags[paths] & ROUGHLY_RESTORED) > 0)):
            path, start = paths[place], current[place]
            target, share = self.admit(wanted[[path]], guides[path])[0], cash[path] / wealth[place]
            weights = exact_repair(self.mandate, self.costs, start[None], target[None], share)[0]
            left, whole = (float(self.costs.affordable(start, each, share)) for each in (weights, target))
            limit = accounting.turnover_limit(self.frictions, share)
            left, _ = accounting.advance(
                self.frictions, start, weights, left, target, whole, limit, np.empty(len(start))
            )
            move.weights[path], move.after[path] = weights, weights * left * wealth[place]
            move.exceeded[path] = np.abs(weights * left - start).sum() > limit + accounting.REPORTED_EXCESS

    @cached_property
    def weights(self) -> LimitArrays:
        return LimitArrays.of(self.mandate)

    @cached_property
    def frictions(self) -> Frictions:
        return Frictions.of(self.costs, self.mandate.max_turnover)

    @cached_property
    def _as_lists(self) -> tuple[Frictions, LimitArrays, list[float]]:
        frictions, limits = ([np.asarray(each).tolist() for each in group] for group in (self.frictions, self.weights))
        return Frictions(*frictions), LimitArrays(*limits), [0.0] * len(self.mandate.lower)

    @cached_property
    def centre(self) -> Vector:
        """Equal weights, as far as the limits allow."""
        equal = (self.mandate.holdable / self.mandate.holdable.sum())[None]
        if self.mandate.breach(equal)[0] <= TOLERANCE:
            return np.asarray(equal[0])
        from robust_frontier.policy.repair_program import exact_repair

        return np.asarray(exact_repair(self.mandate, self.costs, equal, equal)[0])
