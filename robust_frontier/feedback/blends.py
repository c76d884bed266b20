"""Which rules a search on paths tries, around the grid's table or a simple plan."""

from dataclasses import replace

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.feedback.design import Blends
from robust_frontier.feedback.market import SampledMarket
from robust_frontier.feedback.rule import FeedbackRule, hats
from robust_frontier.model.ambiguity import BudgetFamily
from robust_frontier.model.problem import Problem, Terms

# The speeds that a search starts with, after a table or a fixed mix, and after buy-and-hold.
_QUICK, _SLOW = 0.7, 0.15
_MOST_SINGLE_ASSETS = 8
# Where on the one-period frontier the portfolios of a blend lie, as shares of its points.
_PLACES = np.array([0.0, 0.3, 0.55, 0.8, 1.0])
# The cells, in standard deviations of log wealth. Feedback stretches the lower tail and cuts the upper. A table needs
# few, and fewer still where the paths tell little: of a tail, or under many members. Many stand in for a table.
_AROUND_A_TABLE, _FEW, _ALONE = (-2.2, -0.7, 0.3, 1.3), (-1.5, 0.7), (-3.0, -1.6, -0.7, 0.0, 0.5, 1.1, 2.0)
# Up to this many assets, under rivals and in a family, the first date's weights are all searched.
_FREE_ASSETS, _FREE_IN_A_FAMILY = 40, 24


def starts_freely(terms: Terms) -> bool:
    """Whether the first date can go to any weights at no cost."""
    return terms.holdings is None or (terms.costs.free and terms.mandate.max_turnover is None)


def blends_around(
    problem: Problem,
    market: SampledMarket,
    assets: Indices,
    rule: FeedbackRule,
    standing: Matrix,
    spread: float,
    lags: bool,
) -> Blends:
    """`rule` takes the wealth to `standing` (dates, paths), and the returns' standard deviation is near `spread`."""
    terms, dates, holds = problem.terms, problem.terms.periods - 1, not rule.speeds.any()
    tracks = terms.benchmark is not None and not terms.benchmark[~terms.mandate.holdable].any()
    portfolios, firsts = _portfolios(terms, market, rule.first)
    family = isinstance(problem.ambiguity, BudgetFamily) and problem.measure == "variance"
    alone = len(rule.knots[0]) == 1 or (family and firsts is None)
    places = _ALONE if alone else _AROUND_A_TABLE if problem.measure == "variance" and not family else _FEW
    invested = standing > -50.0
    counts = np.maximum(invested.sum(axis=1, keepdims=True), 1)
    centres = (standing * invested).sum(axis=1, keepdims=True) / counts
    spreads = np.sqrt(((standing - centres) ** 2 * invested).sum(axis=1, keepdims=True) / counts)
    least = 0.1 * min(spread, 1.0) * np.sqrt(np.arange(1, dates + 1) / dates)[:, None]
    coarse = centres + np.maximum(spreads, least) * np.array(places)
    knots = coarse if alone else rule.knots
    each_date = dates <= 4 or (alone and not market.is_stationary and dates <= 8)
    stages = hats(np.arange(dates, dtype=float), np.linspace(0, dates - 1, dates if each_date else 3 + alone)).T
    shares = np.array([hats(*pair).T for pair in zip(knots, coarse, strict=True)])
    cells = (stages[:, None, :, None] * shares[:, :, None, :]).reshape(*knots.shape, -1)
    targets = (
        rule.targets
        if knots is rule.knots
        else np.array([hats(at, own).T @ table for at, own, table in zip(knots, rule.knots, rule.targets, strict=True)])
    )
    start = replace(
        rule,
        knots=knots,
        targets=targets,
        tracking=np.full(knots.shape, float(holds and tracks)),
        speeds=np.full(knots.shape, (_SLOW if holds else _QUICK) if lags else 1.0),
        benchmark=rule.benchmark if terms.benchmark is None else terms.benchmark,
    )
    blended = (
        firsts[:, assets]
        if firsts is not None and starts_freely(terms) and len(assets) > (_FREE_IN_A_FAMILY if family else _FREE_ASSETS)
        else None
    )
    return Blends(terms, assets, start, portfolios[:, :, assets], cells, (tracks, lags), blended)


def _portfolios(terms: Terms, market: SampledMarket, first: Vector) -> tuple[Array, Matrix | None]:
    """What a blend may add on later dates (1 or dates, portfolios, n_assets), and on the first (portfolios, n_assets).

    Where the assets are few, these are single assets, and the first date has no blend.
    """
    menu = market.menu
    used = np.flatnonzero((menu.used | (first != 0)) & terms.mandate.ever_holdable)
    if len(used) <= _MOST_SINGLE_ASSETS and (menu.stationary or terms.benchmark is None or terms.periods <= 9):
        return np.eye(terms.n_assets)[None, used], None
    robust = (curves[0][np.round(_PLACES * (len(curves[0]) - 1)).astype(int)] for curves in menu.curves)
    by_regime = np.array([np.vstack([first, each]) for each in robust])
    return by_regime if len(by_regime) == 1 else by_regime[menu.regimes[1:]], by_regime[menu.regimes[0]]
