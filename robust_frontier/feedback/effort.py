"""How many paths and models a problem of a given size can afford. Work is counted in simulated numbers."""

from dataclasses import dataclass

import numpy as np

from robust_frontier.model.problem import Terms

# A date's work on one path that does not grow with the assets, in assets.
_OVERHEAD = 8

_TRAINING_WORK = 700_000
_MOST_TRAINING_WORK = 4_500_000
_FEWEST_MODELS, _MOST_MODELS = 4, 64
_SEARCHED_MODELS = 32
_WATCHING_WORK = 20_000_000
_SEARCH_WORK = 100_000_000
_MEASURING_WORK = 10_000_000
_MEASURING_WORK_A_PERIOD = 400_000
_MOST_NUMBERS_A_MODEL = 7_500_000


def _power_of_two(wanted: float, least: int, most: int) -> int:
    return int(2 ** np.floor(np.log2(np.clip(wanted, least, most))))


@dataclass(frozen=True)
class TrainingEffort:
    """The most `models` that are fitted together, the `paths` under each, and the most `steps` of a search.

    Of a longer list, the `watched` worst are checked during the fit. `knots` and `stages` are as many as the
    paths can tell apart.
    """

    models: int
    watched: int
    paths: int
    steps: int
    knots: int
    stages: int

    @classmethod
    def of(cls, periods: int, n_assets: int, members: int | None) -> "TrainingEffort":
        """`members` is the size of a listed ambiguity set."""
        path = periods * (n_assets + _OVERHEAD)
        models = int(np.clip(_MOST_TRAINING_WORK // (128 * path), _FEWEST_MODELS, _MOST_MODELS))
        models = min(models, members or _SEARCHED_MODELS)
        fewest = _power_of_two(_MOST_TRAINING_WORK / (models * path), 64, 256 if members else 128)
        paths = _power_of_two(_TRAINING_WORK / (models * path), fewest, 2048)
        steps = int(np.clip(_SEARCH_WORK // (models * paths * path), 30, 100))
        return cls(
            models,
            max(models, _WATCHING_WORK // (paths * path)),
            paths,
            steps,
            *{64: (3, 2), 128: (5, 2)}.get(paths, (7, 4)),
        )


def measuring_paths(terms: Terms, models: int, wanted: float) -> int:
    """The paths under each of `models`: at least those `wanted`, as far as they can be afforded."""
    path = terms.periods * (terms.n_assets + _OVERHEAD + 4 * len(terms.mandate.groups))
    work = max(_MEASURING_WORK, _MEASURING_WORK_A_PERIOD * terms.periods)
    most = _power_of_two(min(work / models, _MOST_NUMBERS_A_MODEL) / path, 128, 32_768)
    return _power_of_two(2 * wanted - 1, min(most, 256), most)
