"""How many paths and models a problem of a given size can afford. Work is counted in assets × dates × paths."""

from dataclasses import dataclass

import numpy as np

from robust_frontier.feedback.adversary import WIDE, width_of
from robust_frontier.model.problem import Problem

# A date's work on one path that does not grow with the assets, in assets.
_OVERHEAD = 8
_TRAINING_WORK, _MEASURING_WORK = 400_000, 8_000_000
_MOST_MEASURING_WORK = 30_000_000
_SEARCH_WORK = 300_000_000
_MOST_MODELS, _IN_A_WIDE_FAMILY = 12, 32
# A listed set is fitted whole up to this much work on one path.
_FITTED_WHOLE = 10_000


def _power_of_two(wanted: float, least: int, most: int) -> int:
    return int(2 ** np.round(np.log2(np.clip(wanted, least, most))))


@dataclass(frozen=True)
class SampleBudget:
    """A search fits `models` at first and at most `most_models`, on `paths` under each, in at most `steps`.

    Each replicate of a first measurement has `pilot` paths. Later ones have up to `replicate` unless the errors are
    small already, and up to `largest_replicate` where they are wide.
    """

    models: int
    most_models: int
    paths: int
    steps: int
    pilot: int
    replicate: int
    largest_replicate: int

    @classmethod
    def of(cls, problem: Problem, n_assets: int, members: int | None) -> "SampleBudget":
        """For `n_assets` sampled assets. `members` is the size of a listed ambiguity set."""
        path = problem.terms.periods * (n_assets + _OVERHEAD)
        models = members if members and members * path <= _FITTED_WHOLE else min(members or _MOST_MODELS, _MOST_MODELS)
        wide = width_of(problem.ambiguity) > WIDE
        if wide and models == _MOST_MODELS:
            models = min(members or _IN_A_WIDE_FAMILY, _IN_A_WIDE_FAMILY)
        # A rule that tells members apart can fit the noise of few paths, and hide the worst member in it.
        work = _TRAINING_WORK * (4 if wide else 1)
        # A tail is a small part of the paths.
        more = 1 if problem.measure == "variance" else 2
        paths = _power_of_two(more * work / (models * path), 256 * more, 1024 * more)
        replicate = _power_of_two(more * _MEASURING_WORK / (8 * min(models, 4) * path), 512 * more, 2048 * more)
        largest = _power_of_two(_MOST_MEASURING_WORK / (8 * min(models, 4) * path), replicate, 4 * replicate) * (
            more == 1
        )
        return cls(
            models,
            2 * max(models, 2 * _MOST_MODELS),
            paths,
            int(np.clip(_SEARCH_WORK // (models * paths * path), 12, 120)),
            512 if more == 1 else replicate,
            replicate,
            largest,
        )
