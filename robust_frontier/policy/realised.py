"""Realised returns, as callers give them: lists, objects by name, NumPy arrays or pandas tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from robust_frontier.arrays import Array, Matrix
from robust_frontier.errors import Location, TooLargeError
from robust_frontier.intake import per_asset
from robust_frontier.intake.per_asset import refuse, require_all
from robust_frontier.limits import MAX_BATCH_NUMBERS, MAX_MONEY
from robust_frontier.model.problem import Terms
from robust_frontier.spec.base import plain


def returns_so_far(returns: Any, terms: Terms) -> Matrix:
    """(k, n_assets) with k < periods."""
    loc = ("returns",)
    values = _table(returns, terms.assets, loc)
    if len(values) >= terms.periods:
        last = f"its last trades follow {terms.periods - 1} rows" if terms.periods > 1 else "it takes no rows"
        refuse(loc, f"has {len(values)} rows, but the plan ends after {terms.periods} period(s), so {last}")
    _require_possible(values, terms.assets, loc)
    return values


def account_now(step: Any, holdings: Any, returns: Any, terms: Terms) -> tuple[int, list[float]]:
    """The date, and the money (n_assets,) held on it."""
    if step is None or holdings is None:
        refuse(("step" if step is None else "holdings",), "is missing: step and holdings go together")
    if len(returns):
        refuse(("returns",), "cannot go with step and holdings; give one or the other")
    loc = ("holdings",)
    held, shorts = _row(holdings, terms.assets, loc, default=0.0), terms.mandate.allows_shorts
    amounts: list[float] = held.tolist()
    # The sum is NaN if any amount is.
    if not (min(amounts) >= 0 and sum(amounts) <= MAX_MONEY):
        require_all(np.abs(held) <= MAX_MONEY, held, terms.assets, loc, f"an amount is at most {MAX_MONEY:g}")
        if not (shorts and sum(amounts) > 0):
            rule = "the holdings must sum to more than 0" if shorts else "this policy allows no shorts"
            require_all(held >= 0, held, terms.assets, loc, rule)
    return date_of_trades(step, terms, ("step",)), amounts


def date_of_trades(step: Any, terms: Terms, loc: Location) -> int:
    if isinstance(step, bool) or not isinstance(step, int | Integral) or not 0 <= int(step) < terms.periods:
        refuse(loc, f"is {step}, but this plan trades on the dates 0 to {terms.periods - 1}")
    return int(step)


def whole_paths(paths: Any, terms: Terms) -> Array:
    """(paths, periods, n_assets)"""
    loc, shape = ("paths",), (terms.periods, terms.n_assets)
    if not _is_list(paths) or not len(paths):
        refuse(loc, "must be a list of at least one path, as [path][period][asset]")
    if len(paths) * math.prod(shape) > MAX_BATCH_NUMBERS:
        most = MAX_BATCH_NUMBERS // math.prod(shape)
        message = f"{len(paths)} paths are past the limit of {MAX_BATCH_NUMBERS} numbers; send at most {most} at a time"
        raise TooLargeError(message, loc)
    values = _as_array(paths, shape) if all(map(_is_list, paths)) else None
    if values is None:
        values = np.empty((len(paths), *shape))
        for index, path in enumerate(paths):
            rows = _table(path, terms.assets, (*loc, index))
            if len(rows) != terms.periods:
                refuse((*loc, index), f"has {len(rows)} rows, but a whole path has {terms.periods}, one a period")
            values[index] = rows
    _require_possible(values, terms.assets, loc)
    return values


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _as_array(values: Any, entry_shape: tuple[int, ...]) -> Array | None:
    """`values` as one array, if they are nothing but numbers in that shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        return None
    return array.astype(float, copy=False) if array.dtype.kind in "fiu" and array.shape[1:] == entry_shape else None


def _table(rows: Any, assets: Sequence[str], loc: Location) -> Matrix:
    if hasattr(rows, "columns"):
        per_asset.require_distinct(list(rows.columns), loc)
        rows = rows.to_dict("records")
    if not _is_list(rows):
        refuse(loc, "must be a list with one row of returns for each period")
    # NumPy would read a pandas row by position, and not by its names.
    values = _as_array(rows, (len(assets),)) if all(map(_is_list, rows)) else None
    if values is None:
        values = np.array([_row(row, assets, (*loc, index)) for index, row in enumerate(rows)])
    return values.reshape(len(rows), len(assets))


def _row(row: Any, assets: Sequence[str], loc: Location, default: float | None = None) -> Array:
    row = plain(row)
    if _is_list(row):
        entries: Iterable[tuple[int | str, Any]] = enumerate(row)
    elif isinstance(row, Mapping):
        row = {str(name): value for name, value in row.items()}
        entries = row.items()
    else:
        refuse(loc, "must have a number for each asset" + "; one period is written [[...]]" * (default is None))
    for key, value in entries:
        if not isinstance(value, float) and (isinstance(value, bool) or not isinstance(value, Real)):
            refuse((*loc, key), "must be a number")
    return per_asset.vector(row, assets, loc, default)


def _require_possible(returns: Array, assets: Sequence[str], loc: Location) -> None:
    if not returns.size or (returns.min() >= -1.0 and returns.max() < np.inf):
        return
    cell = tuple(np.argwhere(~((returns >= -1.0) & (returns < np.inf)))[0].tolist())
    rule = "a return is a finite number of at least -1; write a loss of 5% as -0.05"
    refuse((*loc, *cell), f"is {returns[cell]:.6g} for '{assets[cell[-1]]}', but {rule}")
