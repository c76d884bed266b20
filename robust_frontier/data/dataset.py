"""A data set: dated prices or returns of some assets."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import orjson

from robust_frontier.arrays import Mask, Matrix
from robust_frontier.data.periods import PERIOD_OF, Dates, first_days, frequency_of, is_finer, last_days, period_of
from robust_frontier.data.resampling import Series, resample
from robust_frontier.errors import InputError
from robust_frontier.spec.base import Frequency
from robust_frontier.spec.dataset import Coverage, DatasetSummary, Kind


@dataclass(frozen=True, eq=False)
class Returns:
    """Simple returns `values` (dates, assets) over complete periods, oldest first, with NaN for missing.

    Each of `dates` is the last date that the data set has in its period.
    """

    frequency: Frequency
    dates: Dates
    assets: tuple[str, ...]
    values: Matrix
    notes: tuple[str, ...] = ()

    def between(self, start: date | None, end: date | None) -> "Returns":
        """From the period that holds `start`, to the last return that is known on `end`."""
        keep = np.ones(len(self.dates), dtype=bool)
        if start is not None:
            keep &= last_days(period_of(self.dates, self.frequency), self.frequency) >= np.datetime64(start)
        if end is not None:
            keep &= self.dates <= np.datetime64(end)
        return self.rows(keep)

    def rows(self, keep: Mask | slice) -> "Returns":
        return replace(self, dates=self.dates[keep], values=self.values[keep])

    def select(self, assets: Sequence[str]) -> "Returns":
        position = {name: index for index, name in enumerate(self.assets)}
        return replace(self, assets=tuple(assets), values=self.values[:, [position[name] for name in assets]])


@dataclass(frozen=True, eq=False)
class Dataset:
    """`values` (dates, assets) are prices, adjusted where the file has both, or decimal simple returns.

    `dates` are rising days, NaN is missing, and each asset has at least two values. `closes` holds the plain closing
    prices, where they differ from `values`.
    """

    kind: Kind
    dates: Dates
    assets: tuple[str, ...]
    values: Matrix
    closes: Matrix | None = None
    name: str | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def id(self) -> str:
        """From the content alone: the same figures in another file format give the same id."""
        digest = hashlib.sha256(orjson.dumps([self.kind, self.assets, len(self.dates)]))
        digest.update(self.dates.astype("<i8").tobytes())
        for table in (self.values, self.closes):
            if table is not None:
                digest.update(np.where(np.isnan(table), -np.inf, table + 0.0).astype("<f8", copy=False).tobytes())
        return digest.hexdigest()[:32]

    @cached_property
    def coverage(self) -> dict[str, Coverage]:
        found = {}
        for rows, columns in self._histories:
            dates = self.dates[rows]
            span = Coverage(start=dates[0].item(), end=dates[-1].item(), rows=len(dates), frequency=frequency_of(dates))
            found.update(dict.fromkeys(columns, span))
        return {name: found[column] for column, name in enumerate(self.assets)}

    @cached_property
    def frequency(self) -> Frequency:
        """The finest that any asset has."""
        frequencies = {span.frequency for span in self.coverage.values()}
        return next(frequency for frequency in PERIOD_OF if frequency in frequencies)

    def returns(self, frequency: Frequency | None = None) -> Returns:
        """Raises `InputError` for a frequency finer than the data set's own, which is the default."""
        frequency = frequency or self.frequency
        if is_finer(frequency, self.frequency):
            message = f"the data set is {self.frequency}, so it has no {frequency} returns"
            raise InputError(f"{message}; ask for frequency {self.frequency} or a slower one", ("frequency",))
        if frequency not in self._resampled:
            self._resampled[frequency] = self._resample(frequency)
        return self._resampled[frequency]

    def summary(self) -> DatasetSummary:
        return DatasetSummary(
            id=self.id,
            name=self.name,
            kind=self.kind,
            assets=list(self.assets),
            rows=len(self.dates),
            start=self.dates[0].item(),
            end=self.dates[-1].item(),
            frequency=self.frequency,
            notes=list(self.notes),
            coverage=self.coverage,
        )

    def _resample(self, frequency: Frequency) -> Returns:
        periods = period_of(self.dates, frequency)
        if frequency != "daily":
            periods = np.arange(periods[0], periods[-1] + 1)
        values = np.full((len(periods), len(self.assets)), np.nan)
        for rows, columns in self._histories:
            own = self.coverage[self.assets[columns[0]]].frequency
            if not is_finer(frequency, own):
                series = Series(self.kind, own, self.dates[rows], self.values[:, columns][rows], self.dates)
                with np.errstate(over="ignore"):
                    values[:, columns] = resample(series, frequency, periods)
        values[np.isinf(values)] = np.nan
        values.flags.writeable = False
        ends = last_days(periods, frequency)
        latest = self.dates[np.searchsorted(self.dates, ends, side="right") - 1]
        dates = np.where(latest >= first_days(periods, frequency), latest, ends)
        filled = np.flatnonzero(~np.isnan(values).all(axis=1))
        kept = slice(filled[0], filled[-1] + 1) if len(filled) else slice(0, 0)
        return Returns(frequency, dates, self.assets, values, self._left_out(frequency, kept, len(dates))).rows(kept)

    def _left_out(self, frequency: Frequency, kept: slice, count: int) -> tuple[str, ...]:
        period, notes = PERIOD_OF[frequency], []
        if kept.start > 0 and self.kind == "returns":
            notes.append(f"the first {period} is incomplete and was left out: the data start on {self.dates[0]}")
        if kept.stop < count:
            notes.append(f"the last {period} is incomplete and was left out: the data end on {self.dates[-1]}")
        if self.frequency == "weekly" and frequency != "weekly":
            notes.append(f"the data are weekly, so each {period} ends with the last week that is dated in it")
        return tuple(notes)

    @cached_property
    def _histories(self) -> list[tuple[Mask, list[int]]]:
        """The assets grouped by the rows on which they have a value."""
        present = np.ascontiguousarray(~np.isnan(self.values).T)
        groups: dict[bytes, list[int]] = {}
        for column, rows in enumerate(present):
            groups.setdefault(rows.tobytes(), []).append(column)
        return [(present[columns[0]], columns) for columns in groups.values()]

    @cached_property
    def _resampled(self) -> dict[Frequency, Returns]:
        return {}
