"""Studies: the experiments of the paper's section 6, on any market that is taken as true."""

from typing import Annotated, Literal

from pydantic import Field, RootModel, Tag

from robust_frontier.spec.backtest import PlanEvery, Risk, RiskMatching, Window
from robust_frontier.spec.base import Output, Period, Spec, Whole, by_type, tag
from robust_frontier.spec.job import Job
from robust_frontier.spec.market import AmbiguitySpec, Estimator, HalfLife, MarketSpec, Scale, Size
from robust_frontier.spec.request import AutoMethod, ConstraintsSpec, CostsSpec, MethodSpec, Periods

MAX_RUNS = 10_000
MAX_LENGTH = 10_000
MAX_STUDY_POINTS = 100

_AXIS = Field(min_length=1, max_length=20)
Runs = Annotated[Whole, Field(ge=2, le=MAX_RUNS)]


class Study(Spec):
    """Histories are drawn from the lognormal model of `market`, and the investor sees only them."""

    market: MarketSpec
    window: Window
    """Periods of history behind each estimate."""
    estimator: Literal["mean_only", Estimator] = "mean_only"
    """`mean_only` is the paper's: sample means, with the true covariance."""
    half_life: HalfLife | None = None
    constraints: ConstraintsSpec = ConstraintsSpec()
    seed: Annotated[Whole, Field(ge=0, lt=2**53)] = 0


class EstimationErrorStudy(Study):
    """Figure 1: true, estimated and actual frontiers, plain and robust, averaged over samples."""

    type: Literal["estimation_error"]
    ambiguity: AmbiguitySpec
    """The robust investor's."""
    window: Window = 120
    """Periods of history in each sample."""
    samples: Runs = 1000
    target_risks: Annotated[list[Risk], Field(min_length=1, max_length=MAX_STUDY_POINTS)] | None = None
    """Risk limits a period. Default: 20, from the market's least risky portfolio to its riskiest asset."""


class Grid(Spec):
    """Every combination is one setting."""

    budgets: Annotated[list[Annotated[Whole, Field(ge=0, le=10**9)]], _AXIS]
    diameters: Annotated[list[Size], _AXIS]
    periods: Annotated[list[Periods], _AXIS] = [1]
    scale: Scale = "volatility"


class SimulatedBacktestStudy(Study):
    """Tables 2 and 3: each setting of the budget family against Markowitz, on the same simulated histories."""

    type: Literal["simulated_backtest"]
    grid: Grid
    target_risk: Risk
    """Most worst-case standard deviation a period."""
    window: Window = 12
    """Periods of history behind each estimate."""
    runs: Runs = 100
    length: Annotated[Whole, Field(ge=1, le=MAX_LENGTH)] = 120
    """Periods traded in each run."""
    plan_every: PlanEvery | None = None
    """Periods from one estimate and plan to the next, Markowitz included. Default: each setting's own periods."""
    costs: CostsSpec = CostsSpec()
    method: MethodSpec = AutoMethod()
    risk_matching: RiskMatching = "fixed_mix"


class StudyRequest(
    RootModel[
        Annotated[
            Annotated[EstimationErrorStudy, Tag(tag("estimation_error"))]
            | Annotated[SimulatedBacktestStudy, Tag(tag("simulated_backtest"))],
            by_type(None, "estimation_error or simulated_backtest"),
        ]
    ]
):
    """A study, chosen by its `type`."""


class Curve(Output):
    """Return and risk a period at each of the study's `target_risks`, averaged over the samples."""

    returns: list[float]
    risks: list[float]
    return_errors: list[float]
    """Standard errors of `returns`."""


class Investor(Output):
    """The frontiers of one way to choose portfolios."""

    estimated: Curve
    """What the investor expects: the portfolios under the estimates."""
    actual: Curve
    """What the investor gets: the same portfolios under the true market."""
    out_of_reach: list[int]
    """For each target: the samples in which it was too low, so that the least risky portfolio was taken."""


class StudyReport(Output):
    assets: list[str]
    period: Period | None = None
    seed: int
    versions: dict[str, str]


class EstimationErrorResult(StudyReport):
    type: Literal["estimation_error"] = "estimation_error"
    samples: int
    """How many the averages are over."""
    failed_samples: list[int]
    """Samples left out of every average because a solve failed, counted from 0."""
    target_risks: list[float]
    true: Curve
    markowitz: Investor
    robust: Investor


class SettingResult(Output):
    """One strategy over all runs. Returns are a period and net of costs, and each `_error` is a standard error."""

    name: str
    budget: int | None = None
    diameter: float | None = None
    periods: int
    mean_return: float
    """Mean over the runs of each run's geometric mean return."""
    mean_return_error: float
    gain: float | None = None
    """`mean_return` less Markowitz's. Its error is from paired runs."""
    gain_error: float | None = None
    win_rate: float | None = None
    """Share of the runs that ended richer than Markowitz. A tie is no win."""
    win_rate_error: float | None = None
    volatility: float | None = None
    """Mean over the runs of the standard deviation of returns."""
    turnover: float
    plans: int
    out_of_reach_dates: int
    slack_dates: int
    failed_dates: int
    run_returns: list[float]
    """Each run's geometric mean return."""


class SimulatedBacktestResult(StudyReport):
    type: Literal["simulated_backtest"] = "simulated_backtest"
    runs: int
    length: int
    markowitz: SettingResult
    settings: list[SettingResult]
    """By budget, then diameter, then periods, each in the order given."""


StudyResult = EstimationErrorResult | SimulatedBacktestResult


class StudyJob(Job[StudyResult]):
    pass
