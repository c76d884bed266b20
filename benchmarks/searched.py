"""A searched budget family's worst risk, beside that of all its members: `python -m benchmarks searched`."""

from collections.abc import Iterator
from itertools import product

from benchmarks.harness import print_table
from tests.feedback.helpers import between_ends, factor_market, solver_of, worst_of_all_members

ONLY_WHEN_NAMED = True

# Assets, budget, periods and costs.
_MARKETS = [(7, 1, 3, 0.0), (8, 2, 6, 0.001), (9, 1, 5, 0.001)]
_DIAMETERS, _PLACES = (0.1, 0.2, 0.4, 0.8), (0.2, 0.5, 0.8)


def _rows() -> Iterator[list[object]]:
    for (n_assets, budget, periods, cost), diameter in product(_MARKETS, _DIAMETERS):
        ambiguity = {"type": "budget", "budget": budget, "diameter": diameter}
        request = {"market": factor_market(n_assets), "periods": periods, "ambiguity": ambiguity}
        problem, _, solver = solver_of(request | {"costs": {"buy": cost, "sell": cost}})
        assert solver.report().worst_case == "searched"
        solutions = (solver.at_return(between_ends(solver, place)) for place in _PLACES)
        gaps = (worst_of_all_members(problem, each)[1] / each.figures.worst_case_risk - 1 for each in solutions)
        yield [n_assets, periods, str(diameter), f"{problem.ambiguity.size:,}", *(f"{gap:+.2%}" for gap in gaps)]


def run() -> None:
    header = ["Assets", "Periods", "Diameter", "Members", *(f"At {each:.0%}" for each in _PLACES)]
    print_table("The worst member's risk beside the one reported, along the frontier", header, _rows())
