"""Solving with the feedback method, and checking a policy by plain simulation."""

import json
from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from robust_frontier.baselines.plans import Baselines
from robust_frontier.feedback.measurement import measure
from robust_frontier.feedback.paths import Paths
from robust_frontier.feedback.sampling import Draws
from robust_frontier.feedback.solver import FeedbackSolver
from robust_frontier.intake.prepare import prepare
from robust_frontier.policy.policy import Policy


def solver_of(request):
    """(problem, baselines, solver). Equal requests share them, so the ends are found once."""
    return _solver_of(json.dumps(request))


@cache
def _solver_of(text):
    problem = prepare(text).problem
    baselines = Baselines(problem)
    return problem, baselines, FeedbackSolver(problem, baselines)


def between_ends(solver, share):
    low, high = (end.figures.worst_case_return for end in (solver.lowest_risk(), solver.highest_return()))
    return low + share * (high - low)


def fresh_paths(model, paths, seed=1):
    """Price relatives (paths, periods, assets) that owe nothing to the solver's own sampling."""
    periods, n_assets = model.means.shape
    normals = ndtri(qmc.Sobol(periods * n_assets, rng=seed).random(paths) + 2.0**-31).reshape(paths, n_assets, periods)
    return np.stack([model.relatives(period, normals[:, :, period]) for period in range(periods)], axis=1)


def final_excess(terms, rule, relatives):
    *_, last = Policy(terms, rule).walk(relatives)
    wealth = (last.after * relatives[:, -1]).sum(axis=1)
    return wealth - (1.0 if terms.benchmark is None else relatives.prod(axis=1) @ terms.benchmark)


def assert_true_figures(problem, solution, models, paths=2048):
    """The figures agree with eight independent simulations, within the errors of both."""
    accuracy = solution.figures.accuracy
    reported = {outcome.name: outcome for outcome in solution.figures.rivals}
    for model in models:
        runs = [final_excess(problem.terms, solution.rule, fresh_paths(model, paths, seed)) for seed in range(8)]
        means, risks = np.mean(runs, axis=1), np.std(runs, axis=1)
        mean_error = np.hypot(means.std(ddof=1) / 8**0.5, accuracy.return_error)
        risk_error = np.hypot(risks.std(ddof=1) / 8**0.5, accuracy.risk_error)
        assert abs(np.mean(runs) - reported[model.name].expected_return) <= 5 * mean_error
        assert abs(np.std(runs) - reported[model.name].risk) <= 5 * risk_error


def worst_of_all_members(problem, solution):
    """The lowest return and highest risk in a budget family. All are screened, and the worst measured on new paths."""
    members, assets = problem.ambiguity.members(), np.arange(problem.terms.n_assets)
    draws = Draws(problem.nominal, assets, solution.weights)
    few, many = Paths(problem.terms, draws, 512, np.inf), Paths(problem.terms, draws, 8192)
    rule = few.arrays_of(solution.rule)
    rough = measure(few, rule, problem.risk, members, attempt=50, replicates=2)
    worst = np.union1d(np.argsort(rough.returns)[:15], np.argsort(-rough.risks)[:40])
    fine = measure(many, rule, problem.risk, [members[place] for place in worst], attempt=50)
    return fine.returns.min(), fine.risks.max()


def factor_market(n_assets, seed=0):
    """Yearly moments with two common factors."""
    generator = np.random.default_rng(seed)
    loadings = generator.normal([0.1, 0.0], 0.05, size=(n_assets, 2))
    covariance = loadings @ loadings.T + np.diag(generator.uniform(0.04, 0.15, n_assets) ** 2)
    mean = 0.01 + generator.uniform(0.25, 0.45, n_assets) * np.sqrt(np.diag(covariance))
    return {"assets": [f"A{i}" for i in range(n_assets)], "mean": mean.tolist(), "covariance": covariance.tolist()}
