"""Fitting one rule to one goal on the training paths."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robust_frontier.arrays import Array, Matrix, Vector
from robust_frontier.feedback.adversary import Adversary, Ranking
from robust_frontier.feedback.descent import Descent, Losses
from robust_frontier.feedback.design import Design, has_frictions
from robust_frontier.feedback.effort import TrainingEffort
from robust_frontier.feedback.goal import Goal
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sampling import Sampler, Scenarios
from robust_frontier.feedback.simulation import Simulation
from robust_frontier.feedback.trading import Trading
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel

TRAINING_STREAM = 0

_MOST_STEPS = 60
_MOST_ROUNDS = 8
_STEPS_A_ROUND = 12
_STEPS_TO_ADJUST = 6
# A model that was left out joins the fit if it is worse than those in it by this much, in the goal's units.
_WORSE = 1e-4


class Training:
    """Starts from the design's plan with the first weights `first` (n_assets,).

    `models` are those being fitted: all of a small ambiguity set, and else the worst found so far.
    """

    def __init__(self, problem: Problem, adversary: Adversary, design: Design, first: Vector, goal: Goal) -> None:
        self._adversary, self.design, self._goal = adversary, design, goal
        members = None if adversary.members is None else len(adversary.members)
        self.effort = TrainingEffort.of(problem.terms.periods, len(design.assets), members)
        self._complete = members == self.effort.models
        self._sampler = Sampler(problem, design.assets, first, self.effort.paths, 1, TRAINING_STREAM)
        self._x = design.tidy(design.variables(first))
        self.models: tuple[ReturnModel, ...] = ()
        self._use(adversary.members if self._complete and adversary.members else self._rank().worst(self.effort.models))
        self._descent = self._prepare()
        self._here = self._losses(self._x)
        self.converged = False

    @property
    def rule(self) -> FeedbackRule:
        return self.design.rule(self._x)

    @property
    def losses(self) -> Matrix:
        """(2, models), with the corrections of the last `adjust`."""
        return self._here.values

    def fit(self) -> None:
        if self._complete:
            self._descend(self._goal, _MOST_STEPS)
            self.converged = self._descent.converged
            return
        for _ in range(_MOST_ROUNDS):
            self._descend(self._goal, _STEPS_A_ROUND)
            ranking, worth = self._rank(), self._descent.multipliers
            excess = ranking.losses.max(axis=1) - self.losses.max(axis=1)
            if excess.max() > 0:
                binding = np.argsort(-worth.sum(axis=0), kind="stable")[: np.count_nonzero(worth.any(axis=0))]
                self._use(ranking.worst(self.effort.models, [self.models[index] for index in binding]))
                self._here = self._losses(self._x)
            self.converged = self._descent.converged and excess.max() <= _WORSE
            if self.converged:
                return

    def adjust(self, measured: Matrix, goal: Goal, allowed: float) -> None:
        """Take the `measured` losses (2, models) as the true ones here, and meet the target of `goal` by them."""
        self._corrections += measured - self.losses
        self._here = replace(self._here, values=measured)
        self._descend(goal, _STEPS_TO_ADJUST)
        self._here = self._descent.restore(self._losses, self._here, goal.floors, allowed)
        self._x = self._here.x

    def suspects(self, count: int) -> tuple[ReturnModel, ...]:
        """The `count` worst models of a last search."""
        return self._rank().worst(count)

    def _descend(self, goal: Goal, steps: int) -> None:
        self._here = self._descent.run(self._losses, self._here, goal.floors, steps)
        self._x = self._here.x

    def _use(self, models: tuple[ReturnModel, ...]) -> None:
        self.models, self._scenarios = models, self._sampler.scenarios(models)
        self._corrections = np.zeros((2, len(models)))

    def _simulation(self, scenarios: Scenarios, x: Vector) -> Simulation:
        opening = self.design.opening
        terms, anchor = opening.terms, opening.weights(x[: len(opening.effects)])
        return Simulation(scenarios, Trading(terms.costs, terms.mandate, anchor), has_frictions(terms), terms.benchmark)

    def _as_losses(self, moments: Matrix) -> Matrix:
        excess = moments - np.array([[0.0], [self.design.terms.benchmark is None]])
        return np.asarray(excess * self._goal.scales[:, None])

    def _losses(self, x: Vector) -> Losses:
        x = self.design.tidy(x)
        found = self._simulation(self._scenarios, x).run(self.design.tables(x))
        gradients = self.design.gradients(x, found, self._goal.scales)
        return Losses(x, self._as_losses(found.moments) + self._corrections, gradients)

    def _judge(self, models: Sequence[ReturnModel]) -> tuple[Matrix, Array]:
        tables, terms = self.design.tables(self._x), self.design.terms
        moments, by_means = [], np.zeros((terms.periods, 2, len(models), terms.n_assets))
        for scenarios in self._sampler.chunks(models):
            found = self._simulation(scenarios, self._x).run(tables)
            done = sum(each.shape[1] for each in moments)
            by_means[:, :, done : done + found.moments.shape[1], self.design.assets] = found.by_means
            moments.append(found.moments)
        return self._as_losses(np.hstack(moments)), by_means * self._goal.scales[:, None, None]

    def _rank(self) -> Ranking:
        design = self.design
        portfolios = design.portfolios[0, design.invests]
        leanings = np.zeros((len(portfolios), design.terms.n_assets))
        leanings[:, design.assets] = portfolios - design.tables(self._x).first
        return self._adversary.rank(self._judge, self.models, leanings)

    def _prepare(self) -> Descent:
        """Place the knots where the starting plan takes the wealth, and estimate the variance's curvature there."""
        scenarios, tables, unit = self._scenarios, self.design.tables(self._x), self._goal.risk_unit
        simulation = self._simulation(scenarios, self._x)
        wealth = simulation.run(tables).wealth
        dates = len(wealth)
        standing = simulation.standing(wealth).reshape(dates, -1)
        least = 0.1 * min(unit / wealth[-1].mean(), 1.0) * np.sqrt(np.arange(1, dates + 1) / dates)
        self.design = self.design.around(standing.mean(axis=1), np.maximum(standing.std(axis=1), least))
        squared = ((scenarios.growth @ tables.first / tables.first.sum()) ** 2).mean(axis=1)
        later = np.append(np.cumprod(squared[:0:-1])[::-1], 1.0)
        weight = np.vstack([np.ones(standing.shape[1]), wealth.reshape(dates, -1) ** 2]) * later[:, None] / unit**2
        covariances = scenarios.covariances.mean(axis=1)
        covariances += 1e-4 * unit**2 / later[0] / (dates + 1) * np.eye(len(tables.first))
        curvature = self.design.curvature(standing, weight, covariances)
        return Descent(self.design.region(), curvature, self._goal.prices)
