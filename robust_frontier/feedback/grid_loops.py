"""The compiled loops of dynamic programming on a grid of wealth. `feedback.grid` describes the grid."""

from math import log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.model.compiled import inlined
from robust_frontier.model.repair import dot, total

# The ratio of two portfolios' ranges of returns at which they differ much in risk.
_STEEP = 1.15
# Wealth hardly ever comes to nodes that have less than this chance between them.
_RARE = 1e-5


class Transitions(NamedTuple):
    """Date t has `flat` nodes that are not invested, and then `counts[t]` that are.

    A portfolio moves invested node j to the outcome j + k with the chance `chances[model, kinds[t], portfolio, k]`,
    which is 0 outside its `spans`. Wealth stands still at k = `still`. `transposed` has the last two axes of `chances`
    swapped, in single precision. A flat node is its own outcome. After the flow, outcome e lies the share
    `shares[t, e]` of the way from the next date's node `lower[t, e]` to the one above.
    """

    flat: int
    still: int
    stride: int
    rare_stride: int
    counts: Indices
    kinds: Indices
    chances: Array
    transposed: NDArray[np.float32]
    spans: Indices
    lower: Indices
    shares: Matrix


def bin_returns(samples: Matrix, levels: Vector, smear: float, chances: Matrix) -> None:
    """Spread each row of growth factors over the `levels`, with its exact mean, and its variance less the `smear`.

    Sharing a point between two levels adds variance, so the sample is first shrunk toward its mean.
    """
    step, gaps = log(levels[1] / levels[0]), 1.0 / (levels[1:] - levels[:-1])
    # Cells as wide as the least gap hold at most one level each, which saves a logarithm for each point.
    cells, level = np.zeros(int((levels[-1] - levels[0]) * gaps[0]) + 1, np.intp), 0
    for cell in range(len(cells)):
        level += level < len(levels) - 2 and levels[level + 1] <= levels[0] + cell / gaps[0]
        cells[cell] = level
    for row in range(len(samples)):
        sample, out = samples[row], chances[row]
        mean, variance = total(sample) / len(sample), 1e-300
        for value in sample:
            variance += (value - mean) ** 2
        variance /= len(sample)
        wanted = variance - smear * (step * mean) ** 2
        shrunk = wanted - (step * mean) ** 2 / 6
        # A wide sample gains just that sixth of a step², and a narrow one is binned again with what it did gain.
        for _ in range(1 if variance > step**2 else 2):
            factor, reached = sqrt(min(max(shrunk, 0.0) / variance, 1.0)), 0.0
            out[:] = 0.0
            for value in sample:
                point = mean + factor * (value - mean)
                level = cells[int((point - levels[0]) * gaps[0])]
                level += point > levels[level + 1]
                share = (point - levels[level]) * gaps[level]
                out[level] += 1.0 - share
                out[level + 1] += share
            for level in range(len(out)):
                out[level] /= len(sample)
                reached += out[level] * (levels[level] - mean) ** 2
            shrunk = max(shrunk, 0.0) + wanted - reached


def optimise(moves: Transitions, final: Matrix, occupancy: Array, active: Indices, choices: Indices) -> None:
    """Fill in the `choices` (periods, nodes) of portfolios, backward from the `final` losses (models, outcomes).

    Each `active` model keeps its own value function. A node takes the portfolio that is best for their sum, each
    weighted by the model's `occupancy` (periods, models, nodes): its chance of being at that node. The whole menu is
    tried at every `moves.stride` nodes, and between two whose portfolios differ much in risk. Other nodes take one of
    their neighbours' portfolios. Where wealth hardly ever comes, the stride is `moves.rare_stride`.
    """
    flat, width, most = moves.flat, moves.chances.shape[3], choices.shape[1]
    ahead, values, visits = final.copy(), np.zeros(final.shape), np.zeros(most)
    nodes, windows = np.zeros(2 * most, np.intp), np.zeros((most, width), np.float32)
    scores = np.zeros((2 * most, moves.chances.shape[2]), np.float32)
    part = scores.copy()
    for date in range(len(choices) - 1, -1, -1):
        count, kind, chosen = moves.counts[date], moves.kinds[date], choices[date]
        for node in range(count):
            visits[node], chosen[node] = 0.0, -1
            for model in active:
                visits[node] += occupancy[date, model, flat + node] + 1e-100
        tried, node = 1, 0
        while node < count - 1:
            far = min(node + moves.rare_stride, count - 1)
            node = far if total(visits[node : far + 1]) < _RARE else min(node + (moves.stride if date else 1), far)
            nodes[tried], tried = node, tried + 1
        first, last = 0, tried
        while first < last:
            scores[first:last] = 0.0
            for model in active:
                for row in range(first, last):
                    window, out = ahead[model, flat + nodes[row] :], windows[row - first]
                    weight = (occupancy[date, model, flat + nodes[row]] + 1e-100) / visits[nodes[row]]
                    # Only differences matter, and single precision holds them once the value of no move is taken off.
                    weight, still = weight * (weight > 1e-12), window[moves.still]
                    for move in range(width):
                        out[move] = weight * (window[move] - still)
                np.dot(windows[: last - first], moves.transposed[model, kind], part[: last - first])
                accumulate(part[: last - first].ravel(), np.float32(1.0), scores[first:last].ravel())
            for row in range(first, last):
                chosen[nodes[row]] = least_at(scores[row])
            spans, first = moves.spans[active[0], kind], last
            for row in range(tried - 1 if first == tried else 0):
                low, high = nodes[row], nodes[row + 1]
                one, other = (
                    spans[chosen[low], 1] - spans[chosen[low], 0],
                    spans[chosen[high], 1] - spans[chosen[high], 0],
                )
                if max(one, other) > _STEEP * min(one, other) and high - low <= moves.stride:
                    for node in range(low + 1, high):
                        nodes[last], last = node, last + 1
        for row in range(tried - 1):
            low, high = nodes[row], nodes[row + 1]
            below, above = chosen[low], chosen[high]
            lead, lag = scores[row, above] - scores[row, below], scores[row + 1, below] - scores[row + 1, above]
            for node in range(low + 1, high):
                if chosen[node] < 0:
                    chosen[node] = above if lead * (high - node) < lag * (node - low) else below
        for model in active if date else active[:0]:
            own, out, lower, shares = values[model], ahead[model], moves.lower[date - 1], moves.shares[date - 1]
            chances, spans = moves.chances[model, kind], moves.spans[model, kind]
            for node in range(flat):
                own[node] = out[node]
            for node in range(count):
                first, last = spans[chosen[node], 0], spans[chosen[node], 1]
                own[flat + node] = dot(chances[chosen[node]][first:last], out[flat + node + first :])
            for outcome in range(flat + moves.counts[date - 1] + width - 1):
                out[outcome] = own[lower[outcome]] + shares[outcome] * (own[lower[outcome] + 1] - own[lower[outcome]])


def propagate(moves: Transitions, choices: Indices, occupancy: Array, final: Matrix) -> None:
    """From the first date's `occupancy`, fill in the later dates', and the chances of the `final` outcomes."""
    flat, width = moves.flat, moves.chances.shape[3]
    for model in range(len(final)):
        outcomes = final[model]
        for date in range(len(choices)):
            here, kind, lower, shares = occupancy[date, model], moves.kinds[date], moves.lower[date], moves.shares[date]
            for outcome in range(len(outcomes)):
                outcomes[outcome] = here[outcome] if outcome < flat else 0.0
            for node in range(moves.counts[date]):
                if here[flat + node] > 1e-14:
                    first, last = (
                        moves.spans[model, kind, choices[date, node], 0],
                        moves.spans[model, kind, choices[date, node], 1],
                    )
                    chances = moves.chances[model, kind, choices[date, node]]
                    accumulate(chances[first:last], here[flat + node], outcomes[flat + node + first :])
            if date + 1 < len(choices):
                later = occupancy[date + 1, model]
                for node in range(len(later)):
                    later[node] = 0.0
                for outcome in range(flat + moves.counts[date] + width - 1):
                    later[lower[outcome]] += (1.0 - shares[outcome]) * outcomes[outcome]
                    later[lower[outcome] + 1] += shares[outcome] * outcomes[outcome]


def tabulate(menus: Array, regimes: Indices, choices: Indices, weights: Matrix, knots: Indices, targets: Array) -> None:
    """Add a policy's portfolios, by the `weights` of its nodes, to the `targets` (periods, knots, assets).

    The first date has one knot. On later dates a node is shared between the knots on its two sides.
    """
    for node in range(choices.shape[1]):
        accumulate(menus[regimes[0], choices[0, node]], weights[0, node], targets[0, 0])
    for date in range(1, len(choices)):
        for knot in range(knots.shape[1] - 1):
            low, high = knots[date, knot], knots[date, knot + 1]
            for node in range(low, high + (knot == knots.shape[1] - 2)):
                portfolio, share = menus[regimes[date], choices[date, node]], (node - low) / (high - low)
                accumulate(portfolio, weights[date, node] * (1.0 - share), targets[date, knot])
                accumulate(portfolio, weights[date, node] * share, targets[date, knot + 1])


@inlined
def least_at(values: Vector) -> int:
    best, least = 0, values[0]
    for i in range(len(values)):
        if values[i] < least:
            best, least = i, values[i]
    return best


@inlined
def accumulate(values: Vector, factor: float | np.float32, out: Vector) -> None:
    for i in range(len(values)):
        out[i] += factor * values[i]
