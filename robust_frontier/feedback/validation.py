"""From a fitted rule to a solution: calibration to the target, and figures from paths that are new to the rule."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_frontier.arrays import Matrix
from robust_frontier.feedback.adversary import members
from robust_frontier.feedback.budget import SampleBudget
from robust_frontier.feedback.columns import GridSearch
from robust_frontier.feedback.measurement import Measurement, measure
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.feedback.paths import Paths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sampling import Draws, reach_of
from robust_frontier.feedback.training import PathSearch
from robust_frontier.model.ambiguity import Rivals
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import Figures, Outcome, Solution

# Calibration aims this many standard errors inside the target, and this share of its unit.
_MARGIN, _LEAST_MARGIN = 1.5, 2e-6
# A rule that passes its target by more errors than the first number, and more of the unit than the second, is moved.
_SLACK, _LEAST_SLACK = 5.0, 1e-3
# The standard errors aimed at, as shares of the units.
_ERROR, _FINE = 7e-4, 1.5e-4
_MOST_ATTEMPTS = 8
# The largest share of the fixed mix that is blended in at the first attempt, and at later ones.
_SMALL_BLEND, _LARGE_BLEND = 0.003, 0.5
_FEW_MODELS = 6
_SCREENING = 8


class Validation:
    """Measures on the assets in `draws`, with as many paths as the errors call for and the `budget` allows."""

    def __init__(self, problem: Problem, draws: Draws, budget: SampleBudget) -> None:
        self._problem, self._members, self._budget = problem, members(problem), budget
        self._screened: tuple[Sequence[ReturnModel], Measurement] | None = None
        self.paths = Paths(problem.terms, draws, budget.pilot)

    def calibrated(
        self, search: GridSearch | PathSearch, scaled: ScaledTarget, end: Solution | None = None
    ) -> tuple[FeedbackRule, Figures] | None:
        """The rule with its figures, or None if it cannot be brought to meet the target within their error.

        A rule that misses the target, or passes it by much, is moved, and measured on paths that are new again. In a
        searched family a move can favour the members that are known. So a miss that remains is closed by blending in
        the fixed mix `end`, which passes the target under every member.
        """
        target, margin, met = scaled.target, 0.0, None
        spare = 0.0 if end is None or self._members else -target.miss(*end.figures.worst_case)
        blended: FeedbackRule | None = None
        for attempt in range(_MOST_ATTEMPTS):
            if blended is None:
                models = self._members or (search.suspects() if isinstance(search, PathSearch) else search.models)
            rule = blended or search.rule
            measured = self._measure(rule, models, attempt)
            miss, error = (
                target.miss(measured.returns.min(), measured.risks.max()),
                scaled.target_error(measured.accuracy),
            )
            count, widened = self.paths.count, attempt == 0 and self._widen(measured, scaled)
            if widened and error / 2 <= -miss <= _SLACK * error:
                continue
            if miss <= error and not widened:
                met = rule, models, measured, attempt
                if -miss <= max(_SLACK * error, _LEAST_SLACK * scaled.target_unit) or attempt > 2 or blended:
                    break
            elif attempt:
                margin += min(miss, 3 * error) / 2
            # The worst of several close figures is worse on new paths than on those that they were balanced on.
            ties = np.count_nonzero(measured.lowest if target.kind == "return" else measured.riskiest)
            error *= (count / self.paths.count) ** 0.5
            inside = margin + (_MARGIN + np.log(ties) / 2) * error + _LEAST_MARGIN * scaled.target_unit
            if end is not None and 0 < miss < spare * (_LARGE_BLEND if attempt else _SMALL_BLEND):
                blended = rule.toward(end.weights, (miss + inside) / (miss + spare))
                continue
            blended, losses = None, self._of_fitted(search, models, scaled.losses(measured.returns, measured.risks))
            search.adjust(losses, scaled.tightened(inside), 0.3 * error / scaled.target_unit + _LEAST_MARGIN / 2)
            if met and met[3] == attempt and target.miss(*_worst(search.losses, scaled)) < miss / 2:
                # Nothing is gained by coming nearer to the target.
                break
        return None if met is None else (met[0], self._figures(*met))

    def figures(self, rule: FeedbackRule, suspects: Sequence[ReturnModel]) -> Figures:
        """Under the listed models, or else under the `suspects` of a family."""
        models, self.paths = (
            self._members or suspects,
            Paths(self._problem.terms, self.paths.draws, self._budget.replicate),
        )
        return self._figures(rule, models, self._measure(rule, models, 0), 0)

    def _widen(self, measured: Measurement, scaled: ScaledTarget) -> bool:
        """Take more paths from now on, if the errors call for them and they can be afforded."""
        accuracy, count = measured.accuracy, self.paths.count
        ratio = max(accuracy.return_error / scaled.return_unit, accuracy.risk_error / scaled.risk_unit)
        fine, fair = (
            count * 2 ** int(np.log2(max(each, 1.0))) for each in (2 * (ratio / _FINE) ** 1.3, ratio / _ERROR)
        )
        wanted = max(
            min(fine if ratio > _FINE else count, self._budget.replicate), min(fair, self._budget.largest_replicate)
        )
        if wanted > count:
            self.paths = Paths(self._problem.terms, self.paths.draws, wanted)
        return wanted > count

    def _of_fitted(self, search: GridSearch | PathSearch, models: Sequence[ReturnModel], losses: Matrix) -> Matrix:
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

    def _figures(
        self, rule: FeedbackRule, models: Sequence[ReturnModel], measured: Measurement, attempt: int
    ) -> Figures:
        problem, nominal = self._problem, self._problem.nominal
        outcomes = tuple(
            map(Outcome, (model.name for model in models), measured.returns.tolist(), measured.risks.tolist())
        )
        same = (
            [place for place, model in enumerate(models) if model.is_like(nominal)]
            if len(models) <= _FEW_MODELS
            else []
        )
        own = measured.values[:2, same[0]] if same else self._measure(rule, [nominal], attempt).values[:2, 0]
        figures = Figures(Outcome(nominal.name, *own.tolist()), outcomes, measured.accuracy)
        return figures if isinstance(problem.ambiguity, Rivals) else figures.of_worst_members()

    def _measure(self, rule: FeedbackRule, models: Sequence[ReturnModel], attempt: int) -> Measurement:
        """Many models are first screened on fewer paths, and only those that may be the worst get them all."""
        arrays, risk = self.paths.arrays_of(rule), self._problem.risk
        if len(models) <= _FEW_MODELS:
            return measure(self.paths, arrays, risk, models, attempt)
        if isinstance(self._problem.ambiguity, Rivals) or self._screened is None or self._screened[0] is not models:
            # A family's members are screened once: calibration moves the rule too little to change their order.
            few = Paths(
                self._problem.terms,
                self.paths.draws,
                max(self._budget.replicate // _SCREENING, 128),
                reach_of(self._problem),
            )
            self._screened = models, measure(few, arrays, risk, models, attempt)
        rough = self._screened[1]
        close = rough.contenders(3)
        finer = measure(self.paths, arrays, risk, [models[place] for place in close.tolist()], attempt)
        # Near models share their noise, so the others move as those do, and none becomes the worst by noise alone.
        values = rough.values.copy()
        values[:2] += (finer.values[:2] - values[:2, close]).mean(axis=1, keepdims=True)
        values[0], values[1] = np.maximum(values[0], finer.returns.min()), np.minimum(values[1], finer.risks.max())
        values[:, close] = finer.values
        return replace(rough, values=values, finest=close)


def _worst(losses: Matrix, scaled: ScaledTarget) -> tuple[float, float]:
    loss, mean = losses.max(axis=1) / scaled.scales
    return float(mean), float(max(loss, 0.0) ** 0.5 if scaled.power == 2 else loss)
