"""Per-asset inputs, given as a list in the order of the assets or as an object by name."""

import struct
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NoReturn

import numpy as np

from robust_frontier.arrays import Mask, Matrix, Vector
from robust_frontier.errors import InputError, Location
from robust_frontier.spec.base import field_path

_MOST_NAMES = 5


def refuse(loc: Location, message: str) -> NoReturn:
    raise InputError(f"{field_path(loc)}: {message}", errors=[(loc, message)])


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(f"'{name}'" for name in names[:_MOST_NAMES]) + more


def require_distinct(names: Sequence[str], loc: Location) -> None:
    seen: set[str] = set()
    for index, name in enumerate(names):
        if name in seen:
            refuse((*loc, index), f"'{name}' appears more than once; names must differ")
        seen.add(name)


def require_known(names: Sequence[str], assets: Sequence[str], loc: Location) -> None:
    known = set(assets)
    for name in names:
        if name not in known:
            close = get_close_matches(name, assets, n=1)
            hint = f"did you mean '{close[0]}'?" if close else f"the assets are {listed(assets)}"
            refuse(loc, f"'{name}' is not an asset of the market; {hint}")


def _in_order(values: Any, assets: Sequence[str], loc: Location, default: float | None) -> Sequence[Any]:
    if not isinstance(values, Mapping):
        if len(values) != len(assets):
            refuse(loc, f"has {len(values)} entries for {len(assets)} assets")
        return list(values)
    require_known(list(values), assets, loc)
    if default is None and len(values) < len(assets):
        refuse(loc, f"has no entry for {listed([name for name in assets if name not in values])}")
    return [values.get(name, default) for name in assets]


def vector(values: Any, assets: Sequence[str], loc: Location, default: float | None = None) -> Vector:
    """A number, list or object as (n_assets,). A name left out takes `default`, or is refused if that is None."""
    if isinstance(values, int | float):
        return np.full(len(assets), float(values))
    return np.array(_in_order(values, assets, loc, default), dtype=float)


def matrix(rows: Any, assets: Sequence[str], loc: Location) -> Matrix:
    """Per-asset rows of per-asset values as (n_assets, n_assets)."""
    keys: Sequence[str | int] = assets if isinstance(rows, Mapping) else range(len(assets))
    ordered = _in_order(rows, assets, loc, None)
    # Packing takes a third of the time that NumPy needs to read lists.
    pack = struct.Struct(f"{len(assets)}d").pack
    packed = (pack(*_in_order(row, assets, (*loc, key), None)) for key, row in zip(keys, ordered, strict=True))
    return np.frombuffer(bytearray().join(packed)).reshape(len(assets), len(assets))


def members(names: Sequence[str], assets: Sequence[str], loc: Location) -> Mask:
    require_known(names, assets, loc)
    require_distinct(names, loc)
    chosen = set(names)
    return np.array([name in chosen for name in assets])


def require_all(holds: Mask, values: Vector, assets: Sequence[str], loc: Location, rule: str) -> None:
    """Refuse the first asset for which `holds` is false, with its value and the `rule` that it breaks."""
    if not holds.all():
        first = int(np.argmin(holds))
        refuse(loc, f"is {values[first]:.6g} for '{assets[first]}', but {rule}")
