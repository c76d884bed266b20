"""Handing a sparse program to HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from robust_frontier.arrays import Vector


def program(costs: Vector, matrix: sparse.sparray) -> highspy.HighsLp:
    """Minimise `costs`'x over x >= 0. The caller sets `col_upper_`, and `row_lower_` and `row_upper_` of `matrix` x."""
    columns, built = sparse.csc_array(matrix), highspy.HighsLp()
    built.num_row_, built.num_col_ = columns.shape
    built.col_cost_, built.col_lower_ = costs, np.zeros(len(costs))
    built.a_matrix_.start_, built.a_matrix_.index_ = columns.indptr, columns.indices
    built.a_matrix_.value_ = columns.data
    return built


def solver(**options: float | str | bool) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(option, value)
    return highs


def solution(highs: highspy.Highs, problem: highspy.HighsLp) -> Vector | None:
    """The best feasible point found, if any. Nothing carries over from earlier problems."""
    highs.passModel(problem)
    highs.run()
    feasible = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return np.array(highs.getSolution().col_value) if feasible else None
