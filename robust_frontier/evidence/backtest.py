"""A backtest: each strategy walked forward over a data set, beside equal weights and the benchmark."""

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from robust_frontier.arrays import Mask, Matrix, Vector
from robust_frontier.data.periods import PERIOD_OF
from robust_frontier.errors import InputError
from robust_frontier.evidence.ledger import Ledger
from robust_frontier.evidence.parts import Experiment, distinct, split
from robust_frontier.evidence.setting import doubts, read_setting
from robust_frontier.evidence.statistics import Yardstick, kept_promises
from robust_frontier.evidence.strategy import Strategy
from robust_frontier.evidence.walk import OUT_OF_REACH, Block, Trouble, Walk
from robust_frontier.frontier import versions
from robust_frontier.intake.identity import content_id
from robust_frontier.intake.market import DatasetLookup
from robust_frontier.intake.plausibility import PERIODS_A_YEAR
from robust_frontier.spec.backtest import BacktestRequest, BacktestResult, Event, PlanReport, StrategyResult
from robust_frontier.spec.base import Notice, parse


class Stretch(BaseModel):
    """A part's output. `plans` and `dropped`, the assets that had no part in a plan, go by the plan's first date."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    targets: list[list[float]] = []
    holdings: list[float] | None = None
    plans: dict[int, PlanReport] = {}
    dropped: dict[int, list[int]] = {}
    troubles: list[Trouble] = []
    methods: list[str] = []
    slack: int = 0


class Backtest(Experiment[BacktestResult]):
    """`Backtest(request, datasets).run()`. A bad request raises `InputError` before anything is solved."""

    def __init__(self, request: BacktestRequest | Mapping[str, Any] | str | bytes, datasets: DatasetLookup) -> None:
        self.request = request = parse(BacktestRequest, request)
        self._warnings: list[Notice] = []
        self.setting = setting = read_setting(request, datasets, self._warnings)
        self.dates: list[date] = setting.history.returns.dates[setting.first :].tolist()
        loads = [strategy.load(len(self.dates), strategy.needs_holdings) for strategy in setting.strategies]
        self.parts = split(loads, 1, "ask for fewer strategies or dates, or raise plan_every")
        data = request.dataset, request.frequency, request.window, str(self.dates[0]), len(self.dates)
        measures = setting.tradable.tolist(), setting.benchmark, request.risk_free
        self.id = content_id("backtest", data, measures, [strategy.meaning for strategy in setting.strategies])

    @cached_property
    def warnings(self) -> list[Notice]:
        return distinct([*self._warnings, *doubts(self.setting)])

    def run_part(self, index: int, previous: bytes | None) -> bytes:
        setting, part = self.setting, self.parts[index]
        strategy = setting.strategies[part.strategy]
        holdings = None if previous is None else np.array(Stretch.model_validate_json(previous).holdings)
        walk = Walk(strategy, setting.returns, partial(setting.outlook, strategy, setting.usable(strategy)))
        stretch = Stretch()
        for block in walk.blocks(part.dates, holdings):
            self._record(block, stretch)
        return stretch.model_dump_json().encode()

    def _record(self, block: Block, stretch: Stretch) -> None:
        stretch.targets += block.targets.tolist()
        stretch.troubles += block.troubles
        stretch.holdings = None if block.holdings is None else block.holdings.tolist()
        if (plan := block.plan) is None:
            return
        figures = plan.solution.figures
        stretch.plans[block.start] = PlanReport(
            date=self.dates[block.start],
            target_risk=plan.target_risk,
            nominal_return=figures.nominal.expected_return,
            nominal_risk=figures.nominal.risk,
            worst_case_return=figures.worst_case_return,
            worst_case_risk=figures.worst_case_risk,
        )
        stretch.dropped[block.start] = block.dropped
        stretch.methods.append(plan.solver.report().type)
        stretch.slack += plan.reach == "slack"

    def gather(self, outputs: Sequence[bytes]) -> BacktestResult:
        setting = self.setting
        stretches: list[list[Stretch]] = [[] for _ in setting.strategies]
        for part, output in zip(self.parts, outputs, strict=True):
            stretches[part.strategy].append(Stretch.model_validate_json(output))
        baselines = [self._track_record("equal weights", self._ledger(self._equal_weights()), [])]
        if self._benchmark is not None:
            baselines.append(self._track_record("benchmark", self._benchmark, []))
        return BacktestResult(
            assets=list(setting.history.returns.assets),
            frequency=self.request.frequency,
            dates=self.dates,
            strategies=list(map(self._strategy_result, setting.strategies, stretches)),
            baselines=baselines,
            versions=versions(),
        )

    def _strategy_result(self, strategy: Strategy, stretches: list[Stretch]) -> StrategyResult:
        ledger = self._ledger(np.vstack([stretch.targets for stretch in stretches]))
        plans = {start: plan for stretch in stretches for start, plan in stretch.plans.items()}
        troubles = [trouble for stretch in stretches for trouble in stretch.troubles]
        for start, dropped in (item for stretch in stretches for item in stretch.dropped.items()):
            if (sold := np.isin(np.arange(len(self.setting.tradable)), dropped) & (ledger.before[start] != 0)).any():
                message = f"{self.setting.names(sold)}: too little data, so sold at the last price whatever the limits"
                troubles.append((start, "forced_sale", message))
        result = self._track_record(strategy.spec.name, ledger, troubles)
        counts = {
            "horizon": strategy.spec.periods,
            "plans": len(plans),
            "out_of_reach_dates": len({when for when, code, _ in troubles if code in OUT_OF_REACH}),
            "slack_dates": sum(stretch.slack for stretch in stretches),
            "failed_dates": sum(code == "failed" for _, code, _ in troubles),
        }
        promises = kept_promises(self._horizons(strategy, plans, ledger))
        result.statistics = result.statistics.model_copy(update=counts | promises)
        result.plans = list(plans.values())
        result.methods = sorted({method for stretch in stretches for method in stretch.methods})
        return result

    def _horizons(
        self, strategy: Strategy, plans: dict[int, PlanReport], ledger: Ledger
    ) -> list[tuple[PlanReport, float]]:
        """Each whole horizon that a plan was in force for, with its return. The plan gets that of its first."""
        periods, horizons = strategy.spec.periods, []
        tracked = self._benchmark if strategy.spec.track_benchmark else None
        base = np.ones(len(self.dates)) if tracked is None else tracked.growth
        for start, plan in plans.items():
            for first in range(start, min(start + strategy.plan_every, len(self.dates) - periods + 1), periods):
                span = slice(first, first + periods)
                horizons.append((plan, float(ledger.growth[span].prod() - base[span].prod())))
                if first == start:
                    plan.realised_return = horizons[-1][1]
        return horizons

    def _track_record(self, name: str, ledger: Ledger, troubles: list[Trouble]) -> StrategyResult:
        troubles = troubles + self._missing_returns(ledger.weights != 0)
        if (lost := ledger.wealth <= 0).any():
            troubles.append((int(lost.argmax()), "ruined", "all the wealth was lost, and it stays at 0 from here"))
        return StrategyResult(
            name=name,
            weights=ledger.weights.tolist(),
            wealth=ledger.wealth.tolist(),
            costs=ledger.costs.tolist(),
            turnover=ledger.turnover.tolist(),
            statistics=self._yardstick.performance(ledger),
            events=[Event(date=self.dates[when], code=code, message=text) for when, code, text in sorted(troubles)],
        )

    def _missing_returns(self, held: Mask) -> list[Trouble]:
        missing = held & ~self.setting.history.present[self.setting.first :]
        return [
            (when, "missing_return", f"{self.setting.names(missing[when])}: held with no return, which counts as 0")
            for when in np.flatnonzero(missing.any(axis=1)).tolist()
        ]

    def _ledger(self, targets: Matrix) -> Ledger:
        ledger = Ledger.of(targets, self.setting.returns, self.setting.costs)
        if not np.isfinite(ledger.wealth).all():
            raise InputError("the wealth grows past 1e308; are the data set's returns in percent?", ("dataset",))
        return ledger

    def _equal_weights(self) -> Matrix:
        """Over the tradable assets that have enough data; with none, no trade."""
        chosen = self.setting.history.covered[self.setting.first :] & self.setting.tradable
        with np.errstate(invalid="ignore"):
            return np.asarray(chosen / chosen.sum(axis=1, keepdims=True))

    @cached_property
    def _benchmark(self) -> Ledger | None:
        setting = self.setting
        return None if setting.benchmark is None else self._ledger(setting.benchmark_weights)

    @cached_property
    def _yardstick(self) -> Yardstick:
        benchmark: Vector | None = None if self._benchmark is None else self._benchmark.returns
        return Yardstick(PERIODS_A_YEAR[PERIOD_OF[self.request.frequency]], self.request.risk_free, benchmark)
