"""Moving a fitted rule until it meets its target on paths that are new to it."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from robust_frontier.arrays import Matrix
from robust_frontier.feedback.adversary import members
from robust_frontier.feedback.columns import GridSearch
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.training import PathSearch
from robust_frontier.feedback.validation import Validation
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import Figures, Solution

Search: TypeAlias = GridSearch | PathSearch

# Calibration aims this many standard errors inside the target, and this share of its unit.
_MARGIN, _LEAST_MARGIN = 1.5, 2e-6
# A rule that passes its target by more errors than the first number, and more of the unit than the second, is moved.
_SLACK, _LEAST_SLACK = 5.0, 1e-3
_MOST_ATTEMPTS = 8
# The largest share of the fixed mix that is blended in at the first attempt, and at later ones.
_SMALL_BLEND, _LARGE_BLEND = 0.003, 0.5


def calibrated(
    search: Search, scaled: ScaledTarget, validation: Validation, end: Solution | None = None
) -> tuple[FeedbackRule, Figures] | None:
    """The rule with its figures, or None if it cannot be brought to meet the target within their error.

    A rule that misses the target, or passes it by much, is moved, and measured on paths that are new again. In a
    searched family a move can favour the members that are known. So a miss that remains is closed by blending in the
    fixed mix `end`, which passes the target under every member.
    """
    target, listed, margin, met = scaled.target, members(validation.problem), 0.0, None
    spare = 0.0 if end is None or listed else -target.miss(*end.figures.worst_case)
    blended: FeedbackRule | None = None
    for attempt in range(_MOST_ATTEMPTS):
        if blended is None:
            models = listed or (search.suspects() if isinstance(search, PathSearch) else search.models)
        elif attempt > 1 and isinstance(search, PathSearch):
            models = search.suspects_of(blended)
        rule = blended or search.rule
        measured = validation.measure(rule, models, attempt)
        miss, error = target.miss(measured.returns.min(), measured.risks.max()), scaled.target_error(measured.accuracy)
        more = 1 if attempt else validation.widen(measured.accuracy, scaled)
        if more > 1 and (target.value is None or error / 2 <= -miss <= _SLACK * error):
            continue
        if miss <= error and more == 1:
            met = rule, models, measured, attempt
            if -miss <= max(_SLACK * error, _LEAST_SLACK * scaled.target_unit) or attempt > 2 or blended:
                break
        elif attempt:
            margin += min(miss, 3 * error) / 2
        # The worst of several close figures is worse on new paths than on those that they were balanced on.
        ties, error = (
            np.count_nonzero(measured.lowest if target.kind == "return" else measured.riskiest),
            error / more**0.5,
        )
        inside = margin + (_MARGIN + np.log(ties) / 2) * error + _LEAST_MARGIN * scaled.target_unit
        if end is not None and 0 < miss < spare * (_LARGE_BLEND if attempt else _SMALL_BLEND):
            blended = rule.toward(end.weights, (miss + inside) / (miss + spare))
            continue
        blended, losses = None, _of_fitted(search, models, scaled.losses(measured.returns, measured.risks))
        search.adjust(losses, scaled.tightened(inside), 0.3 * error / scaled.target_unit + _LEAST_MARGIN / 2)
        if met and met[3] == attempt and target.miss(*_worst(search.losses, scaled)) < miss / 2:
            # Nothing is gained by coming nearer to the target.
            break
    return None if met is None else (met[0], validation.figures(*met))


def _of_fitted(search: Search, models: Sequence[ReturnModel], losses: Matrix) -> Matrix:
    """The measured `losses` (2, models) as those of the models being fitted, which come to include the worst."""
    places = {model.name: place for place, model in enumerate(models)}
    worst = [models[place] for place in losses.argmax(axis=1)]
    if isinstance(search, PathSearch) and {model.name for model in worst} - {model.name for model in search.models}:
        search.take_in(tuple({model.name: model for model in (*search.models, *worst)}.values()))
    known = np.array([model.name in places for model in search.models])
    found = search.losses.copy()
    found[:, known] = losses[:, [places[model.name] for model in search.models if model.name in places]]
    found[:, ~known] += (found - search.losses)[:, known].mean(axis=1, keepdims=True)
    return np.asarray(np.minimum(found, losses.max(axis=1, keepdims=True)))


def _worst(losses: Matrix, scaled: ScaledTarget) -> tuple[float, float]:
    loss, mean = losses.max(axis=1) / scaled.scales
    return float(mean), float(max(loss, 0.0) ** 0.5 if scaled.power == 2 else loss)
