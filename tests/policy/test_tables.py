import csv
import io

import pytest

from robust_frontier import solve
from robust_frontier.tables import frontier_csv, orders_csv, to_csv
from tests.policy.cases import fixed_mix


def cells(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def solved(assets, **changes):
    market = {"assets": assets, "mean": [-0.01, 0.02], "covariance": [[0.01, 0], [0, 0.04]]}
    return solve({"market": market, "frontier": {"target_returns": [0.01, 0.5]}} | changes).result


@pytest.mark.parametrize("name", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1+1", "＝1+1"])
def test_a_formula_stays_text_in_every_table(name):
    rivals = {"type": "rivals", "models": [{"name": name}]}
    orders = fixed_mix([1.0], assets=(name,)).orders({"prices": [10], "cash": 100})
    for text in (frontier_csv(solved([name, "B"], ambiguity=rivals)), orders_csv(orders)):
        found = [cell for row in cells(text) for cell in row]
        assert f"'{name}" in found
        assert name not in found


def test_numbers_keep_their_sign_and_every_digit():
    assert cells(to_csv(["a,b"], [[-0.1 - 0.2, None, 'say "x"']])) == [["a,b"], ["-0.30000000000000004", "", 'say "x"']]


def test_a_frontier_has_a_row_for_each_point():
    result = solved(["A", "B"], periods=2)
    optimal, infeasible = csv.DictReader(io.StringIO(frontier_csv(result)))
    point = result.points[0]
    assert (float(optimal["worst_case_risk"]), float(optimal["B"])) == (point.worst_case_risk, point.weights["B"])
    assert float(optimal["fixed_mix_worst_case_risk"]) == point.fixed_mix.worst_case_risk
    assert (infeasible["status"], infeasible["B"]) == ("infeasible", "")


def test_an_asset_cannot_hide_a_column():
    assert cells(frontier_csv(solved(["status", "B"])))[0][-2:] == ["weight: status", "weight: B"]
