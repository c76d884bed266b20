"""`max_assets` over several periods: a plan keeps to one set of assets, which the one-period search proposes."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from robust_frontier.arrays import Mask, Matrix
from robust_frontier.baselines import proxies
from robust_frontier.baselines.plans import Baselines
from robust_frontier.errors import InfeasibleError, SolverError
from robust_frontier.intake.conflicts import find_conflict
from robust_frontier.intake.feasibility import feasible_positions
from robust_frontier.model.problem import Problem, Terms
from robust_frontier.model.solution import Solution, Solver
from robust_frontier.spec.result import MethodReport
from robust_frontier.static.solver import StaticSolver
from robust_frontier.targets import HIGHEST_RETURN, LOWEST_RISK, ByTarget, Target, along

_PLACES = np.linspace(0, 1, 5)


class RestrictedBaselines(Baselines):
    """`of_sets` holds the baselines of the problem on each set, from the safest set up.

    `build` makes them, given those on the same set of a problem `like` this one but for its flows.
    """

    def __init__(
        self, problem: Problem, build: Callable[[Problem, Baselines | None], Baselines], like: Baselines | None = None
    ) -> None:
        super().__init__(problem)
        terms = problem.terms
        guide = StaticSolver(proxies.for_fixed_mix(replace(problem, terms=_first_date(terms))))
        weights = np.array([along(guide, place).weights for place in _PLACES])
        sets = [_assets(terms, weights, index) for index in range(len(weights))]
        distinct = {each.tobytes(): each for each in sets if each is not None}
        if not distinct:
            raise InfeasibleError(
                f"no set of {terms.mandate.max_assets} assets was found that keeps the limits of every date"
            )
        earlier = like._by_set if isinstance(like, RestrictedBaselines) else {}
        self._by_set: dict[bytes, Baselines] = {
            key: build(replace(problem, terms=_restricted(terms, each)), earlier.get(key))
            for key, each in distinct.items()
        }
        self.of_sets = list(self._by_set.values())

    @cached_property
    def fixed_mix(self) -> Solver:
        return self.best(lambda baselines: baselines.fixed_mix)

    @cached_property
    def buy_and_hold(self) -> Solver:
        return self.best(lambda baselines: baselines.buy_and_hold)

    def start_for(self, target: Target) -> tuple[Solution, Solution, Solution]:
        starts, lows, highs = zip(*(each.start_for(target) for each in self.of_sets), strict=True)
        return target.best_of(starts), LOWEST_RISK.best_of(lows), HIGHEST_RETURN.best_of(highs)

    def best(self, solver_of: Callable[[Baselines], Solver]) -> Solver:
        return _BestSet([(solver_of(each), each) for each in self.of_sets])


class _BestSet(ByTarget):
    """For each target, it solves on the two sets whose fixed mixes do best, and on others only if those fail."""

    def __init__(self, solvers: list[tuple[Solver, Baselines]]) -> None:
        self._solvers = solvers

    def report(self) -> MethodReport:
        return self._solvers[0][0].report().model_copy(update={"local_search": True})

    def solve(self, target: Target) -> Solution:
        starts = [target.rank(baselines.start_for(target)[0]) for _, baselines in self._solvers]
        plans: list[Solution] = []
        errors: list[InfeasibleError | SolverError] = []
        for index in sorted(range(len(starts)), key=starts.__getitem__):
            solver, baselines = self._solvers[index]
            try:
                plans.append(replace(target.solve(solver), terms=baselines.problem.terms))
            except (InfeasibleError, SolverError) as error:
                errors.append(error)
            if len(plans) == 2:
                break
        if not plans:
            kind = InfeasibleError if all(isinstance(error, InfeasibleError) for error in errors) else SolverError
            raise kind(f"none of the sets of assets that were tried has such a plan; on the likeliest, {errors[0]}")
        return target.best_of(plans)


def _first_date(terms: Terms) -> Terms:
    return replace(terms.after_first_flow, mandate=terms.after_first_flow.mandate.on(0))


def _restricted(terms: Terms, assets: Mask) -> Terms:
    return replace(terms, mandate=terms.mandate.restricted_to(assets))


def _assets(terms: Terms, weights: Matrix, index: int) -> Mask | None:
    """Those of `weights[index]`. Any room left goes to the other rows' assets: a policy moves along the frontier."""
    own, most = weights[index], terms.mandate.max_assets
    preference = 2.0 * (own != 0) + own + 0.1 * weights.mean(axis=0)
    chosen = np.isin(np.arange(len(own)), np.argsort(-preference, kind="stable")[:most]) & terms.mandate.ever_holdable
    if find_conflict(_restricted(terms.after_first_flow, chosen)) is None:
        return np.asarray(chosen)
    signs = feasible_positions(terms.after_first_flow, preference)
    return None if signs is None else np.asarray(signs != 0)
