"""Targets on a frontier, those at or past an end included."""

from dataclasses import dataclass
from typing import Literal

from robust_frontier.errors import InfeasibleError
from robust_frontier.model.solution import Solution, Solver

# Targets this close to an end, as a share of the frontier's size, are that end: no solver is more exact.
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Target:
    """A least worst-case return or a greatest worst-case risk, over the horizon."""

    kind: Literal["return", "risk"]
    value: float

    def of(self, kind: Literal["return", "risk"]) -> float | None:
        return self.value if self.kind == kind else None

    def plan(self, solver: Solver) -> Solution:
        """The best plan for this target. Raises `InfeasibleError` if it is out of reach."""
        return (for_return if self.kind == "return" else for_risk)(solver, self.value)


def _tolerance(solver: Solver) -> float:
    top = solver.highest_return().figures
    return _TOLERANCE * max(top.worst_case_risk, abs(top.worst_case_return)) + 1e-15


def is_single_plan(solver: Solver) -> bool:
    """Whether the two ends are one plan."""
    low, high = solver.lowest_risk().figures, solver.highest_return().figures
    return high.worst_case_return - low.worst_case_return <= _tolerance(solver)


def _attainable(solver: Solver) -> str:
    low, high = solver.lowest_risk().figures, solver.highest_return().figures
    return (
        f"the frontier runs from a worst-case return of {low.worst_case_return:.6g} at a risk of "
        f"{low.worst_case_risk:.6g} to a return of {high.worst_case_return:.6g} at a risk of {high.worst_case_risk:.6g}"
    )


def for_return(solver: Solver, target: float) -> Solution:
    """The plan for any return target: a slack one gives the least risky plan. Raises `InfeasibleError`."""
    low, high, tolerance = solver.lowest_risk(), solver.highest_return(), _tolerance(solver)
    if target <= low.figures.worst_case_return + tolerance:
        return low
    if target > high.figures.worst_case_return + tolerance:
        raise InfeasibleError(f"a worst-case return of {target:.6g} is out of reach: {_attainable(solver)}")
    return high if target >= high.figures.worst_case_return - tolerance else solver.at_return(target)


def for_risk(solver: Solver, target: float) -> Solution:
    """The plan for any risk target: a slack one gives the highest return. Raises `InfeasibleError`."""
    low, high, tolerance = solver.lowest_risk(), solver.highest_return(), _tolerance(solver)
    if target >= high.figures.worst_case_risk - tolerance:
        return high
    if target < low.figures.worst_case_risk - tolerance:
        raise InfeasibleError(f"a worst-case risk of {target:.6g} is out of reach: {_attainable(solver)}")
    return low if target <= low.figures.worst_case_risk + tolerance else solver.at_risk(target)
