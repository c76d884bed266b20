"""The second-order cone program for several covariances or a Wasserstein ball, handed straight to Clarabel.

The variables are those of the `Program`, one for the distance from each kink that may be crossed, then
`deviation` >= √(a'Σa) for each covariance, and `length` >= |a|. Every constraint is an expression in them that lies in
a cone. Few covariances bind, so each joins the program only once an answer has broken it.
"""

from functools import cached_property
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from robust_frontier.arrays import Matrix, Vector
from robust_frontier.errors import InfeasibleError, SolverError
from robust_frontier.model.ambiguity import Ellipsoid, Wasserstein
from robust_frontier.static.figures import Judge
from robust_frontier.static.pointwise import CLARABEL_SETTINGS, Goal, factor
from robust_frontier.static.program import LOSS, build_program

# Up to this many entries in all covariances together, one solve with all of them beats several with a few.
_FEW_ENTRIES = 400
# Clarabel drops a row with a bound this large.
_UNBOUNDED = 1e30


class ConicModel:
    """A `pointwise.Model`."""

    name = "clarabel"

    def __init__(self, judge: Judge) -> None:
        self._judge, self._program = judge, build_program(judge)
        program, count = self._program, len(judge.covariances)
        self._kinks = np.flatnonzero((program.sides == 0).ravel())
        self._one = program.rows.shape[1] - 1
        self._deviation = self._one + 1 + len(self._kinks)
        self._width = self._deviation + 1 + isinstance(judge.problem.ambiguity, Wasserstein)
        self._included = list(range(count if count * program.n_assets**2 <= _FEW_ENTRIES else 1))
        self._factors: dict[int, Matrix] = {}
        self._built: dict[bytes | None, tuple[sparse.csc_array, Vector, list[Any]]] = {}

    def solve(self, goal: Goal, bound: float | None, directions: Vector | None) -> Vector:
        while True:
            holdings, deviation = self._solve(goal, bound, directions)
            unlimited = goal == "return" and bound is None
            broken = [] if unlimited else self._broken(holdings, deviation)
            if not broken:
                return holdings
            self._included += broken[: max(2, len(self._included) // 2)]
            self._built.clear()

    def _broken(self, holdings: Vector, deviation: float) -> list[int]:
        """The covariances left out under which `holdings` are riskier than `deviation`, the riskiest first."""
        judge, benchmark = self._judge, self._judge.problem.terms.benchmark
        if len(self._included) == len(judge.covariances):
            return []
        risks = np.array(judge.risks(holdings if benchmark is None else holdings - benchmark)) / judge.risk_scale
        risks[self._included] = 0.0
        return [place for place in np.argsort(-risks).tolist() if risks[place] > deviation + 1e-10]

    def _solve(self, goal: Goal, bound: float | None, directions: Vector | None) -> tuple[Vector, float]:
        key = None if directions is None else directions.tobytes()
        if key not in self._built:
            self._built = {known: built for known, built in self._built.items() if known is None}
            self._built[key] = self._build(directions)
        matrix, constants, cones = self._built[key]
        constants, (loss, risk) = constants.copy(), self._figures
        constants[:2] = _UNBOUNDED
        if bound is not None and goal == "risk":
            constants[0] = -bound / self._judge.return_scale - loss[self._one]
        elif bound is not None:
            constants[1] = bound / self._judge.risk_scale
        objective = np.delete(risk if goal == "risk" else loss, self._one)
        values = _run(self._no_quadratic, objective, matrix, constants, cones)
        return values[: self._program.n_assets], float(values[self._deviation - 1])

    @cached_property
    def _no_quadratic(self) -> sparse.csc_array:
        return sparse.csc_array((self._width - 1, self._width - 1))

    @cached_property
    def _rows(self) -> Matrix:
        program = self._program
        rows = np.zeros((len(program.rows), self._width))
        rows[:, : self._one + 1] = program.linear_rows(program.sides)
        weights = program.weights.reshape(program.sides.size, -1)[self._kinks]
        rows[: weights.shape[1], self._one + 1 : self._deviation] = weights.T
        return rows

    @cached_property
    def _figures(self) -> tuple[Vector, Vector]:
        """The worst-case loss and risk, as expressions."""
        judge, ambiguity = self._judge, self._judge.problem.ambiguity
        loss, risk = self._rows[LOSS].copy(), np.zeros(self._width)
        risk[self._deviation] = 1.0
        if isinstance(ambiguity, Ellipsoid):
            loss[self._deviation] = ambiguity.radius * judge.risk_scale / judge.return_scale
        if isinstance(ambiguity, Wasserstein):
            loss[-1], risk[-1] = ambiguity.radius / judge.return_scale, ambiguity.radius / judge.risk_scale
        return loss, risk

    def _build(self, directions: Vector | None) -> tuple[sparse.csc_array, Vector, list[Any]]:
        """(A, b, cones) with b - A v in the cones. The first two rows bound the loss and the risk."""
        program = self._program
        equal = [program.row_of[name] for name in ("budget", "cost") if name in program.row_of]
        above, below, walls, sales = self._kink_rows(directions)
        tight = np.zeros(len(self._kinks))
        if directions is not None:
            assets, kinds = np.divmod(self._kinks, program.sides.shape[1])
            tight = directions[assets] * (kinds == program.kind_of["trade"])
        rows = sparse.csr_array(-np.vstack([*self._figures, np.delete(self._rows, [LOSS, *equal], axis=0)]))
        signed = [rows, walls, above[tight <= 0], below[tight >= 0], sales]
        zero = [sparse.csr_array(self._rows[equal]), above[tight > 0], below[tight < 0]]
        norms = [self._norm(self._deviation, self._factor(place)) for place in self._included]
        if self._width > self._deviation + 1:
            norms.append(self._norm(self._width - 1, np.eye(program.n_assets)))
        cones = [clarabel.NonnegativeConeT(_height(signed)), clarabel.ZeroConeT(_height(zero))]
        cones += [clarabel.SecondOrderConeT(norm.shape[0]) for norm in norms]
        matrix = sparse.vstack(signed + zero + norms, format="csr").tocsc()
        variables = np.delete(np.arange(self._width), self._one)
        return -matrix[:, variables], matrix[:, [self._one]].toarray().ravel(), cones

    def _kink_rows(self, directions: Vector | None) -> list[sparse.csr_array]:
        """Expressions >= 0: distance ∓ offset at each kink that may be crossed, the walls, and the caps on sales."""
        program, terms = self._program, self._judge.problem.terms
        n_kinds, sides = program.sides.shape[1], program.sides.ravel()
        walls = np.flatnonzero(program.reachable.ravel() & (sides != 0))
        own = np.arange(len(self._kinks))
        trades = own[self._kinks % n_kinds == program.kind_of.get("trade")]
        caps = np.zeros(0)
        if terms.holdings is not None and directions is None:
            caps = np.maximum(terms.holdings - np.minimum(terms.mandate.lower, 0), 0)[self._kinks[trades] // n_kinds]
        trades = trades[: len(caps)]
        return [
            self._offsets(self._kinks, -1.0, own, 1.0),
            self._offsets(self._kinks, 1.0, own, 1.0),
            self._offsets(walls, sides[walls], walls * 0, 0.0),
            self._offsets(self._kinks[trades], 1.0, trades, -1.0, 2 * caps),
        ]

    def _offsets(self, kinks: Any, signs: Any, distances: Any, share: float, constants: Any = 0.0) -> sparse.csr_array:
        """For each of `kinks`: sign × (the asset's holding - the kink's position) + `share` × a distance + constant."""
        program, count = self._program, len(kinks)
        positions = program.positions.reshape(program.sides.size, -1)[kinks]
        values = np.column_stack([np.ones(count), -positions, np.full(count, share)])
        values[:, :-1] *= np.reshape(signs, (-1, 1))
        values[:, -2] += constants
        helpers = np.tile(np.arange(program.n_assets, self._one + 1), (count, 1))
        columns = np.column_stack([kinks // program.sides.shape[1], helpers, self._one + 1 + distances])
        starts = np.arange(count + 1) * values.shape[1]
        rows = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(count, self._width))
        rows.eliminate_zeros()
        return rows

    def _norm(self, bound: int, loading: Matrix) -> sparse.csr_array:
        """The variable `bound`, and below it `loading` @ active holdings."""
        rows, benchmark = np.zeros((1 + len(loading), self._width)), self._judge.problem.terms.benchmark
        rows[0, bound], rows[1:, : self._program.n_assets] = 1.0, loading
        if benchmark is not None:
            rows[1:, self._one] = -loading @ benchmark
        return sparse.csr_array(rows)

    def _factor(self, place: int) -> Matrix:
        if place not in self._factors:
            self._factors[place] = factor(self._judge.covariances[place]) / self._judge.risk_scale
        return self._factors[place]


def _height(blocks: list[sparse.csr_array]) -> int:
    return sum(block.shape[0] for block in blocks)


def _run(*data: Any) -> Vector:
    for choices in CLARABEL_SETTINGS:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        for name, value in choices.items():
            setattr(settings, name, value)
        solution = clarabel.DefaultSolver(*data, settings).solve()
        if solution.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
            return np.array(solution.x)
        if solution.status == clarabel.SolverStatus.PrimalInfeasible:
            raise InfeasibleError("no portfolio meets the limits")
    raise SolverError(f"clarabel ended with the status {solution.status}")
