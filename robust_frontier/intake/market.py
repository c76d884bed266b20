"""The market of a request and its listed rivals, given inline or estimated from a data set."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from robust_frontier.errors import Location
from robust_frontier.intake import per_asset
from robust_frontier.intake.moments import MomentReader
from robust_frontier.intake.per_asset import refuse
from robust_frontier.intake.plausibility import unit_warnings
from robust_frontier.model.returns import NOMINAL, ReturnModel
from robust_frontier.spec.base import Notice, Period
from robust_frontier.spec.market import InlineMarket, Rival
from robust_frontier.spec.request import FrontierRequest
from robust_frontier.spec.result import EstimateReport

# Finds a data set by its id, or gives None.
DatasetLookup: TypeAlias = Callable[[str], Any]


@dataclass(frozen=True, eq=False)
class Market:
    """`observations` is the effective number of returns behind the means, where known."""

    assets: tuple[str, ...]
    nominal: ReturnModel
    rivals: tuple[ReturnModel, ...]
    untradable: tuple[str, ...]
    period: Period | None
    observations: float | None
    estimates: list[EstimateReport] = field(default_factory=list)


def read_market(request: FrontierRequest, datasets: DatasetLookup | None, warnings: list[Notice]) -> Market:
    spec = request.market
    rivals = request.ambiguity.models if request.ambiguity.type == "rivals" else []
    per_asset.require_distinct([rival.name for rival in rivals], ("ambiguity", "models"))
    if not isinstance(spec, InlineMarket):
        raise NotImplementedError
    per_asset.require_distinct(spec.assets, ("market", "assets"))
    reader = MomentReader(spec.assets, request.periods, warnings)
    nominal = reader.model(NOMINAL, spec, ("market",))
    warnings += unit_warnings(nominal, spec.period, "market")
    models = tuple(
        _inline_rival(rival, ("ambiguity", "models", index), reader, nominal, spec.period)
        for index, rival in enumerate(rivals)
    )
    return Market(tuple(spec.assets), nominal, models, tuple(spec.untradable or ()), spec.period, spec.observations)


def _inline_rival(
    rival: Rival, loc: Location, reader: MomentReader, nominal: ReturnModel, period: Period | None
) -> ReturnModel:
    for name in ("start", "end", "estimator", "half_life"):
        if getattr(rival, name) is not None:
            refuse((*loc, name), "needs a market that is estimated from a data set")
    if rival.distribution == "historical":
        refuse((*loc, "distribution"), "historical needs a market that is estimated from a data set")
    model = reader.model(rival.name, rival, loc, nominal)
    if not unit_warnings(nominal, period, "market"):
        reader.warnings.extend(unit_warnings(model, period, f"rival '{rival.name}'"))
    return model
