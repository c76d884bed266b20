"""Following the solution of a `Basis` from pivot to pivot, as λ or the disturbance τ moves."""

from collections import deque
from collections.abc import Iterator
from math import inf

import numpy as np
from scipy.linalg.blas import idamax

from robust_frontier.arrays import Vector
from robust_frontier.errors import SolverError
from robust_frontier.static.basis import Basis

# A margin may end this far below 0. So among ties the steepest goes first, and round-off causes no pivot.
_SLACK = 1e-13
_FLAT = 1e-12
# A margin this far below 0 shows that the path was lost.
_LOST = 1e-8
_PIVOTS_A_KINK = 60
_GOLDEN = (5**0.5 - 1) / 2


def descend(basis: Basis, state: Vector) -> Iterator[Vector]:
    """The states at the pivots as λ falls from that of `state` to 0, and the state there."""
    return _follow(basis, state, basis.appetite, 1.0)


def ascend(basis: Basis, state: Vector, loss: float = -inf) -> Vector:
    """Raise λ from that of `state`: to the first pivot with a loss below `loss`, or else to the last pivot."""
    for state in _follow(basis, state, basis.appetite, -1.0):  # noqa: B020
        if basis.loss(state) < loss:
            break
    return state


def settle(basis: Basis, state: Vector) -> Vector:
    """The optimal state for the λ of `state`, which need only keep each asset to its sides of the kinks.

    Gradients and rows are disturbed until `state` is optimal, and the disturbance is then taken away.
    """
    n, matrix, size = basis.program.n_assets, basis.matrix, basis.size
    unknowns, scale = basis.unknowns(state), max(1.0, state[basis.appetite])
    # Uneven room keeps the margins from reaching 0 together.
    room = 0.1 + 0.1 * (np.arange(size) * _GOLDEN % 1)
    unknowns = np.where(basis.inequality & basis.basic, np.maximum(unknowns, room), unknowns)
    values = unknowns @ matrix
    wanted = np.where(values > -1e-9, -room, values)
    assets, anchors = np.arange(n), basis.anchors
    sides, bends = basis.sides[assets, anchors], 2 * basis.program.weights[assets, anchors] @ unknowns[basis.weighted]
    bends[~basis.crossable[assets, anchors]] = inf
    gradients, inset = sides * values[:n], np.minimum(scale, bends) * room[:n]
    wanted[:n] = sides * np.where(gradients <= 0, inset, np.where(gradients >= bends, bends - inset, gradients))
    wanted[basis.basic] = 0.0
    shift = (wanted - values) / scale
    shift[basis.one] = shift[basis.appetite] = shift[basis.disturbance] = 0.0
    matrix[basis.disturbance] = shift
    shift[basis.rows.start :] *= -1.0
    matrix[:, basis.disturbance] = shift
    start = state.copy()
    start[n:size], start[basis.disturbance] = unknowns[n:], scale
    return deque(_follow(basis, start, basis.disturbance, 1.0), maxlen=1).pop()


def _follow(basis: Basis, state: Vector, driver: int, sense: float) -> Iterator[Vector]:
    """The states at the pivots, until `driver` has fallen to 0 (`sense` 1) or can rise for ever (`sense` -1)."""
    appetite, size = float(state[basis.appetite]), basis.size
    progress = float(basis.unknowns(state) @ basis.matrix[:, driver] - state[driver])
    for _ in range(_PIVOTS_A_KINK * (basis.sides.size + size)):
        states, table, error = basis.segment(driver, progress, appetite)
        change, margins, slopes = states[1], table[0], table[1]
        speed = abs(float(change[idamax(change)]))
        # On a steep segment `progress` says little about where the path is, and the last state says more.
        lag = float((state - states[0])[:size] @ change[:size] / (change[:size] @ change[:size])) if speed > 100 else 0
        state = states[0]
        if lag:
            state, margins, progress = state + lag * change, margins + lag * slopes, progress + lag
        scale, level, pace = 1.0 + abs(float(state[basis.appetite])), float(state[driver]), float(change[driver])
        if not margins[margins.argmin()] >= -_LOST * scale:
            raise SolverError("the active-set sweep lost its path")
        np.maximum(margins, 0.0, out=margins)
        rates = (slopes + sense * (_FLAT * speed + error)) / (margins + (_SLACK * scale + error))
        first = int(rates.argmin() if sense > 0 else rates.argmax())
        rate = -sense * float(rates[first])
        if sense > 0 and (level <= _SLACK or level * rate <= -pace > _FLAT * speed):
            state += change * (-level / pace if level > _SLACK else 0.0)
            state[driver] = 0.0
            yield state
            return
        if rate <= 0:
            if sense > 0:
                raise SolverError("the active-set sweep found no portfolio that meets the limits")
            return
        step = -float(margins[first] / slopes[first])
        state += step * change
        progress += step
        basis.pivot(first, state, change)
        yield state
    raise SolverError("the active-set sweep did not end")
