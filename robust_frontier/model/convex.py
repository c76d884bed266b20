"""Running a cvxpy program. Only the reference models import this, since cvxpy is slow to load."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress

import cvxpy as cp


def solve_in_turn(
    program: cp.Problem, solver: str, attempts: Iterable[Mapping[str, float]], solved: Iterable[str] = (cp.OPTIMAL,)
) -> str:
    """Try each of the settings `attempts` until the status is among `solved` or infeasible. Gives the last status."""
    final = {*solved, cp.INFEASIBLE}
    for settings in attempts:
        with suppress(cp.SolverError), warnings.catch_warnings(action="ignore", category=UserWarning):
            program.solve(solver=solver.upper(), warm_start=False, **settings)
        if program.status in final:
            break
    return str(program.status or "failed")
