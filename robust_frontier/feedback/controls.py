"""Control variates for figures of the final wealth.

Given one date's holdings, the mean m and the variance v of the next date's wealth Y = m + e are known. A figure's
regression on Y and Y², a Y + b Y², then has a part that is pure noise: a e + b (2 m e + e² - v). Its mean is 0, so it
can be taken off for every period. For a fixed mix's mean and variance that leaves next to nothing to sample.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.feedback.forward import Tape
from robust_frontier.model.compiled import compiled
from robust_frontier.model.risk import RiskMeasure

# A spread below this share of wealth is round-off.
_ROUND_OFF = 1e-12


@dataclass(frozen=True, eq=False)
class Controls:
    """`slopes` (2, periods, 2) holds a and b for the loss about `centre`, and for the return."""

    slopes: Array
    centre: float
    of_variance: bool

    @classmethod
    def fit(cls, tape: Tape, risk: RiskMeasure, returns: Vector, width: float = 0.0) -> "Controls":
        """On the paths in `tape`, which end on `returns`.

        b is 0 unless the risk is variance. A loss that ignores the upper tail would only take in its noise through Y².
        """
        centre, periods = risk.centre(returns, np.full(len(returns), 1 / len(returns))), len(tape.excess)
        figures, slopes = np.array([risk.loss(returns, centre, width), returns]), np.zeros((2, periods, 2))
        compiled(regress)(tape.excess, tape.expected, tape.variances, figures, risk.kind == "variance", slopes)
        return cls(slopes, float(centre[0]), risk.kind == "variance")

    def noise(self, surprises: Array) -> Array:
        """What the slopes find (2, ...) in the sums `surprises` (..., periods, 3) of e, m e and e² - v."""
        return np.asarray(self._by_surprise @ surprises.reshape(*surprises.shape[:-2], -1).T)

    def of_loss(self, both: Array, mean: float) -> Array:
        """The loss's slopes or noise, from `both` figures'. A variance's centre moves with the `mean` return."""
        return np.asarray(both[0] - 2 * self.of_variance * (mean - self.centre) * both[1])

    @cached_property
    def _by_surprise(self) -> Matrix:
        return (self.slopes @ np.array([[1.0, 0.0, 0.0], [0.0, 2.0, 1.0]])).reshape(2, -1)


def regress(excess: Matrix, expected: Matrix, variances: Matrix, figures: Matrix, curved: bool, slopes: Array) -> None:
    """Fill in the `slopes` backward in time, taking each period's noise off the `figures` (2, paths) on the way."""
    paths = excess.shape[1]
    for period in range(len(excess) - 1, -1, -1):
        wealth, means, spreads = excess[period], expected[period], variances[period]
        centre = second = third = fourth = 0.0
        for p in range(paths):
            centre += wealth[p] / paths
        for p in range(paths):
            gap = wealth[p] - centre
            second, third, fourth = second + gap * gap, third + gap * gap * gap, fourth + gap * gap * gap * gap
        if second <= paths * (_ROUND_OFF * (1.0 + abs(centre))) ** 2:
            continue
        left = fourth - second * second / paths - third * third / second
        for figure in range(len(figures)):
            values, whole, on_linear, on_square = figures[figure], 0.0, 0.0, 0.0
            for p in range(paths):
                gap, value = wealth[p] - centre, values[p] - values[0]
                whole, on_linear, on_square = whole + value, on_linear + value * gap, on_square + value * gap * gap
            on_square -= whole * second / paths
            b = (on_square - on_linear * third / second) / left if curved and left > 1e-6 * fourth else 0.0
            a = (on_linear - b * third) / second
            slopes[figure, period, 0], slopes[figure, period, 1] = a - 2 * b * centre, b
            for p in range(paths):
                surprise = wealth[p] - means[p]
                values[p] -= (a + 2 * b * (means[p] - centre)) * surprise + b * (surprise * surprise - spreads[p])
