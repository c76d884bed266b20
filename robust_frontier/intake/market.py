"""The market of a request and its listed rivals, given inline or estimated from a data set."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from robust_frontier.data.periods import PERIOD_OF
from robust_frontier.errors import Location
from robust_frontier.intake import per_asset
from robust_frontier.intake.dataset_market import DatasetLookup, DatasetModels, choose_assets, find_dataset, returns_of
from robust_frontier.intake.moments import MomentReader
from robust_frontier.intake.per_asset import refuse
from robust_frontier.intake.plausibility import unit_warnings
from robust_frontier.intake.sizes import require_size
from robust_frontier.model.returns import NOMINAL, ReturnModel
from robust_frontier.spec.base import Notice, Period
from robust_frontier.spec.market import DatasetMarket, InlineMarket, Moments, Rival
from robust_frontier.spec.request import FrontierRequest
from robust_frontier.spec.result import EstimateReport

__all__ = ["DatasetLookup", "Market", "read_market"]

_ESTIMATION_FIELDS = ("start", "end", "estimator", "half_life")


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
    if isinstance(spec, InlineMarket):
        return _inline_market(spec, rivals, request.periods, warnings)
    return _estimated_market(spec, rivals, request, datasets, warnings)


def _inline_market(spec: InlineMarket, rivals: Sequence[Rival], periods: int, warnings: list[Notice]) -> Market:
    per_asset.require_distinct(spec.assets, ("market", "assets"))
    reader = MomentReader(spec.assets, periods, warnings)
    nominal = reader.model(NOMINAL, spec, ("market",))
    doubts = unit_warnings(nominal, spec.period, "market")
    warnings += doubts
    models = []
    for index, rival in enumerate(rivals):
        loc = ("ambiguity", "models", index)
        _require_no_estimate(rival, loc)
        models.append(reader.model(rival.name, rival, loc, nominal))
        if not doubts:
            warnings += unit_warnings(models[-1], spec.period, f"rival '{rival.name}'")
    untradable = tuple(spec.untradable or ())
    return Market(tuple(spec.assets), nominal, tuple(models), untradable, spec.period, spec.observations)


def _require_no_estimate(rival: Rival, loc: Location) -> None:
    for name in _ESTIMATION_FIELDS:
        if getattr(rival, name) is not None:
            refuse((*loc, name), "needs a market that is estimated from a data set")
    if rival.distribution == "historical":
        refuse((*loc, "distribution"), "historical needs a market that is estimated from a data set")


def _estimated_market(
    spec: DatasetMarket,
    rivals: Sequence[Rival],
    request: FrontierRequest,
    datasets: DatasetLookup | None,
    warnings: list[Notice],
) -> Market:
    dataset = find_dataset(datasets, spec.dataset, ("market", "dataset"))
    assets, joined = choose_assets(dataset, spec.assets, request.benchmark, ("market", "assets"))
    require_size(request, len(assets))
    returns = returns_of(dataset, assets, spec.frequency, ("market", "frequency"))
    estimated = DatasetModels(spec, returns, request.periods, warnings)
    nominal, observations = estimated.nominal()
    reader = MomentReader(assets, request.periods, warnings)
    models = tuple(
        _estimated_rival(rival, ("ambiguity", "models", index), estimated, reader, nominal)
        for index, rival in enumerate(rivals)
    )
    given = spec.untradable or ()
    untradable = (*given, *(name for name in joined if name not in given))
    return Market(assets, nominal, models, untradable, PERIOD_OF[spec.frequency], observations, estimated.reports)


def _estimated_rival(
    rival: Rival, loc: Location, estimated: DatasetModels, reader: MomentReader, nominal: ReturnModel
) -> ReturnModel:
    own = rival.distribution == "historical" or any(getattr(rival, name) is not None for name in _ESTIMATION_FIELDS)
    base = estimated.rival(rival, loc) if own else nominal
    given = [name for name in Moments.model_fields if getattr(rival, name) is not None]
    if not given:
        return replace(base, name=rival.name)
    if own:
        estimated.reports[-1].notes.append(f"the request gives this rival's {' and '.join(given)} in place of these")
    model, period = reader.model(rival.name, rival, loc, base), PERIOD_OF[estimated.market.frequency]
    if not unit_warnings(base, period, "market"):
        reader.warnings.extend(unit_warnings(model, period, f"rival '{rival.name}'"))
    return model
