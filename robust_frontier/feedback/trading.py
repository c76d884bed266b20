"""One date's decisions and trades for a block of `LANES` paths.

This is `FeedbackRule.decide` and `model.accounting.rebalance`, and is tested against them. It is many times as fast as
calling those for each path. `Rows` have a row for each asset, and amounts are per unit of capital.
"""

from typing import NamedTuple

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.model.accounting import Frictions
from robust_frontier.model.compiled import buffer, inlined, subroutine
from robust_frontier.model.lanes import (
    LANES,
    TILE,
    Lanes,
    Rows,
    anywhere,
    blocks,
    gather,
    maximum,
    minimum,
    rows,
    take,
    to_indices,
    where,
    whole_tiles,
)
from robust_frontier.model.problem import Terms
from robust_frontier.model.repair import TOLERANCE, LimitArrays, is_broken, repair, total

# The matrices of a `Scratch`.
ENTRIES, RISES, TARGET, WANTED, SPARE, RELATIVES, BY_HELD, BY_AFTER = range(8)


class TermArrays(NamedTuple):
    """`Terms` as arrays. Date t has the limits `kinds[t]`, each kind with `sizes` (rows, groups, restricts)."""

    frictions: Frictions
    kinds: Indices
    lower: Matrix
    upper: Matrix
    rows: Array
    bounds: Matrix
    sizes: Indices
    payments: Vector
    debt_growth: float
    benchmark: Vector

    @classmethod
    def of(cls, terms: Terms) -> "TermArrays":
        mandates = [terms.mandate.on(date) for date in range(terms.periods)]
        places = {mandate: place for place, mandate in enumerate(dict.fromkeys(mandates))}
        limits = [LimitArrays.of(mandate) for mandate in places]
        most = max(len(each.bounds) for each in limits)
        loadings, bounds = np.zeros((len(limits), most, terms.n_assets)), np.zeros((len(limits), most))
        for place, each in enumerate(limits):
            loadings[place, : len(each.bounds)], bounds[place, : len(each.bounds)] = each.rows, each.bounds
        return cls(
            Frictions.of(terms.costs, terms.mandate.max_turnover),
            np.array([places[mandate] for mandate in mandates], dtype=np.intp),
            buffer([each.lower for each in limits]),
            buffer([each.upper for each in limits]),
            loadings,
            bounds,
            np.array([(len(each.bounds), each.groups, each.restricts) for each in limits], dtype=np.intp),
            buffer(terms.payments),
            1.0 + terms.inflation,
            buffer([] if terms.benchmark is None else terms.benchmark),
        )


class Scratch(NamedTuple):
    """Work space: `matrices` with a row for each entry of a table, each path's knot in `places`, and one path's."""

    matrices: Array
    places: Indices
    of_path: Matrix
    of_rows: Vector

    @classmethod
    def of(cls, terms: TermArrays) -> "Scratch":
        count, places = terms.lower.shape[1], np.zeros(LANES, dtype=np.intp)
        return cls(blocks(8, whole_tiles(count + 2)), places, np.zeros((3, count)), np.zeros(terms.bounds.shape[1]))


@inlined
def limits_on(terms: TermArrays, date: int) -> LimitArrays:
    kind = terms.kinds[date]
    count, groups, restricts = terms.sizes[kind, 0], terms.sizes[kind, 1], terms.sizes[kind, 2] > 0
    loadings, bounds = terms.rows[kind][:count], terms.bounds[kind][:count]
    return LimitArrays(terms.lower[kind], terms.upper[kind], loadings, bounds, groups, np.inf, restricts, False)


@inlined
def inverse(values: Lanes) -> Lanes:
    """Or 0, where they are not positive."""
    return where(values > 0, 1.0 / values, 0.0)


@inlined
def times(values: Rows, factor: Lanes, out: Rows, count: int) -> None:
    for i in range(count):
        out[i] = values[i] * factor


@inlined
def distance(one: Rows, other: Rows, count: int) -> Lanes:
    found = 0.0
    for i in range(count):
        found += abs(one[i] - other[i])
    return found


@inlined
def look_up(knots: Vector, table: Matrix, standing: Lanes, count: int, scratch: Scratch) -> tuple[Lanes, Lanes]:
    """Fill in the first `count` ENTRIES of `table` at `standing`, their RISES between the knots, and the lower's place.

    It gives the share of the upper knot, and that share's derivative by the standing.
    """
    entries, rises, places, place = rows(scratch.matrices[ENTRIES]), rows(scratch.matrices[RISES]), scratch.places, 0.0
    for knot in range(1, len(knots) - 1):
        place = where(standing >= knots[knot], knot, place)
    to_indices(place, places)
    lower = take(knots, places)
    slope = 1.0 / (take(knots[1:], places) - lower)
    to_indices(place * table.shape[1], places)
    share = minimum(maximum((standing - lower) * slope, 0.0), 1.0)
    for i in range(0, count, TILE):
        below, above = gather(table, places, i), gather(table[1:], places, i)
        for k in range(TILE):
            rise = rises[i + k] = above[k] - below[k]
            entries[i + k] = below[k] + share * rise
    return share, where((share > 0) & (share < 1), slope, 0.0)


@inlined
def want(terms: TermArrays, before: Rows, held: Lanes, benchmark: Rows, level: Lanes, scratch: Scratch) -> Lanes:
    """Fill in the TARGET and the WANTED weights, from the ENTRIES. It gives what scaled the target to sum to 1."""
    count, tracks = terms.lower.shape[1], len(terms.benchmark) > 0
    entries, target = rows(scratch.matrices[ENTRIES]), rows(scratch.matrices[TARGET])
    wanted, speed, scale = rows(scratch.matrices[WANTED]), where(held > 0, entries[count + 1], 1.0), 1.0
    if tracks:
        whole, per_level = 0.0, inverse(level)
        for i in range(count):
            drift = where(level > 0, benchmark[i] * per_level - terms.benchmark[i], 0.0)
            target[i] = maximum(entries[i] + entries[count] * drift, 0.0)
            whole += target[i]
        scale = 1.0 / whole
    source, stay = target if tracks else entries, (1.0 - speed) * inverse(held)
    for i in range(count):
        aim = target[i] = source[i] * scale
        wanted[i] = stay * before[i] + speed * aim
    return scale


@inlined
def trade(
    frictions: Frictions,
    limits: LimitArrays,
    before: Rows,
    held: Lanes,
    cash: Lanes,
    after: Rows,
    admitted: Rows,
    restored: Rows,
    scratch: Scratch,
) -> tuple[Lanes, Lanes]:
    """Trade to the WANTED weights. It gives the debt that is left, which is negative, and how far the trades went.

    Under a turnover limit they go only a share of the way from the weights `restored` to those `admitted`.
    """
    count, weights, wealth, gone = len(limits.lower), rows(scratch.matrices[WANTED]), held + cash, 1.0
    if limits.restricts:
        _admit(limits, weights, rows(scratch.matrices[ENTRIES]), scratch)
    kept = _afford(frictions, before, wealth, wealth, weights, after)
    if frictions.max_turnover < np.inf:
        exempt = where(cash >= 0, cash, cash / (frictions.dearest_sale - 1.0))
        allowed, needed = frictions.max_turnover * wealth + exempt, distance(after, before, count)
        gone = where((needed > allowed + TOLERANCE * wealth) & (kept > 0), 0.0, 1.0)
        if anywhere(gone < 1):
            money = rows(scratch.matrices[SPARE])
            times(weights, 1.0, admitted, count)
            times(before, 1.0 / maximum(maximum(held, wealth), 1e-300), restored, count)
            _admit(limits, restored, weights, scratch)
            _afford(frictions, before, wealth, wealth, restored, money)
            gone, whole = _cut(before, money, after, needed, allowed, 1e-7 * wealth, gone, weights, count)
            _afford(frictions, before, wealth, whole, weights, after)
    for i in range(count if anywhere(kept <= 0) else 0):
        wealth = wealth - frictions.sell[i] * before[i]
    return where(kept > 0, 0.0, minimum(wealth, 0.0)), gone


@inlined
def _admit(limits: LimitArrays, weights: Rows, guide: Rows, scratch: Scratch) -> None:
    """`repair`, which takes one path at a time only where there are groups or exposures."""
    if len(limits.bounds):
        _repair_each(limits, weights, guide, scratch.of_path, scratch.of_rows)
        return
    gap, room = 1.0, 1e-300
    for i in range(len(limits.lower)):
        weight = weights[i] = minimum(maximum(weights[i], limits.lower[i]), limits.upper[i])
        gap -= weight
    if not anywhere(abs(gap) > 1e-14):
        return
    side = where(gap > 0, 1.0, -1.0)
    for i in range(len(limits.lower)):
        room += maximum(side * (guide[i] - weights[i]), 0.0)
    share = side * minimum(abs(gap) / room, 1.0)
    for i in range(len(limits.lower)):
        weights[i] += share * maximum(side * (guide[i] - weights[i]), 0.0)


@subroutine
def _repair_each(limits: LimitArrays, weights: Rows, guide: Rows, of_path: Matrix, of_rows: Vector) -> None:
    own, toward = of_path[0], of_path[1]
    for lane in range(LANES):
        for i in range(len(own)):
            own[i], toward[i] = weights[i, lane], guide[i, lane]
        if abs(total(own) - 1.0) > TOLERANCE or is_broken(limits, own):
            repair(limits, own, toward, of_path[2], of_rows)
            for i in range(len(own)):
                weights[i, lane] = own[i]


@inlined
def _afford(frictions: Frictions, before: Rows, wealth: Lanes, guess: Lanes, weights: Rows, after: Rows) -> Lanes:
    """The wealth that is kept `after` trading to `weights`, by Newton's method on the budget equation."""
    kept, count = maximum(wealth if frictions.free else guess, 0.0), len(frictions.buy)
    for _ in range(0 if frictions.free else 20):
        earned, spent = wealth, 1.0
        for i in range(count):
            rate = where(kept * weights[i] > before[i], frictions.buy[i], -frictions.sell[i])
            earned, spent = earned + rate * before[i], spent + rate * weights[i]
        last, kept = kept, maximum(earned / spent, 0.0)
        # The next step would be smaller by at least the rate of the costs.
        if not anywhere(abs(last - kept) * frictions.dearest_round_trip > 1e-8 * kept):
            break
    times(weights, kept, after, count)
    return kept


@inlined
def _cut(
    before: Rows,
    money: Rows,
    after: Rows,
    needed: Lanes,
    allowed: Lanes,
    slack: Lanes,
    gone: Lanes,
    weights: Rows,
    count: int,
) -> tuple[Lanes, Lanes]:
    """Move `money` toward `after`, whose turnover is `needed`, as far as is `allowed`, and fill in its `weights`.

    It gives the share of the way that was gone, and the money's sum. Paths that have `gone` it all keep the limit
    anyway.
    """
    used, whole = distance(money, before, count), 0.0
    for round_ in range(8):
        short = (gone < 1) & (allowed - used > slack * min(round_, 1))
        if round_ and not anywhere(short):
            break
        share = where(short, (allowed - used) / (needed - used), where(gone == 1, 1.0, 0.0))
        gone, used, whole = gone + (1.0 - gone) * share, 0.0, 1e-300
        for i in range(count):
            moved = money[i] = money[i] + share * (after[i] - money[i])
            used, whole = used + abs(moved - before[i]), whole + moved
    times(money, 1.0 / whole, weights, count)
    return gone, whole
