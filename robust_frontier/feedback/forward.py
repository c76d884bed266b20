"""The compiled loop that follows a feedback rule along paths.

On each date the paths are ranked by wealth, and take the rows of the period's pool in turn from a random start. Paths
that stand alike then get a balanced sample of returns, while each alone gets a row at random. This is array-RQMC
(L'Ecuyer, Lécot and Tuffin), and its errors are many times smaller than those of independent paths.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.feedback.rule import TINY
from robust_frontier.feedback.sampling import Pool
from robust_frontier.feedback.trading import (
    ENTRIES,
    RELATIVES,
    SPARE,
    Scratch,
    TermArrays,
    limits_on,
    look_up,
    times,
    trade,
    want,
)
from robust_frontier.model.compiled import inlined, subroutine
from robust_frontier.model.lanes import (
    LANES,
    TILE,
    Lanes,
    Rows,
    blocks,
    gather,
    lane_sum,
    log,
    maximum,
    minimum,
    rows,
    to_indices,
    where,
    whole_tiles,
)
from robust_frontier.model.problem import Terms

_RUINED = float(np.log(TINY)) / 2


class RuleArrays(NamedTuple):
    """A rule on the sampled assets: the holdings after the `first` trades, and the tables of the later dates.

    There are at least two `knots` (dates, knots). The `tiled` `entries` (dates, knots, assets + 2) are the targets, the
    tracking and the speed.
    """

    first: Vector
    knots: Matrix
    entries: Array


class Tape(NamedTuple):
    """What paths pass through: on every date where gradients are wanted, and else only on the latest.

    Holdings and weights are (dates, blocks, assets, LANES), and numbers (dates, paths). `trading.trade` explains
    `admitted`, `restored` and `gone`. `weighed` is the covariance times the holdings less the benchmark's. `held` and
    `level` are the sums of `before` and `benchmark`, and `standing` is what the rule looks up.

    These are kept for every period: the `excess` (periods, paths) of the holdings over the benchmark's at its end, its
    mean `expected` and its `variances` at the start, and the sums `surprises` (periods, 3) of `feedback.controls`.
    """

    before: Array
    benchmark: Array
    after: Array
    weighed: Array
    admitted: Array
    restored: Array
    gone: Matrix
    held: Matrix
    level: Matrix
    cash: Matrix
    standing: Matrix
    excess: Matrix
    expected: Matrix
    variances: Matrix
    surprises: Matrix

    @classmethod
    def of(cls, terms: Terms, dates: int, paths: int) -> "Tape":
        """What no later date needs has one block, unless every date is kept."""
        count, every, cut = terms.n_assets, paths // LANES, terms.n_assets * (terms.mandate.max_turnover is not None)
        carried = (blocks(dates, every, each) for each in (count, count * (terms.benchmark is not None)))
        passing = (blocks(dates, every if dates > 1 else 1, each) for each in (count, whole_tiles(count), cut, cut))
        numbers = (blocks(each, every).reshape(each, paths) for each in [dates] * 5 + [terms.periods] * 3)
        return cls(*carried, *passing, *numbers, np.empty((terms.periods, 3)))  # type: ignore[call-arg]


def follow(
    terms: TermArrays,
    rule: RuleArrays,
    debt: float,
    direct: bool,
    pool: Pool,
    starts: Indices,
    slots: Indices,
    ranking: Indices,
    tape: Tape,
    scratch: Scratch,
) -> None:
    """From the first holdings and the `debt` of date 0, to the holdings and cash at the horizon in the `tape`.

    On date t the paths take the rows of the `pool` that start at `slots[t]`. Unless the work space `ranking` is empty,
    those are found anew, from the row `starts[t]` on. If `direct`, every trade goes to its target, free of cost and
    within all limits.
    """
    dates, count, tracks = len(tape.before), len(rule.first), len(terms.benchmark) > 0
    relatives, entries = rows(scratch.matrices[RELATIVES]), rows(scratch.matrices[ENTRIES])
    for date in range(len(starts)):
        now, later, limits, own = date % dates, (date + 1) % dates, limits_on(terms, date), slots[date % len(slots)]
        kind, shift = date % len(pool.means), pool.shifts[date % len(pool.shifts)]
        knots, table, covariance = rule.knots[date - 1], rule.entries[date - 1], pool.covariances[kind]
        if len(ranking):
            _rank(tape.standing[now], date > 0, own, starts[date], pool.tiles[kind], ranking)
        linear = crossed = squared = 0.0
        for block in range(tape.before.shape[1]):
            kept = block if dates > 1 else 0
            before, after = rows(tape.before[now, block]), rows(tape.after[now, kept])
            benchmark = rows(tape.benchmark[now, block])
            held, cash = rows(tape.held[now])[block], rows(tape.cash[now])[block]
            if date == 0:
                left = -debt
                for i in range(count):
                    after[i] = rule.first[i]
                for i in range(len(terms.benchmark)):
                    benchmark[i] = terms.benchmark[i]
            else:
                look_up(knots, table, rows(tape.standing[now])[block], count if direct else count + 2, scratch)
                if direct:
                    left = minimum(held + cash, 0.0)
                    times(entries, maximum(held + cash, 0.0), after, count)
                else:
                    want(terms, before, held, benchmark, rows(tape.level[now])[block], scratch)
                    admitted, restored = rows(tape.admitted[now, kept]), rows(tape.restored[now, kept])
                    left, gone = trade(terms.frictions, limits, before, held, cash, after, admitted, restored, scratch)
                    rows(tape.gone[now])[block] = gone
            draw(pool.tiles[kind], shift, own[block * LANES :], relatives)
            active = rows(scratch.matrices[SPARE]) if tracks else after
            for i in range(len(terms.benchmark)):
                active[i] = after[i] - benchmark[i]
            held = _compound(after, relatives, rows(tape.before[later, block]), count)
            level = _compound(benchmark, relatives, rows(tape.benchmark[later, block]), len(terms.benchmark))
            expected = 0.0
            for i in range(count):
                expected += (pool.means[kind, i] + shift[i]) * active[i]
            surprise = held - level - expected
            variance = _variance(covariance, active, rows(tape.weighed[now, kept]), dates > 1)
            variance = variance if len(covariance) else surprise * surprise
            linear, crossed = linear + surprise, crossed + expected * surprise
            squared += surprise * surprise - variance
            rows(tape.excess[date])[block], rows(tape.expected[date])[block] = held - level, expected
            rows(tape.variances[date])[block], rows(tape.level[later])[block] = variance, level
            rows(tape.held[later])[block] = held
            rows(tape.cash[later])[block] = terms.payments[date + 1] + terms.debt_growth * left
        for place, each in enumerate((lane_sum(linear), lane_sum(crossed), lane_sum(squared))):
            tape.surprises[date, place] = each
        for block in range(tape.before.shape[1] if date + 1 < len(starts) else 0):
            wealth = maximum(rows(tape.held[later])[block] + rows(tape.cash[later])[block], TINY)
            ratio = maximum(wealth / maximum(rows(tape.level[later])[block], TINY), TINY) if tracks else wealth
            rows(tape.standing[later])[block] = log(ratio)


@inlined
def draw(tiles: Matrix, shift: Vector, slots: Indices, relatives: Rows) -> None:
    """Fill in a block's price `relatives`."""
    for i in range(0, len(shift), TILE):
        tile = gather(tiles, slots, i)
        for k in range(TILE):
            relatives[i + k] = maximum(tile[k] + shift[i + k], 0.0)


@inlined
def _compound(holdings: Rows, relatives: Rows, grown: Rows, count: int) -> Lanes:
    value = 0.0
    for i in range(count):
        each = grown[i] = holdings[i] * relatives[i]
        value += each
    return value


@inlined
def _variance(covariance: Matrix, active: Rows, weighed: Rows, whole: bool) -> Lanes:
    """It fills in the product `weighed`, a tile at a time. Unless that is wanted `whole`, half the matrix will do."""
    for i in range(0, covariance.shape[1], TILE):
        a = b = c = d = 0.0
        for j in range(0 if whole else i, len(covariance)):
            row, each = covariance[j], active[j] if whole or j < i + TILE else active[j] + active[j]
            a, b, c, d = a + row[i] * each, b + row[i + 1] * each, c + row[i + 2] * each, d + row[i + 3] * each
        weighed[i], weighed[i + 1], weighed[i + 2], weighed[i + 3] = a, b, c, d
    variance = 0.0
    for i in range(len(covariance)):
        variance += weighed[i] * active[i]
    return variance


@subroutine
def _rank(standing: Vector, differ: bool, slots: Indices, start: int, pool: Matrix, work: Indices) -> None:
    """Give the paths the `pool`'s rows from `start` on, in the order of a counting sort by `standing`."""
    paths, values, (size, width) = len(slots), rows(standing), pool.shape
    keys, counts = work[:paths], work[paths:]
    origin, number, first, second = max(standing[paths // 2], -10.0), 1e-9, 0.0, 0.0
    for block in range(paths // LANES):
        gap = where(values[block] > _RUINED, values[block] - origin, 0.0)
        number, first, second = number + where(values[block] > _RUINED, 1.0, 0.0), first + gap, second + gap * gap
    mean, last = lane_sum(first) / lane_sum(number), len(counts) - 2
    density = differ * last / (8.0 * sqrt(max(lane_sum(second) / lane_sum(number) - mean**2, 1e-30)))
    for block in range(paths // LANES):
        place = (values[block] - origin - mean) * density + last / 2
        to_indices(minimum(maximum(place, 0.0), last), keys[block * LANES :])
    for bucket in range(len(counts)):
        counts[bucket] = 0
    for path in range(paths):
        key = np.uintp(keys[path])
        slots[path] = counts[key]
        counts[key] += 1
    below = start % size
    for bucket in range(len(counts)):
        counts[bucket], below = below, below + counts[bucket]
    for path in range(paths):
        slot = slots[path] + counts[np.uintp(keys[path])]
        slots[path] = width * (slot & (size - 1) if size & (size - 1) == 0 else slot % size)
