"""A frontier as a job. Its policies, and the problem that simulation needs, are the job's files.

Over several periods each end of the frontier is a part, and then each point. Any worker may take any part. The points
go from last to first: high returns take longest, and a short last part leaves the other workers little to wait for.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import orjson
from pydantic import BaseModel

from robust_frontier.frontier import Frontier, check, gather, solve_prepared
from robust_frontier.intake.market import DatasetLookup
from robust_frontier.methods import SOLVER_MODULES
from robust_frontier.points import Ends, PointSolver, SolvedPoint
from robust_frontier.spec.request import FrontierRequest
from robust_frontier.spec.result import MethodReport, Point
from robust_frontier.storage.policies import dump_policy
from robust_frontier.storage.problems import dump_problem
from robust_frontier.storage.solutions import dump_solution, load_solution
from robust_frontier.targets import HIGHEST_RETURN, LOWEST_RISK
from worker.kinds.base import JobOutput, Kind, Part, Progress, Work

PROBLEM_FILE = "problem"

_ENDS = LOWEST_RISK, HIGHEST_RETURN


def policy_file(policy_id: str) -> str:
    return f"policy-{policy_id.rpartition('-')[2]}"


class FrontierWork(Work):
    def __init__(self, request: FrontierRequest, datasets: DatasetLookup) -> None:
        self._prepared = prepared = check(request, datasets)
        self.id, self.warnings = prepared.id, prepared.warnings
        assets = prepared.problem.terms.assets
        self.summary = {
            "assets": len(assets),
            "first_assets": assets[:5],
            "periods": request.periods,
            "points": request.frontier.count,
            "period": prepared.market.period,
            "ambiguity": request.ambiguity.type,
            "method": request.method.type,
            "dataset": getattr(request.market, "dataset", None),
            "initial_wealth": request.initial_wealth,
            "deposits": any(flow.amount > 0 for flow in request.cash_flows),
            "withdrawals": any(flow.amount < 0 for flow in request.cash_flows),
            "goal": request.risk.goal,
            "solve_for": request.frontier.solve_for,
        }
        ends, points = [Part(steps=0)] * len(_ENDS), [Part(after=range(len(_ENDS)))] * request.frontier.count
        self.parts = ends + points if request.periods > 1 else []
        self._ends: Ends | None = None

    @property
    def total(self) -> int:
        return self._prepared.request.frontier.count

    def run_part(self, index: int, earlier: Sequence[bytes], progress: Progress) -> bytes:
        """Two lines of JSON: the point and the time taken, and then the plans."""
        started, point, place = time.perf_counter(), None, self._place(index)
        if index < len(_ENDS):
            plans: Any = [dump_solution(_ENDS[index].solve(self._solver.solver())), self._solver.report().model_dump()]
        else:
            ends, plans = self._known_ends(earlier), None
            # A frontier that is a single plan has one point, however many were asked for.
            for target in self._solver.targets(ends)[place : place + 1]:
                solved = self._solver.point(place, target, ends)
                point, plans = solved.point.model_dump(), solved.solution and dump_solution(solved.solution)
        lines = [point, time.perf_counter() - started], plans
        return b"\n".join(orjson.dumps(line, option=orjson.OPT_SERIALIZE_NUMPY) for line in lines)

    def preview(self, index: int, output: bytes) -> dict[int, BaseModel]:
        point, _ = _line(output, 0)
        return {} if point is None else {self._place(index): Point.model_validate(point)}

    def finish(self, outputs: Sequence[bytes], progress: Progress) -> JobOutput:
        frontier = self._gathered(outputs) if outputs else solve_prepared(self._solver.prepared, progress)
        progress(len(frontier.result.points), len(frontier.result.points))
        files = {policy_file(name): dump_policy(policy) for name, policy in frontier.policies.items()}
        return JobOutput(frontier.result, {**files, PROBLEM_FILE: dump_problem(frontier.problem)})

    def _place(self, part: int) -> int:
        return len(self.parts) - 1 - part

    def _gathered(self, outputs: Sequence[bytes]) -> Frontier:
        points, seconds = zip(*(_line(output, 0) for output in outputs), strict=True)
        plans = ((point, _line(output, 1)) for point, output in zip(points, outputs, strict=True) if point)
        solved = [SolvedPoint(Point.model_validate(point), plan and load_solution(plan)) for point, plan in plans]
        return gather(self._solver, self._known_ends(outputs), solved[::-1], sum(seconds))

    def _known_ends(self, outputs: Sequence[bytes]) -> Ends:
        if self._ends is None:
            (low, method), (high, _) = (_line(output, 1) for output in outputs[: len(_ENDS)])
            found = Ends(load_solution(low), load_solution(high), MethodReport(**method), self._solver.solver)
            self._ends = found.settled()
        return self._ends

    @cached_property
    def _solver(self) -> PointSolver:
        return PointSolver(replace(self._prepared, id=self.id))


def _line(output: bytes, index: int) -> Any:
    return orjson.loads(output.split(b"\n", 1)[index])


KIND = Kind(
    "frontier",
    FrontierRequest,
    FrontierWork,
    interactive=True,
    preload=("cvxpy", *SOLVER_MODULES, "robust_frontier.feedback.simple_plans", "robust_frontier.feedback.floor"),
    warm_up="robust_frontier.feedback.solver.warm_up",
)
