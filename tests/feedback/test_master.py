"""The dense simplex of the master program against HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog

from robust_frontier.feedback.master import best_mix

AIMS = [([1, 2000], [-np.inf, 0.3]), ([2000, 2], [0.3, -np.inf]), ([1, 0.002], [-np.inf, -np.inf])]


@pytest.mark.parametrize("models", [1, 3, 6])
@pytest.mark.parametrize(("weights", "targets"), AIMS)
def test_the_mix_and_its_duals_are_optimal(models, weights, targets):
    random, weights, targets = np.random.default_rng(models), np.array(weights, float), np.array(targets)
    for count in range(1, 45):
        columns = random.normal(size=(count, 2, models))
        if count % 2:
            # Ties, and policies that hardly differ, as in the last rounds of a search.
            columns = columns.round()[random.integers(count, size=count)]
            columns += random.normal(size=columns.shape) * random.choice([0, 1e-12, 1e-7, 1e-3], size=(count, 1, 1))
        best = linprog(
            np.append(np.zeros(count), weights),
            np.hstack([columns.reshape(count, -1).T, -np.repeat(np.eye(2), models, axis=0)]),
            np.zeros(2 * models),
            [np.append(np.ones(count), [0, 0])],
            [1],
            [(0, None)] * count + [(target, None) for target in targets],
        ).fun
        shares, duals = best_mix(columns, weights, targets)
        assert shares.min() >= 0 and shares.sum() == pytest.approx(1)
        worst = np.maximum(np.tensordot(shares, columns, axes=1).max(axis=1), targets)
        bound = (duals * columns).sum(axis=(1, 2)).min() + (weights - duals.sum(axis=1)) @ np.nan_to_num(
            targets, neginf=0
        )
        assert [weights @ worst, bound] == pytest.approx([best, best], abs=1e-7 * weights.max())
