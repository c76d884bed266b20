"""Calendar periods, numbered from 1970. A week runs from Monday to Sunday."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from robust_frontier.arrays import Indices
from robust_frontier.spec.base import Frequency, Period

Dates: TypeAlias = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
PERIOD_OF: dict[Frequency, Period] = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "yearly": "year",
}
FREQUENCIES = tuple(PERIOD_OF)

_MONTHS = {"monthly": 1, "quarterly": 3, "yearly": 12}
# 1 January 1970 was a Thursday.
_AFTER_MONDAY = 3
_LONGEST_STEPS = (4, 10, 45, 135)


def period_of(dates: Dates, frequency: Frequency) -> Indices:
    if frequency in _MONTHS:
        return dates.astype("datetime64[M]").astype(np.intp) // _MONTHS[frequency]
    days = dates.astype(np.intp)
    return days if frequency == "daily" else (days + _AFTER_MONDAY) // 7


def first_days(periods: Indices, frequency: Frequency) -> Dates:
    if frequency in _MONTHS:
        return (periods * _MONTHS[frequency]).astype("datetime64[M]").astype("datetime64[D]")
    return (periods if frequency == "daily" else periods * 7 - _AFTER_MONDAY).astype("datetime64[D]")


def last_days(periods: Indices, frequency: Frequency) -> Dates:
    return first_days(periods + 1, frequency) - DAY


def weekdays(dates: Dates) -> Indices:
    """0 is Monday."""
    return (dates.astype(np.intp) + _AFTER_MONDAY) % 7


def typical(values: NDArray[np.generic]) -> int:
    """The lower median of some whole numbers or spans of days."""
    return int(np.sort(values.astype(np.intp))[(len(values) - 1) // 2])


def frequency_of(dates: Dates) -> Frequency:
    """The frequency that the typical step between two or more rising `dates` stands for."""
    return FREQUENCIES[int(np.searchsorted(_LONGEST_STEPS, typical(np.diff(dates))))]


def is_finer(one: Frequency, other: Frequency) -> bool:
    return FREQUENCIES.index(one) < FREQUENCIES.index(other)
