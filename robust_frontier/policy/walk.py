"""Following a rule along paths of returns, date by date."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from robust_frontier.arrays import Array, Mask, Matrix, Vector
from robust_frontier.errors import InputError
from robust_frontier.model.problem import Terms
from robust_frontier.model.rule import Decision, Rule, State
from robust_frontier.policy.limits import Limits

_LARGEST_MONEY = 1.7e308
# Growth up to this needs no care, and a rule is shown no larger price relative: it lies outside every support anyway.
TAME = 1e100


class Rebalancing(NamedTuple):
    """One date's trades on many paths, per unit of capital. Matrices are (paths, n_assets), and the rest (paths,).

    Σ before + flow - the debt brought in = Σ after + cost + released - debt, except that new money is not in `before`.
    `outside` marks paths beyond the rule's support, and `exceeded` those on which the turnover limit gave way.
    """

    before: Matrix
    after: Matrix
    weights: Matrix
    cost: Vector
    released: Vector
    debt: Vector
    outside: Mask
    exceeded: Mask

    def repeated(self, paths: int) -> "Rebalancing":
        """The trades of a single path, on `paths` paths."""
        return Rebalancing._make(np.repeat(values, paths, axis=0) for values in self)


@dataclass(frozen=True, eq=False)
class Walker:
    """Follows `rule` under `terms`, by the accounting of `model.accounting`."""

    terms: Terms
    rule: Rule
    _limits: dict[int, Limits] = field(default_factory=dict)

    def walk(self, relatives: Array) -> Iterator[Rebalancing]:
        """The trades of each date that the price `relatives` (paths, k, n_assets) reach: dates 0 to k.

        Treat the arrays as read-only. Raises `InputError` if the wealth grows past what a float can hold.
        """
        terms, (paths, known, _) = self.terms, relatives.shape
        trades = self.first if paths == 1 else self.first.repeated(paths)
        yield trades
        steps = min(known, terms.periods - 1)
        if not steps:
            return
        with np.errstate(over="ignore"):
            tame = relatives.max(axis=(0, 2), initial=1.0).prod() <= TAME
        seen, benchmark = relatives if tame else np.minimum(relatives, TAME), terms.benchmark
        for step in range(1, steps + 1):
            latest = relatives[:, step - 1]
            benchmark = None if benchmark is None else np.minimum(benchmark * seen[:, step - 1], TAME)
            holdings = trades.after * latest if tame else self._grown(trades.after, latest, step)
            cash = self._cash(step, trades)
            state = _state(step, seen[:, :step], holdings, cash, benchmark)
            decision = self.rule.decide(state) if tame else self._decide_at_extremes(state)
            yield (trades := self._carry_out(step, holdings, cash, decision, trades.outside))

    def wealth_after(self, step: int, trades: Rebalancing, relatives: Matrix) -> Vector:
        """The wealth (paths,) on date `step`, after its flow and net of debt, from the `trades` of the date before."""
        return np.asarray(self._grown(trades.after, relatives, step).sum(axis=1) + self._cash(step, trades))

    @cached_property
    def first(self) -> Rebalancing:
        """The first date, which is the same on every path."""
        terms, inside = self.terms, np.zeros(1, dtype=bool)
        held = np.zeros((1, terms.n_assets)) if terms.holdings is None else terms.initial * terms.holdings[None]
        cash = terms.payments[:1] + (terms.initial if terms.holdings is None else 0.0)
        decision = self.rule.decide(_state(0, np.empty((1, 0, terms.n_assets)), held, cash))
        weights = self.limits(0).admit(decision.weights)
        if terms.holdings is not None:
            return self._carry_out(0, held, cash, Decision(weights, guides=weights), inside)
        after, nothing = terms.first_holdings(weights[0])[None], np.zeros(1)
        cost = terms.costs.of(after - terms.initial * weights) if terms.payments[0] > 0 else nothing
        return Rebalancing(held, after, weights, cost, nothing, np.maximum(-cash, 0.0), inside, inside)

    def limits(self, step: int) -> Limits:
        mandate = self.terms.mandate.on(step)
        if id(mandate) not in self._limits:
            self._limits[id(mandate)] = Limits(mandate, self.terms.costs)
        return self._limits[id(mandate)]

    def _cash(self, step: int, earlier: Rebalancing) -> Vector:
        return np.asarray(self.terms.payments[step] - (1.0 + self.terms.inflation) * earlier.debt)

    def _carry_out(self, step: int, holdings: Matrix, cash: Vector, decision: Decision, outside: Mask) -> Rebalancing:
        guides, costs = self.first.weights if decision.guides is None else decision.guides, self.terms.costs
        move = self.limits(step).trade(holdings, decision.weights, cash, guides, decision.invested if step else None)
        cost = np.zeros(len(cash)) if costs.free else costs.of(move.after - holdings)
        released = np.maximum(move.cash, 0.0)
        outside = outside if decision.outside is None else outside | decision.outside
        return Rebalancing(
            holdings, move.after, move.weights, cost, released, released - move.cash, outside, move.exceeded
        )

    def _decide_at_extremes(self, state: State) -> Decision:
        """Where the rule's own arithmetic overflows, the first date's weights stand in."""
        with np.errstate(all="ignore"):
            decision = self.rule.decide(state)
        sound = np.asarray(np.isfinite(decision.weights).all(axis=1))
        weights = np.where(sound[:, None], decision.weights, self.first.weights)
        return decision._replace(
            weights=weights, outside=~sound if decision.outside is None else decision.outside | ~sound
        )

    def _grown(self, holdings: Matrix, relatives: Matrix, period: int) -> Matrix:
        with np.errstate(over="ignore"):
            grown = holdings * relatives
            if np.abs(grown).sum(axis=1).max() * max(self.terms.wealth, 1.0) > _LARGEST_MONEY:
                raise InputError(f"by period {period} the returns take the wealth past 1e308, the largest number")
        return grown


def _state(step: int, relatives: Array, holdings: Matrix, cash: Vector, benchmark: Matrix | None = None) -> State:
    held = holdings.sum(axis=1)
    return State(step, relatives, np.maximum(held + cash, 0.0), holdings / (held + (held == 0))[:, None], benchmark)
