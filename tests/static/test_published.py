"""Frontiers of public data."""

import numpy as np
import pytest

from benchmarks.one_period_markets import BUDGET, or_library, sp500
from robust_frontier.frontier import solve
from tests.public_data import public_file


@pytest.mark.parametrize("number", [1, 5])
def test_or_library_frontier_has_the_published_variances(number):
    means, variances = np.loadtxt(public_file(f"orlib/portef{number}.txt")).T
    request = or_library(public_file(f"orlib/port{number}.txt"), frontier={"target_returns": means.tolist()})
    points = solve(request).result.points
    assert [point.status for point in points] == ["optimal"] * 2000
    assert np.array([point.worst_case_risk for point in points]) ** 2 == pytest.approx(variances, rel=1e-5)


@pytest.mark.parametrize(("read", "name"), [(or_library, "orlib/port5.txt"), (sp500, "exports/SP500Data.csv")])
def test_robust_frontier_loses_no_point(read, name):
    points = solve(read(public_file(name), ambiguity=BUDGET)).result.points
    assert [(point.status, point.solver) for point in points] == [("optimal", "sweep")] * 50
    assert (np.diff([point.worst_case_risk for point in points]) > 0).all()
