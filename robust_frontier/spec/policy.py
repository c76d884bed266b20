"""Requests and answers about a solved policy: its description, trades, simulations and share orders."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag

from robust_frontier.limits import MAX_PERIODS, MAX_SIMULATION_PATHS
from robust_frontier.spec.base import (
    Name,
    Notice,
    Number,
    Output,
    PerAsset,
    Period,
    ReturnRows,
    Spec,
    Whole,
    tag,
)
from robust_frontier.spec.constraints import Constraints as Constraints
from robust_frontier.spec.constraints import GroupLimits as GroupLimits
from robust_frontier.spec.market import Moments
from robust_frontier.spec.orders import Order as Order
from robust_frontier.spec.orders import Orders as Orders
from robust_frontier.spec.orders import OrdersRequest as OrdersRequest
from robust_frontier.spec.plan import Money, RiskReport, Step, Tail
from robust_frontier.spec.result import FrontierResult, MethodReport, Point

if TYPE_CHECKING:
    import pandas


class About(Point):
    """Where a policy comes from, and the figures of its point on the frontier."""

    status: Literal["optimal", "infeasible", "failed"] = "optimal"
    frontier_id: str | None = None
    period: Period | None = None
    method: MethodReport | None = None
    estimated_until: date | None = None
    """The last date of the data behind the market, where it came from a data set."""
    versions: dict[str, str] = {}
    risk: RiskReport = RiskReport()
    data_warnings: list[Notice] = []
    """What was doubtful in the data behind the market. Every order repeats them."""
    start: date | None = None
    """The date of the plan's first trades, where `solve --save-policy` or `renew` recorded it."""
    start_prices: dict[str, float] | None = None
    """The prices on that date. `rebalance` checks later price files against them."""
    request: dict[str, Any] | None = None
    """The request behind the plan, from which `renew` makes the next."""
    point: int | None = None
    """Which point of that request's frontier this is."""

    @classmethod
    def of(cls, result: FrontierResult, index: int, frontier_id: str, data_warnings: list[Notice]) -> Self:
        """For point `index` of a frontier."""
        return cls(
            **dict(result.points[index]),
            frontier_id=frontier_id,
            period=result.period,
            method=result.method,
            estimated_until=result.estimates[0].end if result.estimates else None,
            versions=result.versions,
            risk=result.risk,
            data_warnings=data_warnings,
        )


class CostRates(Output):
    buy: dict[str, float]
    sell: dict[str, float]


class PolicyDescription(About):
    """What a policy is for, and its figures."""

    id: str | None
    kind: str
    """The decision rule: fixed_mix, buy_and_hold, tree or feedback."""
    assets: list[str]
    periods: int
    holdings: dict[str, float] | None
    """The money that the plan starts from. Null is new money."""
    benchmark: dict[str, float] | None
    costs: CostRates
    constraints: Constraints
    initial_wealth: float = 1.0
    cash_flows: list[float] | None = None
    """The sum of the flows on each date from 0 to `periods`, in the first date's money."""
    inflation: float = 0.0
    takes_step: bool = False
    """Whether the policy reacts to wealth and holdings alone, so that `step` and `holdings` can stand for `returns`."""


class EvaluateRequest(Spec):
    returns: ReturnRows = Field(default_factory=list, json_schema_extra={"default": []})
    """One row of simple returns for each period that has passed: fewer rows than `periods`."""
    step: Step | None = None
    """The date, counted from 0. With `holdings` it takes the place of `returns`."""
    holdings: PerAsset | None = None
    """The money in each asset as it stands. No planned flow is added."""


class Trades(Output):
    """One date's trades, in the money of the day."""

    step: int
    holdings_before: dict[str, float]
    buy: dict[str, float]
    sell: dict[str, float]
    holdings_after: dict[str, float]
    weights: dict[str, float]
    """After the trades. Where everything is lost, the weights that new money would get."""
    cost: float
    released_cash: float
    """Money that the plan does not need on this date. It is outside the frontier's figures."""
    outside_support: bool
    """The returns are more extreme than any that the plan was made for, so its figures do not cover this path."""
    turnover_exceeded: bool = False
    """The limits on weights could not be restored within `max_turnover`, and took priority."""
    cash_flow: float = 0.0
    """The planned flow that came before these trades."""
    debt: float = 0.0
    """Withdrawals that the account could not pay, and that deposits have not yet repaid."""
    warnings: list[Notice] = []

    def to_frame(self) -> "pandas.DataFrame":
        """A table with a row for each asset. It needs pandas."""
        import pandas

        columns = ("holdings_before", "buy", "sell", "holdings_after", "weights")
        return pandas.DataFrame({column: getattr(self, column) for column in columns})


class BatchRequest(Spec):
    paths: Annotated[list[ReturnRows], Field(min_length=1, fail_fast=True)]
    """Simple returns as [path][period][asset], with every period of each path."""


class BatchTrades(Output):
    """The policy along whole paths with its planned flows, in the money of the day."""

    assets: list[str]
    holdings_after: list[list[list[float]]]
    """[path][period][asset]: what is held during that period."""
    terminal_wealth: list[float]
    """[path], net of any debt and without the released cash."""
    released_cash: list[float]
    """[path], summed over the dates, as is `cost`."""
    cost: list[float]
    outside_support: list[bool]
    """[path]: true if so on any date, as is `turnover_exceeded`."""
    turnover_exceeded: list[bool]


class GivenModel(Moments):
    """A lognormal model to simulate under. It takes from the market what it leaves out."""

    name: Name = "given"


ModelChoice = Annotated[
    Annotated[str, Field(strict=True, min_length=1), Tag(tag("name"))] | Annotated[GivenModel, Tag(tag("moments"))],
    Discriminator(lambda value: tag("name" if isinstance(value, str) else "moments")),
]


class SimulationRequest(Spec):
    paths: Annotated[Whole, Field(ge=2, le=MAX_SIMULATION_PATHS)] | None = None
    """Default: 20,000, and fewer for a large problem."""
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    model: ModelChoice | None = None
    """A model's name, or its moments. Default: each rival; for a family, the nominal model and the worst members."""
    plan: Name | None = None
    """Follow another plan in place of the policy: `fixed_mix`, `buy_and_hold`, or the name of an own plan."""
    goal: Money | None = None
    """For the shortfall and the chance in `risks`. Default: the request's."""
    tail: Tail | None = None
    """For the CVaR in `risks`. Default: the request's."""


class ModelSimulation(Output):
    """The policy under one model. Amounts are per unit of capital, in the first date's money."""

    name: str
    expected_return: float
    """Over the horizon, net of costs, and in excess of the benchmark if there is one."""
    risk: float
    """By the measure of the request."""
    return_error: float
    """One standard error."""
    risk_error: float
    wealth_quantiles: dict[str, float]
    """Terminal wealth, by probability: "0.05", "0.5" and so on."""
    wealth_by_date: dict[str, list[float]]
    """For each probability, the wealth after the flow and before the trades of dates 0 to `periods`: a fan chart."""
    mean_cost: float
    mean_released_cash: float
    outside_support_share: float
    """The share of paths that left the support on some date."""
    turnover_exceeded_share: float
    risks: dict[str, float] = {}
    """By each of the four measures."""
    expected_wealth: float | None = None
    ruined_by_date: list[float] = []
    """For dates 0 to `periods`: the share of paths on which a withdrawal could not be paid on that date or before."""


class Simulation(Output):
    """The a posteriori check of a policy. Every model sees the same random numbers."""

    paths: int
    seed: int
    initial_wealth: float
    capital: float | None = None
    """Multiply amounts by this to get money. Without deposits it is `initial_wealth`."""
    goal: float | None = None
    """In money. It and `tail` are those behind `risks`."""
    tail: float | None = None
    worst_case_return: float
    """The lowest among `models`."""
    worst_case_risk: float
    models: list[ModelSimulation]
    warnings: list[Notice] = []


class AllocationRequest(Spec):
    steps: Annotated[list[Step], Field(min_length=1, max_length=MAX_PERIODS)]
    wealths: Annotated[list[Annotated[Number, Field(gt=0, le=1e30)]], Field(min_length=1, max_length=200)]
    """After the date's flow, in the first date's money."""


class Allocation(Output):
    """The weights that a policy aims at, by date and wealth."""

    assets: list[str]
    weights: list[list[list[float]]]
    """[step][wealth][asset]"""
