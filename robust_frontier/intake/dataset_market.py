"""The assets and the rows of a data set that a request asks for, and the moments estimated from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from difflib import get_close_matches
from typing import TypeAlias

import numpy as np

from robust_frontier.data.dataset import Dataset, Returns
from robust_frontier.data.estimators import Estimate, estimate_moments, historical_moments
from robust_frontier.data.periods import is_finer
from robust_frontier.errors import Location
from robust_frontier.intake.per_asset import listed, refuse, require_distinct
from robust_frontier.model.returns import NOMINAL, ReturnModel, every_period
from robust_frontier.spec.base import Frequency, Notice, PerAsset
from robust_frontier.spec.market import DatasetMarket, Estimator, Rival
from robust_frontier.spec.result import EstimateReport

# Finds a data set by its id, or gives None.
DatasetLookup: TypeAlias = Callable[[str], Dataset | None]

_MOST_REPORTED_ASSETS = 100
_FEW_ROWS = 30
# Losing this share of a window's rows to missing values earns a warning; any loss earns a note.
_MUCH_LOST = 0.1
_LARGEST_RETURN = 1e3


def find_dataset(datasets: DatasetLookup | None, dataset_id: str, loc: Location) -> Dataset:
    if datasets is None:
        refuse(loc, f"no data sets are at hand to look up '{dataset_id}' in; pass `datasets`, or ask the service")
    dataset = datasets(dataset_id)
    if dataset is None:
        refuse(loc, f"there is no data set '{dataset_id}'; upload the files, and use the id of the answer")
    return dataset


def choose_assets(
    dataset: Dataset, assets: Sequence[str] | None, benchmark: PerAsset | None, loc: Location
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """All assets of the market, and the last of them: the benchmark's columns that `assets` leaves out."""
    if assets is None:
        return dataset.assets, ()
    require_distinct(assets, loc)
    for index, name in enumerate(assets):
        if name not in dataset.coverage:
            close = get_close_matches(name, dataset.assets, n=1)
            hint = f"did you mean '{close[0]}'?" if close else f"it has {listed(dataset.assets)}"
            refuse((*loc, index), f"'{name}' is not in the data set; {hint}")
    named = {name for name, weight in benchmark.items() if weight} if isinstance(benchmark, Mapping) else set()
    joined = tuple(name for name in dataset.assets if name in named and name not in assets)
    return (*assets, *joined), joined


def returns_of(dataset: Dataset, assets: Sequence[str], frequency: Frequency, loc: Location) -> Returns:
    for name in assets:
        if is_finer(frequency, own := dataset.coverage[name].frequency):
            refuse(loc, f"the data of '{name}' are {own}, so it has no {frequency} returns; ask for {own} or slower")
    return dataset.returns(frequency).select(assets)


@dataclass(frozen=True)
class DatasetModels:
    """Estimates the models of one request from `returns`, and collects `reports` and `warnings` on the way."""

    market: DatasetMarket
    returns: Returns
    periods: int
    warnings: list[Notice]
    reports: list[EstimateReport] = field(default_factory=list)

    def nominal(self) -> tuple[ReturnModel, float]:
        """The market's model, and the effective number of returns behind its means."""
        market, loc = self.market, ("market",)
        require_ewma(market.estimator, market.half_life, loc)
        window = self._window(market.start, market.end, "market", loc)
        estimate = estimate_moments(window.values, market.estimator, market.half_life)
        return self._model(NOMINAL, "market", window, estimate), estimate.observations

    def rival(self, rival: Rival, loc: Location) -> ReturnModel:
        """The rival's own estimate, before any moments that it gives."""
        market, where = self.market, f"rival '{rival.name}'"
        estimator = rival.estimator or market.estimator
        if rival.distribution == "historical":
            require_plain(rival, loc)
        require_ewma(estimator, rival.half_life, loc)
        window = self._window(rival.start or market.start, rival.end or market.end, where, loc)
        if rival.distribution == "historical":
            return self._model(rival.name, where, window, historical_moments(window.values))
        estimate = estimate_moments(window.values, estimator, rival.half_life or market.half_life)
        return self._model(rival.name, where, window, estimate)

    def _window(self, start: date | None, end: date | None, where: str, loc: Location) -> Returns:
        """The periods from `start` to `end` in which every asset has a return."""
        if start and end and start > end:
            inherited = "" if where == "market" else "; a rival takes from the market the date that it leaves out"
            refuse((*loc, "start"), f"{start} lies after the end, {end}{inherited}")
        everything = self.returns
        asked = everything.between(start, end)
        if len(asked.dates) < 2:
            found = f"{len(asked.dates)} complete {asked.frequency} returns"
            span = f"; they run from {everything.dates[0]} to {everything.dates[-1]}" if len(everything.dates) else ""
            dates = f"from {start or 'its start'} to {end or 'its end'}"
            refuse(loc, f"the data set has {found} {dates}, and an estimate needs at least 2{span}")
        missing = np.isnan(asked.values)
        kept = asked.rows(np.asarray(~missing.any(axis=1)))
        notes = list(asked.notes)
        if len(kept.dates) < len(asked.dates):
            notes += self._losses(asked, len(kept.dates), where, loc)
        require_moderate(kept, loc)
        return replace(kept, notes=tuple(notes))

    def _losses(self, asked: Returns, kept: int, where: str, loc: Location) -> list[str]:
        present = ~np.isnan(asked.values)
        covered = np.flatnonzero(present.any(axis=1))
        total = covered[-1] - covered[0] + 1 if len(covered) > 1 else len(present)
        counts = present.sum(axis=0)
        short = [index for index in np.argsort(counts, kind="stable") if counts[index] < total]
        if not short:
            return []
        named = ", ".join(f"'{asked.assets[index]}' has {counts[index]}" for index in short[:5])
        more = f", and {len(short) - 5} more lack some" if len(short) > 5 else ""
        found = f"only {kept} of {total} {asked.frequency} returns are there for every asset ({named}{more})"
        advice = "leave such assets out of market.assets, or move start and end"
        if kept < 2:
            refuse(loc, f"{found}, and an estimate needs at least 2; {advice}")
        if kept <= (1 - _MUCH_LOST) * total:
            self._warn("short_history", f"{where}: {found}, and only those were used; to use more, {advice}")
        return [f"{found}, and only those were used"]

    def _model(self, name: str, where: str, window: Returns, estimate: Estimate) -> ReturnModel:
        self._check(where, window, estimate)
        self.reports.append(_report(name, window, estimate))
        history = window.values if estimate.estimator == "historical" else None
        moments = every_period(estimate.mean, self.periods), every_period(estimate.covariance, self.periods)
        return ReturnModel(name, *moments, history)

    def _check(self, where: str, window: Returns, estimate: Estimate) -> None:
        rows, risky = len(window.dates), np.count_nonzero(np.diag(estimate.covariance))
        if estimate.observations < _FEW_ROWS:
            found = f"{rows} {window.frequency} returns"
            if estimate.observations < rows:
                found += f", weighted so that they count as {estimate.observations:.0f}"
            self._warn("few_rows", f"{where}: the estimate rests on only {found}, so the means are very uncertain")
        if rows <= risky and not estimate.shrinkage:
            found = f"{rows} returns of {risky} risky assets give a singular {estimate.estimator} covariance"
            advice = "use more rows, or the estimator auto or ledoit_wolf"
            self._warn("singular_covariance", f"{where}: {found}, so some portfolios only seem safe; {advice}")

    def _warn(self, code: str, message: str) -> None:
        self.warnings.append(Notice(code=code, message=message))


def require_ewma(estimator: Estimator, half_life: float | None, loc: Location) -> None:
    if half_life is not None and estimator != "ewma":
        refuse((*loc, "half_life"), f"is for the estimator ewma, and the estimator is {estimator}")


def require_plain(rival: Rival, loc: Location) -> None:
    for name in ("mean", "covariance", "volatility", "correlation", "estimator", "half_life"):
        if getattr(rival, name) not in (None, "sample"):
            refuse((*loc, name), "cannot go with distribution historical, whose moments are those of its rows")


def require_moderate(window: Returns, loc: Location) -> None:
    row, column = np.unravel_index(window.values.argmax(), window.values.shape)
    if window.values[row, column] > _LARGEST_RETURN:
        found = f"'{window.assets[column]}' has a return of {window.values[row, column]:.4g} on {window.dates[row]}"
        refuse(loc, f"{found}, and the most that can be used is {_LARGEST_RETURN:g}; check its prices")
    if (ruined := window.values.max(axis=0) <= -1).any():
        refuse(loc, f"every return of '{window.assets[ruined.argmax()]}' is -1; leave it out of market.assets")


def _report(name: str, window: Returns, estimate: Estimate) -> EstimateReport:
    notes = list(window.notes)
    if estimate.estimator == "constant_correlation":
        notes.append("there are few returns for so many assets, so the correlations were shrunk toward their mean")
    if estimate.half_life is not None:
        notes.append(f"with a half-life of {estimate.half_life:g} the rows count as {estimate.observations:.1f}")
    return EstimateReport(
        name=name,
        estimator=estimate.estimator,
        frequency=window.frequency,
        rows=len(window.dates),
        start=window.dates[0].item(),
        end=window.dates[-1].item(),
        mean=dict(zip(window.assets, estimate.mean.tolist(), strict=True)),
        volatility=dict(zip(window.assets, np.sqrt(np.diag(estimate.covariance)).tolist(), strict=True)),
        covariance=estimate.covariance.tolist() if len(window.assets) <= _MOST_REPORTED_ASSETS else None,
        shrinkage=estimate.shrinkage,
        notes=notes,
    )
