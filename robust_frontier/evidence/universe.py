"""Terms and models for those assets that have data on a date."""

from dataclasses import replace
from itertools import compress

from robust_frontier.arrays import Mask, Vector
from robust_frontier.errors import InfeasibleError
from robust_frontier.intake.conflicts import find_conflict
from robust_frontier.model.costs import Costs
from robust_frontier.model.problem import Terms


def narrowed(terms: Terms, known: Mask, holdings: Vector | None = None, benchmark: Vector | None = None) -> Terms:
    """`terms` for the `known` assets. What is held of the others counts as spread over these, pro rata.

    `holdings` cover every asset, and `benchmark` the known ones. Raises `InfeasibleError` if the known assets cannot
    meet the mandate.
    """
    if not known.all():
        terms = _without_unknown(terms, known)
    if holdings is None and benchmark is None:
        return terms
    if holdings is not None:
        holdings = holdings[known] / total if (total := holdings[known].sum()) > 0 else None
    return replace(terms, holdings=holdings, benchmark=benchmark)


def _without_unknown(terms: Terms, known: Mask) -> Terms:
    mandate = terms.mandate
    if not mandate.holdable[known].any():
        raise InfeasibleError("no asset that can be held has enough data in the window")
    groups = tuple(replace(group, members=group.members[known]) for group in mandate.groups)
    terms = replace(
        terms,
        assets=tuple(compress(terms.assets, known)),
        costs=Costs(terms.costs.buy[known], terms.costs.sell[known]),
        mandate=replace(mandate, lower=mandate.lower[known], upper=mandate.upper[known], groups=groups),
    )
    if conflict := find_conflict(terms):
        raise InfeasibleError(f"only {terms.n_assets} asset(s) have enough data in the window: {conflict}")
    return terms
