"""Rounding ideal trades to orders that can be placed, as a mixed-integer program.

    minimise   the money missing from the ideal holdings, plus a thousandth of the money traded
    such that  the cash covers the orders and their costs, and the mandate holds

Each asset takes one run of possible orders (a binary) and a number of lots along it (an integer). A run ends wherever
a term of the program bends, so all are linear on it and the relaxation is tight. Amounts are measured from the ideal
trades, in units of the largest least order, which makes the program the same for an account of any size. Where no
orders keep the mandate, its limits become penalties, and the weights count for more than the turnover.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor, inf

import highspy
import numpy as np
from scipy import sparse

from robust_frontier.arrays import Indices, Mask, Matrix, Vector
from robust_frontier.model.mandate import Mandate
from robust_frontier.policy import highs
from robust_frontier.policy.account import Account

TRADING_PENALTY = 1e-3
_WEIGHT_PENALTY, _TURNOVER_PENALTY = 1e4, 1e2
# A lot this small beside the largest is taken as continuous, and rounded afterwards.
_FINE = 1e-4
# The search stops when the rest of the distance, as a share of the wealth, is not worth a trade.
_NEGLIGIBLE = 1e-6
_MOST_NODES, _MOST_SECONDS = 200, 20.0


@dataclass(frozen=True, eq=False)
class _Runs:
    """Run k holds the orders of `asset[k]` from `first[k]` shares upward, in `count[k]` steps of `step[k]` shares."""

    asset: Indices
    first: Vector
    step: Vector
    count: Vector
    whole: Mask

    def terms(self, account: Account, ideal: Vector) -> dict[str, Vector]:
        """Each term's coefficients in money, on the binaries and then on the steps, less its value at `ideal`."""
        prices, shares, costs = account.prices[self.asset], account.shares[self.asset], account.costs
        ideal, middle = ideal[self.asset], self.first + self.step * self.count / 2

        def bent(corner: Vector | float, below: Vector | float, above: Vector | float) -> Vector:
            slope, ideal_slope = (np.where(at > corner, above, below) for at in (middle, ideal))
            start = slope * (self.first - ideal) + (slope - ideal_slope) * (ideal - corner)
            return np.concatenate([prices * start, prices * slope * self.step])

        return {
            "held": bent(ideal, 1.0, 1.0),
            "missing": bent(ideal, -1.0, 0.0),
            "traded": bent(0.0, -1.0, 1.0),
            "cost": bent(0.0, -costs.sell[self.asset], costs.buy[self.asset]),
            "gross": bent(-shares, -1.0, 1.0),
        }


def round_to_lots(account: Account, mandate: Mandate, ideal: Vector, most_traded: float) -> Vector:
    """Orders (n_assets,) in shares near the `ideal` trades, that trade at most `most_traded` money if they can."""
    active = np.flatnonzero((account.shares != 0) | (ideal != 0))
    gross = np.abs(account.values).sum() + np.abs(ideal * account.prices).sum()
    sizes = np.minimum(account.least_order * account.prices, gross)[active]
    trades = account.rounded_down(np.where(np.abs(ideal) < account.least_order, 0.0, ideal))
    if (unit := sizes.max(initial=0.0)) > 1e-12 * gross:
        runs = _runs(account, ideal, active, unit, reach=2 * sizes.sum())
        chosen = _solve(account, mandate, ideal, most_traded, runs, unit)
        if chosen is not None:
            trades = _orders(account, runs, chosen)
    return account.affordable(trades)


def _runs(account: Account, ideal: Vector, active: Indices, unit: float, reach: float) -> _Runs:
    found = [(asset, *run) for asset in active for run in _asset_runs(account, asset, ideal[asset], reach)]
    asset, first, last = map(np.array, zip(*found, strict=True))
    lots, prices = account.lots[asset], account.prices[asset]
    whole = lots * prices >= _FINE * unit
    step = np.where(whole, lots, unit / prices)
    count = (last - first) / step
    return _Runs(asset, first, step, np.where(whole, np.round(count), count), whole)


def _asset_runs(account: Account, asset: int, ideal: float, reach: float) -> Iterator[tuple[float, float]]:
    """(first, last) in shares, for the orders within `reach` money of the ideal one."""
    lot, least, closing = account.lots[asset], account.least_order[asset], -account.shares[asset]
    low, high = ideal - reach / account.prices[asset], ideal + reach / account.prices[asset]
    for single in (0.0, closing) if account.closable[asset] else (0.0,):
        if low <= single <= high:
            yield single, single
    corners = sorted({low, ideal, high} | ({closing} if low < closing < high else set()))
    for lowest, highest in ((-account.most_sold[asset], -least), (least, inf)):
        for left, right in pairwise(corners):
            first, last = max(left, lowest), min(right, highest)
            if lot and first <= last + 1e-9 * lot:
                first, last = ceil(first / lot - 1e-9) * lot, floor(last / lot + 1e-9) * lot
            if first <= last:
                yield first, last


def _limit_rows(account: Account, mandate: Mandate, ideal: Vector) -> tuple[sparse.csr_array, Vector, Vector]:
    """(rows, shares, room) with rows @ (change in holdings) + shares × (change in cost) <= room, for every limit."""
    held = account.values + ideal * account.prices
    groups, bounds = mandate.group_rows
    identity = sparse.eye_array(len(held), format="csr")
    floors, caps = np.flatnonzero(mandate.lower), np.flatnonzero((mandate.upper < 1) | mandate.allows_shorts)
    rows = sparse.vstack([identity[caps], -identity[floors], sparse.csr_array(groups)], format="csr")
    shares = np.concatenate([mandate.upper[caps], -mandate.lower[floors], bounds])
    return rows, shares, np.maximum(shares * held.sum() - rows @ held, 0.0)


def _solve(
    account: Account, mandate: Mandate, ideal: Vector, most_traded: float, runs: _Runs, unit: float
) -> Matrix | None:
    """(2, runs): the binaries and the steps. Further columns hold the change in cost, and each limit's excess."""
    size, n_assets = len(runs.asset), len(ideal)
    terms = {name: row / unit for name, row in runs.terms(account, ideal).items()}
    columns = np.arange(2 * size)
    changes = sparse.csr_array((terms["held"], (np.tile(runs.asset, 2), columns)), shape=(n_assets, 2 * size))
    rows, shares, room = _limit_rows(account, mandate, ideal)
    limits, penalties = [rows @ changes], np.full(len(room), _WEIGHT_PENALTY)
    held, traded = account.values + ideal * account.prices, np.abs(ideal * account.prices).sum()
    extra = [("traded", 0.0, most_traded - traded, _TURNOVER_PENALTY)] if most_traded < inf else []
    if (leverage := mandate.max_leverage) is not None:
        extra.append(("gross", leverage, leverage * held.sum() - np.abs(held).sum(), _WEIGHT_PENALTY))
    for name, share, left, penalty in extra:
        limits.append(sparse.csr_array(terms[name][None]))
        shares, room, penalties = np.append(shares, share), np.append(room, max(left, 0)), np.append(penalties, penalty)

    owner = np.unique(runs.asset, return_inverse=True)[1]
    one_run = sparse.csr_array((np.ones(size), (owner, columns[:size])), shape=(owner.max() + 1, 2 * size))
    matrix = sparse.block_array(
        [
            [one_run, None, None],
            [sparse.csr_array(terms["cost"][None]), sparse.csr_array([[-1.0]]), None],
            [sparse.csr_array(terms["held"][None]), sparse.csr_array([[1.0]]), None],
            [sparse.hstack([sparse.diags_array(-runs.count), sparse.eye_array(size)]), None, None],
            [sparse.vstack(limits), sparse.csr_array(shares[:, None]), -sparse.eye_array(len(room))],
        ]
    )
    objective = np.concatenate([terms["missing"] + TRADING_PENALTY * terms["traded"], [0.0], penalties])
    program = highs.program(objective, matrix)
    equations = np.append(np.ones(one_run.shape[0]), 0.0)
    program.row_upper_ = np.concatenate([equations, np.zeros(1 + size), room / unit])
    program.row_lower_ = np.concatenate([equations, np.full(1 + size + len(room), -inf)])
    program.col_lower_ = np.concatenate([np.zeros(2 * size), [-inf], np.zeros(len(room))])
    integers = np.concatenate([np.ones(size), runs.whole, np.zeros(1 + len(room))])
    program.integrality_ = [highspy.HighsVarType(int(flag)) for flag in integers]
    solver = highs.solver(
        mip_abs_gap=_NEGLIGIBLE * account.wealth / unit,
        mip_feasibility_tolerance=1e-8,
        mip_max_nodes=_MOST_NODES,
        time_limit=_MOST_SECONDS,
    )
    for excess in (0.0, inf):
        program.col_upper_ = np.concatenate([np.ones(size), runs.count, [inf], np.full(len(room), excess)])
        if (found := highs.solution(solver, program)) is not None:
            return found[: 2 * size].reshape(2, size)
    return None


def _orders(account: Account, runs: _Runs, chosen: Matrix) -> Vector:
    taken = chosen[0] > 0.5
    steps = np.clip(np.where(runs.whole, np.round(chosen[1]), chosen[1]), 0.0, runs.count)
    first, further = np.zeros((2, len(account.shares)))
    first[runs.asset[taken]], further[runs.asset[taken]] = runs.first[taken], (steps * runs.step)[taken]
    trades = first + account.in_lots(further)
    # The sum of two large numbers is not exact, so each order is put back on its grid.
    on_grid = np.where(account.lots > 0, account.in_lots(trades + account.lots / 2), trades)
    trades = np.where(further > 0, on_grid * (np.abs(on_grid) > 1e-12 * np.abs(first)), first)
    return np.where(account.may_short, trades, np.maximum(trades, -np.maximum(account.shares, 0.0)))
