"""The market of a request, and the models that rival it."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from robust_frontier.limits import MAX_RIVALS
from robust_frontier.spec.base import (
    AssetMatrixByPeriod,
    Frequency,
    Name,
    Names,
    Number,
    NumberOrPerAsset,
    PerAssetByPeriod,
    Period,
    Spec,
    Whole,
    by_type,
    tag,
)


def _iso_date(value: Any) -> Any:
    """Pydantic alone would read 2008 or "20081001" as seconds since 1970."""
    if isinstance(value, date):
        return value
    try:
        return date.fromisoformat(value)
    except (TypeError, ValueError):
        raise ValueError("write a date as YYYY-MM-DD") from None


IsoDate = Annotated[date, BeforeValidator(_iso_date)]
Estimator = Literal["auto", "sample", "ledoit_wolf", "ewma"]
Scale = Literal["volatility", "standard_error"]
HalfLife = Annotated[Number, Field(ge=1, le=1e6)]
Size = Annotated[Number, Field(ge=0, le=1e3)]


class Moments(Spec):
    """Means and covariances of one period's simple returns. Each may be a list with one entry a period."""

    mean: PerAssetByPeriod | None = None
    """Expected simple return a period, as a decimal."""
    covariance: AssetMatrixByPeriod | None = None
    volatility: PerAssetByPeriod | None = None
    """Standard deviation a period. It goes with `correlation`, in place of `covariance`."""
    correlation: AssetMatrixByPeriod | None = None

    @model_validator(mode="after")
    def _one_form_of_risk(self) -> Self:
        if self.covariance is not None and (self.volatility is not None or self.correlation is not None):
            raise ValueError("give either covariance, or volatility with correlation, not both")
        return self


class InlineMarket(Moments):
    """A market given by its moments."""

    assets: Names
    mean: PerAssetByPeriod
    """Expected simple return a period, as a decimal."""
    period: Period | None = None
    """The length of one period. It labels results and sharpens warnings; nothing is rescaled."""
    observations: Annotated[Whole, Field(ge=2, le=10**9)] | None = None
    """How many returns the means were estimated from. The scale `standard_error` needs it."""
    untradable: Names | None = None
    """Assets that are never held, such as an index that serves only as the benchmark."""

    @model_validator(mode="after")
    def _risk_is_given(self) -> Self:
        if self.covariance is None and (self.volatility is None or self.correlation is None):
            raise ValueError("give either covariance, or volatility with correlation")
        return self


class DatasetMarket(Spec):
    """A market estimated from a stored data set."""

    dataset: Name
    frequency: Frequency
    assets: Names | None = None
    """Default: every column. A benchmark column left out here joins the market as untradable."""
    start: IsoDate | None = None
    end: IsoDate | None = None
    estimator: Estimator = "auto"
    half_life: HalfLife | None = None
    """For `ewma`: the periods after which a return counts half."""
    untradable: Names | None = None
    """Assets that are never held, such as an index that serves only as the benchmark."""


def _market_branch(value: Any) -> str:
    from_data = "dataset" in value if isinstance(value, Mapping) else isinstance(value, DatasetMarket)
    return tag("dataset" if from_data else "inline")


MarketSpec = Annotated[
    Annotated[InlineMarket, Tag(tag("inline"))] | Annotated[DatasetMarket, Tag(tag("dataset"))],
    Discriminator(_market_branch),
]


class Rival(Moments):
    """One model of returns. It takes from the market what it leaves out."""

    name: Name
    start: IsoDate | None = None
    end: IsoDate | None = None
    estimator: Estimator | None = None
    half_life: HalfLife | None = None
    distribution: Literal["lognormal", "historical"] = "lognormal"
    """`historical` draws each period from the window's own returns, all equally likely."""


class NoAmbiguity(Spec):
    """The market is taken as true."""

    type: Literal["none"] = "none"


class BudgetAmbiguity(Spec):
    """The paper's A_{B,D}: each mean moves by -D, 0 or +D scale units, and the moves sum to at most B in size."""

    type: Literal["budget"]
    budget: Annotated[Number, Field(ge=0, le=1e9)]
    diameter: Size
    scale: Scale = "volatility"


class RivalsAmbiguity(Spec):
    """Exactly the models listed."""

    type: Literal["rivals"]
    models: Annotated[list[Rival], Field(min_length=1, max_length=MAX_RIVALS)]


class BoxAmbiguity(Spec):
    """Each mean lies within `radius` scale units of the market's. One period only."""

    type: Literal["box"]
    radius: NumberOrPerAsset
    scale: Literal["absolute", "volatility", "standard_error"] = "absolute"


class EllipsoidAmbiguity(Spec):
    """The means lie within a Mahalanobis distance of `radius` of the market's. One period only."""

    type: Literal["ellipsoid"]
    radius: Size
    scale: Scale = "volatility"


class WassersteinAmbiguity(Spec):
    """Every distribution within a 2-Wasserstein (Gelbrich) distance of `radius`, in returns. One period only."""

    type: Literal["wasserstein"]
    radius: Size


AmbiguitySpec = Annotated[
    Annotated[NoAmbiguity, Tag(tag("none"))]
    | Annotated[BudgetAmbiguity, Tag(tag("budget"))]
    | Annotated[RivalsAmbiguity, Tag(tag("rivals"))]
    | Annotated[BoxAmbiguity, Tag(tag("box"))]
    | Annotated[EllipsoidAmbiguity, Tag(tag("ellipsoid"))]
    | Annotated[WassersteinAmbiguity, Tag(tag("wasserstein"))],
    by_type("none", "none, budget, rivals, box, ellipsoid or wasserstein"),
]
