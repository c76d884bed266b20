"""A rule's figures under the whole ambiguity set, from as many new paths as its errors call for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_frontier.feedback.adversary import WIDE, width_of
from robust_frontier.feedback.budget import SampleBudget
from robust_frontier.feedback.measurement import Measurement, measure
from robust_frontier.feedback.objective import ScaledTarget
from robust_frontier.feedback.paths import Paths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sampling import Draws, reach_of
from robust_frontier.model.ambiguity import Rivals
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import Figures, Outcome
from robust_frontier.spec.result import Accuracy

# Standard errors as shares of the units: one that is small enough, and one that is worth more than the usual paths.
_FINE, _WIDE = 1.5e-4, 7e-4
_FEW_MODELS = 6
# The wider a family, the more of its members all but tie. Up to this many for each figure get all the paths.
_MOST_CONTENDERS = 10
# Screening takes this share of the paths, and no fewer than the second number.
_SCREENING, _FEWEST = 8, 128


class Validation:
    """Measures on the assets in `draws`, at first with the pilot of the `budget`."""

    def __init__(self, problem: Problem, draws: Draws, budget: SampleBudget) -> None:
        self.problem, self._budget = problem, budget
        self.paths = Paths(problem.terms, draws, budget.pilot)

    def widen(self, accuracy: Accuracy, scaled: ScaledTarget) -> int:
        """Take more paths from now on, if these errors call for them and they can be afforded. It gives the factor."""
        count, budget = self.paths.count, self._budget
        error = max(accuracy.return_error / scaled.return_unit, accuracy.risk_error / scaled.risk_unit)
        usual = min(2 * (error / _FINE) ** 1.3, budget.replicate / count)
        factor: int = 2 ** int(np.log2(max(usual, min(error / _WIDE, budget.largest_replicate / count), 1.0)))
        if factor > 1:
            self.paths = Paths(self.problem.terms, self.paths.draws, factor * count)
        return factor

    def measure(self, rule: FeedbackRule, models: Sequence[ReturnModel], attempt: int = 0) -> Measurement:
        """Many models are first screened on fewer paths, and only those that may be the worst get them all."""
        problem, arrays = self.problem, self.paths.arrays_of(rule)
        if len(models) <= _FEW_MODELS:
            return measure(self.paths, arrays, problem.risk, models, attempt)
        few = Paths(problem.terms, self.paths.draws, max(self.paths.count // _SCREENING, _FEWEST), reach_of(problem))
        rough = measure(few, arrays, problem.risk, models, attempt)
        close = rough.contenders(min(3 + int(width_of(problem.ambiguity) / WIDE), _MOST_CONTENDERS))
        finer = measure(self.paths, arrays, problem.risk, [models[place] for place in close.tolist()], attempt)
        # Near models share their noise, so the others move as those do, and none becomes the worst by noise alone.
        values = rough.values.copy()
        values[:2] += (finer.values[:2] - values[:2, close]).mean(axis=1, keepdims=True)
        values[0] = np.maximum(values[0], np.nextafter(finer.returns.min(), np.inf))
        values[1] = np.minimum(values[1], np.nextafter(finer.risks.max(), -np.inf))
        values[:, close] = finer.values
        return replace(rough, values=values, finest=close)

    def figures(
        self, rule: FeedbackRule, models: Sequence[ReturnModel], measured: Measurement, attempt: int = 0
    ) -> Figures:
        """What was `measured` under the `models`, and the nominal model's figures."""
        nominal, names = self.problem.nominal, (model.name for model in models)
        outcomes = tuple(map(Outcome, names, measured.returns.tolist(), measured.risks.tolist()))
        same = [place for place, model in enumerate(models) if len(models) <= _FEW_MODELS and model.is_like(nominal)]
        own = measured.values[:2, same[0]] if same else self.measure(rule, [nominal], attempt).values[:2, 0]
        figures = Figures(Outcome(nominal.name, *own.tolist()), outcomes, measured.accuracy)
        return figures if isinstance(self.problem.ambiguity, Rivals) else figures.of_worst_members()
