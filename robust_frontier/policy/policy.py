"""A policy: a decision rule, followed within the mandate along any path of returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from robust_frontier.arrays import Array
from robust_frontier.errors import TooLargeError
from robust_frontier.intake.per_asset import refuse
from robust_frontier.limits import MAX_BATCH_NUMBERS
from robust_frontier.model.problem import Terms
from robust_frontier.model.rule import Rule, State
from robust_frontier.policy import realised
from robust_frontier.policy.batch import Batch, chunks
from robust_frontier.policy.description import cash_warnings, describe, trade_warnings
from robust_frontier.policy.one_path import OnePath
from robust_frontier.policy.walk import Rebalancing, Walker
from robust_frontier.spec.base import parse
from robust_frontier.spec.orders import Orders, OrdersRequest
from robust_frontier.spec.policy import About, Allocation, AllocationRequest, PolicyDescription, Trades


@dataclass(frozen=True, eq=False)
class Policy:
    """What to trade on each date of a plan. `about` holds its origin and figures, where they are known."""

    terms: Terms
    rule: Rule
    about: About | None = None

    def __repr__(self) -> str:
        return f"<Policy: {self.rule.kind}, {self.terms.n_assets} assets, {self.terms.periods} period(s)>"

    @property
    def takes_step(self) -> bool:
        """Whether the policy reacts to wealth and holdings alone, so that `evaluate` needs no returns."""
        return self.rule.needs_returns is None

    def describe(self) -> PolicyDescription:
        return describe(self.terms, self.rule.kind, self.takes_step, self.about or About())

    def evaluate(self, returns: Any = (), *, step: int | None = None, holdings: Any = None) -> Trades:
        """The trades that follow the simple `returns` realised so far, one row a period; with none, the first trades.

        A row is a list in the order of the assets, or a mapping by name. A NumPy array or a pandas table also
        serves. The planned flows are applied. In place of `returns`, give the date `step` and the money in `holdings`
        as it stands. Raises `InputError`.
        """
        return Trades(**self.trade_fields(returns, step, holdings))

    def trade_fields(self, returns: Any, step: int | None, holdings: Any) -> dict[str, Any]:
        """The fields of what `evaluate` gives, for a caller that only encodes them."""
        terms, wealth, flow = self.terms, self.terms.wealth, 0.0
        if step is None and holdings is None:
            known = realised.returns_so_far(returns, terms)
            trades, step, flow = self._one_path.after(known), len(known), terms.payments.item(len(known))
        else:
            step, held = realised.account_now(step, holdings, returns, terms)
            self._require_step(step)
            trades = self._one_path.from_holdings(step, [value / wealth for value in held])
        before, buy, sell, after = {}, {}, {}, {}
        for asset, old, new in zip(terms.assets, trades.before, trades.after, strict=True):
            before[asset], after[asset], change = old * wealth, new * wealth, new * wealth - old * wealth
            buy[asset], sell[asset] = (change, 0.0) if change >= 0 else (0.0, -change)
        released, debt = trades.released * wealth, trades.debt * wealth
        return {
            "step": step,
            "holdings_before": before,
            "buy": buy,
            "sell": sell,
            "holdings_after": after,
            "weights": dict(zip(terms.assets, trades.weights, strict=True)),
            "cost": trades.cost * wealth,
            "released_cash": released,
            "outside_support": trades.outside,
            "turnover_exceeded": trades.exceeded,
            "cash_flow": flow * wealth,
            "debt": debt,
            "warnings": trade_warnings(trades.outside, trades.exceeded) + cash_warnings(released, debt),
        }

    def evaluate_batch(self, paths: Any) -> Batch:
        """Follow whole `paths` of simple returns, as [path][period][asset]. Raises `InputError`."""
        terms = self.terms
        returns = realised.whole_paths(paths, terms)
        holdings = np.empty(returns.shape)
        terminal, released, cost = np.zeros((3, len(returns)))
        outside, exceeded = np.zeros((2, len(returns)), dtype=bool)
        for part in chunks(len(returns), terms.periods * terms.n_assets):
            for step, trades in enumerate(self.walk(1.0 + returns[part])):
                holdings[part, step] = trades.after
                released[part] += trades.released
                cost[part] += trades.cost
                exceeded[part] |= trades.exceeded
            outside[part] = trades.outside
            terminal[part] = self.walker.wealth_after(terms.periods, trades, 1.0 + returns[part, -1])
        holdings *= terms.wealth
        money = terminal * terms.wealth, released * terms.wealth, cost * terms.wealth
        return Batch(terms.assets, holdings, *money, outside, exceeded)

    def allocation(self, request: AllocationRequest | Mapping[str, Any]) -> Allocation:
        """The weights that the policy aims at, by date and wealth. With costs it trades part of the way to them."""
        terms, spec = self.terms, parse(AllocationRequest, request)
        wealths, weights = np.array(spec.wealths) / terms.wealth, []
        if len(spec.steps) * len(wealths) * terms.n_assets > MAX_BATCH_NUMBERS:
            raise TooLargeError(f"steps × wealths × assets is past the limit of {MAX_BATCH_NUMBERS:,}", ("steps",))
        nothing = np.zeros((len(wealths), terms.n_assets))
        for index, step in enumerate(spec.steps):
            self._require_step(realised.date_of_trades(step, terms, ("steps", index)))
            state = State(
                step, np.empty((len(wealths), 0, terms.n_assets)), wealths * terms.price_levels[step], nothing
            )
            weights.append(self.rule.decide(state).weights.tolist())
        return Allocation(assets=list(terms.assets), weights=weights)

    def orders(self, request: OrdersRequest | Mapping[str, Any]) -> Orders:
        """Share orders from what is really held toward the policy's weights. Raises `InputError`."""
        from robust_frontier.policy.orders import share_orders

        return share_orders(self.terms, self.about, self.evaluate, parse(OrdersRequest, request))

    def walk(self, relatives: Array) -> Iterator[Rebalancing]:
        """The trades of each date that the price `relatives` (paths, k, n_assets) reach: dates 0 to k."""
        return self.walker.walk(relatives)

    @cached_property
    def walker(self) -> Walker:
        return Walker(self.terms, self.rule)

    @cached_property
    def _one_path(self) -> OnePath:
        return OnePath(self.walker)

    def _require_step(self, step: int) -> None:
        if step and (reason := self.rule.needs_returns):
            refuse(
                ("step",),
                f"cannot serve for this policy: {reason}. Send returns, or solve with method feedback and no benchmark",
            )
