"""The compiled loop that takes the two figures' gradients back along the paths of `forward.follow`.

Costs, flows and debt are differentiated exactly. A repair of the limits is taken to keep its direction and to grow
with the breach, and the turnover limit to be blind to costs. `by_x` is a figure's derivative by a path's x.
"""

from typing import NamedTuple

from robust_frontier.arrays import Array, Indices, Mask, Matrix
from robust_frontier.feedback.forward import RuleArrays, Tape, draw
from robust_frontier.feedback.sampling import Pool
from robust_frontier.feedback.trading import (
    BY_AFTER,
    BY_HELD,
    ENTRIES,
    RELATIVES,
    RISES,
    SPARE,
    TARGET,
    WANTED,
    Scratch,
    TermArrays,
    distance,
    inverse,
    limits_on,
    look_up,
    times,
    want,
)
from robust_frontier.model.compiled import inlined
from robust_frontier.model.lanes import LANES, TILE, Lanes, Rows, anywhere, lane_sum, maximum, rows, scatter, where
from robust_frontier.model.repair import TOLERANCE, LimitArrays


class Gradients(NamedTuple):
    """By the `first` and the `entries` of a `RuleArrays`, and by the returns' `means` (..., periods, assets)."""

    first: Array
    entries: Array
    means: Array


def differentiate(
    terms: TermArrays,
    rule: RuleArrays,
    direct: bool,
    pool: Pool,
    slots: Indices,
    tape: Tape,
    wanted: Mask,
    controls: Array,
    by_final: Matrix,
    found: Gradients,
    carried: Array,
    scratch: Scratch,
) -> None:
    """Add to what is `found` the `wanted` figures' gradients, from their `controls` and derivatives `by_final` wealth.

    The work space `carried` (blocks, figures, assets + 1, LANES) has the derivatives by the holdings before a date's
    trades, and then by its cash.
    """
    count, relatives, by_after = len(rule.first), rows(scratch.matrices[RELATIVES]), rows(scratch.matrices[BY_AFTER])
    width, exact = count if direct else count + 2, pool.covariances.shape[1] > 0
    for date in range(len(slots) - 1, -1, -1):
        kind, shift, limits = date % len(pool.means), pool.shifts[date % len(pool.shifts)], limits_on(terms, date)
        for block in range(tape.before.shape[1]):
            before, after = rows(tape.before[date, block]), rows(tape.after[date, block])
            held, benchmark = rows(tape.held[date])[block], rows(tape.benchmark[date, block])
            excess, expected = rows(tape.excess[date])[block], rows(tape.expected[date])[block]
            draw(pool.tiles[kind], shift, slots[date, block * LANES :], relatives)
            share = slope = scale = 0.0
            if date:
                standing = rows(tape.standing[date])[block]
                share, slope = look_up(rule.knots[date - 1], rule.entries[date - 1], standing, width, scratch)
                slope = slope * inverse(held + rows(tape.cash[date])[block])
                if not direct:
                    scale = want(terms, before, held, benchmark, rows(tape.level[date])[block], scratch)
            for figure in range(len(wanted)):
                if not wanted[figure]:
                    continue
                by_before, by_end = rows(carried[block, figure]), rows(by_final[figure])[block]
                for i in range(count + 1 if date == len(slots) - 1 else 0):
                    by_before[i] = by_end
                square = 2.0 * controls[figure, date, 1]
                by_surprise = controls[figure, date, 0] + square * (excess if exact else expected)
                by_expected, weighed = by_surprise - square * (excess - expected), rows(tape.weighed[date, block])
                for i in range(count):
                    found.means[figure, date, i] += lane_sum(by_before[i] * after[i])
                    each = (by_before[i] - by_surprise) * relatives[i] + by_expected * (pool.means[kind, i] + shift[i])
                    by_after[i] = each + square * weighed[i] if exact else each
                for i in range(len(terms.benchmark)):
                    last = rows(tape.benchmark[-1, block])[i]
                    found.means[figure, date, i] -= lane_sum(by_end * last / maximum(relatives[i], 1e-9))
                if date == 0:
                    for i in range(count):
                        found.first[figure, i] += lane_sum(by_after[i])
                    continue
                invested = _through_costs(terms, before, after, by_after, by_before)
                if not direct:
                    _through_decision(terms, limits, tape, date, block, invested, scale, by_before, scratch)
                by_share = _into_table(by_after, share, found.entries[figure, date - 1], width, scratch)
                by_wealth = where(invested > 0, by_share * slope, 0.0)
                for i in range(count + 1):
                    by_before[i] += by_wealth


@inlined
def _through_costs(terms: TermArrays, before: Rows, after: Rows, by_after: Rows, by_before: Rows) -> Lanes:
    """`by_after` becomes the derivatives by the weights. It gives the wealth invested.

    With each trade's rate r, the budget equation is Σ (1 + r) after = Σ (1 + r) before + cash.
    """
    count, invested, spent, gained = terms.lower.shape[1], 0.0, 0.0, 0.0
    for i in range(count):
        buy, sell, each = 1.0 + terms.frictions.buy[i], 1.0 - terms.frictions.sell[i], after[i]
        price = by_before[i] = where(each > before[i], buy, where(each < before[i], sell, 1.0))
        invested, spent, gained = invested + each, spent + price * each, gained + by_after[i] * each
    by_cash = by_before[count] = where(invested > 0, gained / spent, by_before[count] * terms.debt_growth)
    for i in range(count):
        each = by_before[i] = by_before[i] * by_cash
        by_after[i] = invested * (by_after[i] - each)
    return invested


@inlined
def _through_decision(
    terms: TermArrays,
    limits: LimitArrays,
    tape: Tape,
    date: int,
    block: int,
    invested: Lanes,
    scale: Lanes,
    by_before: Rows,
    scratch: Scratch,
) -> None:
    """BY_AFTER goes from the derivatives by the weights to those by the table's entries."""
    count, matrices, gone = len(limits.lower), scratch.matrices, rows(tape.gone[date])[block]
    entries, target, weights = rows(matrices[ENTRIES]), rows(matrices[TARGET]), rows(matrices[SPARE])
    before, by_held, by_entries = rows(tape.before[date, block]), rows(matrices[BY_HELD]), rows(matrices[BY_AFTER])
    per_held, cut = inverse(rows(tape.held[date])[block]), anywhere(gone < 1)
    if cut:
        current, weights = weights, rows(tape.admitted[date, block])
        times(before, per_held, current, count)
        _through_cut(limits, current, rows(tape.restored[date, block]), weights, gone, by_entries, by_held)
    if limits.restricts:
        if not cut:
            times(rows(tape.after[date, block]), inverse(invested), weights, count)
        _through_repair(limits, rows(matrices[WANTED]), weights, by_entries)
    speed, by_speed, by_tracking, common = where(per_held > 0, entries[count + 1], 1.0), 0.0, 0.0, 0.0
    for i in range(count):
        weight, each = before[i] * per_held, by_entries[i]
        own = by_held[i] = (1.0 - speed) * each + by_held[i] if cut else (1.0 - speed) * each
        by_speed, common, by_entries[i] = by_speed + each * (target[i] - weight), common + own * weight, each * speed
    for i in range(count):
        by_before[i] += (by_held[i] - common) * per_held
    if len(terms.benchmark):
        common, benchmark, per_level = 0.0, rows(tape.benchmark[date, block]), inverse(rows(tape.level[date])[block])
        for i in range(count):
            common += by_entries[i] * target[i]
        for i in range(count):
            drift = benchmark[i] * per_level - terms.benchmark[i]
            by_entries[i] = where(entries[i] + entries[count] * drift >= 0, (by_entries[i] - common) * scale, 0.0)
            by_tracking += by_entries[i] * drift
    by_entries[count], by_entries[count + 1] = by_tracking, where(per_held > 0, by_speed, 0.0)


@inlined
def _through_cut(
    limits: LimitArrays, held: Rows, restored: Rows, admitted: Rows, gone: Lanes, by_weights: Rows, by_held: Rows
) -> None:
    """`by_weights` becomes the derivatives by the weights `admitted`, and `by_held` those by the `held` ones."""
    count, by_gone = len(limits.lower), 0.0
    more = distance(admitted, held, count) - distance(restored, held, count)
    for i in range(count):
        by_gone += by_weights[i] * (admitted[i] - restored[i])
    by_gone = where((gone > 0) & (gone < 1) & (more > TOLERANCE), by_gone / more, 0.0)
    for i in range(count):
        by_held[i] = (1.0 - gone) * (by_weights[i] - _signed(by_gone, restored[i] - held[i]))
    if limits.restricts:
        _through_repair(limits, held, restored, by_held)
    for i in range(count):
        by_needed = _signed(by_gone * gone, held[i] - admitted[i])
        by_held[i] += _signed((1.0 - gone) * by_gone, restored[i] - held[i]) - by_needed
        by_weights[i] = gone * by_weights[i] + by_needed


@inlined
def _signed(size: Lanes, by: Lanes) -> Lanes:
    return where(by > 1e-12, size, where(by < -1e-12, -size, 0.0))


@inlined
def _through_repair(limits: LimitArrays, start: Rows, end: Rows, by_weights: Rows) -> None:
    """`by_weights` goes from the derivatives by the repaired weights `end` to those by `start`."""
    count, breach, along = len(limits.lower), 0.0, 0.0
    for i in range(count):
        breach += maximum(maximum(limits.lower[i] - start[i], start[i] - limits.upper[i]), 0.0)
        along += by_weights[i] * (end[i] - start[i])
    for row in range(len(limits.bounds)):
        breach += maximum(_excess(limits, row, start), 0.0)
    if not anywhere(breach > TOLERANCE):
        return
    along = where(breach > TOLERANCE, along / breach, 0.0)
    for i in range(count):
        by_weights[i] += where(start[i] > limits.upper[i], along, where(start[i] < limits.lower[i], -along, 0.0))
    for row in range(len(limits.bounds)):
        past = where(_excess(limits, row, start) > 0, along, 0.0)
        for i in range(count):
            by_weights[i] += past * limits.rows[row, i]


@inlined
def _excess(limits: LimitArrays, row: int, weights: Rows) -> Lanes:
    found = -limits.bounds[row]
    for i in range(len(limits.lower)):
        found += limits.rows[row, i] * weights[i]
    return found


@inlined
def _into_table(by_entries: Rows, share: Lanes, by_table: Matrix, count: int, scratch: Scratch) -> Lanes:
    """Add the first `count` of `by_entries` to `by_table`. It gives the derivative by the upper knot's `share`."""
    rises, rest, by_share = rows(scratch.matrices[RISES]), 1.0 - share, 0.0
    for i in range(count):
        by_share += by_entries[i] * rises[i]
    for i in range(count, count + -count % TILE):
        by_entries[i] = 0.0
    for i in range(0, count, TILE):
        a, b, c, d = by_entries[i], by_entries[i + 1], by_entries[i + 2], by_entries[i + 3]
        scatter(by_table, scratch.places, i, (rest * a, rest * b, rest * c, rest * d))
        scatter(by_table[1:], scratch.places, i, (share * a, share * b, share * c, share * d))
    return by_share
