"""A study of either type."""

from collections.abc import Mapping
from typing import Any

from robust_frontier.evidence.estimation_error import EstimationError
from robust_frontier.evidence.simulated_backtests import SimulatedBacktests
from robust_frontier.intake.market import DatasetLookup
from robust_frontier.spec.base import parse
from robust_frontier.spec.study import StudyRequest


def prepare_study(
    request: StudyRequest | Mapping[str, Any] | str | bytes, datasets: DatasetLookup | None = None
) -> EstimationError | SimulatedBacktests:
    """`prepare_study(request).run()`. A bad request raises `InputError` before anything is solved."""
    study = parse(StudyRequest, request).root
    if study.type == "estimation_error":
        return EstimationError(study, datasets)
    return SimulatedBacktests(study, datasets)
