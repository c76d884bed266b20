"""A grid of wealth, on which a plan without costs is a Markov decision process.

Wealth is in the first date's money, after the date's flow. The invested nodes are evenly spaced in its logarithm, and
cover where a plan about as risky as a given one can go. Below them lie a few nodes that are not invested: for what
little is left, for nothing, and for debts. A flow moves wealth between two nodes, in the shares that keep its mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robust_frontier.arrays import Array, Indices, Matrix, Vector
from robust_frontier.feedback.grid_loops import Transitions, optimise, propagate, tabulate
from robust_frontier.feedback.market import SampledMarket
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.model.compiled import buffer, compiled
from robust_frontier.model.problem import Problem, Terms
from robust_frontier.model.returns import ReturnModel
from robust_frontier.model.solution import clean_weights

# Steps in one period's standard deviation, and the most nodes of a date.
_FINENESS, _MOST_NODES = 4, 450
# How far the nodes reach below and above the mean, in standard deviations, and how many more there are. Feedback
# stretches the lower tail.
_BELOW, _ABOVE, _MARGIN = 9.0, 5.5, 20
# Under withdrawals, wealth below this share of what was paid in is not invested on the grid.
_LEAST_INVESTED = 0.02
_DEBTS = np.geomspace(1.0, 0.002, 24)
_LITTLE = 2.0 ** np.arange(6, 0, -1)
# Numbers in a rule's table, the fewest knots of a date, and the chance of lying beyond them.
_TABLE_SIZE, _FEWEST_KNOTS, _BEYOND = 60_000, 10, 1e-4
# The whole menu is tried at every so many nodes: where wealth goes, and where it hardly ever does.
_STRIDES = 3, 16
# A policy for a chance jumps between safety and risk, so it needs more knots, and over few periods finer steps too.
_FEW_PERIODS = 60
# Over many periods, one for variance takes risk again far above its centre, which few knots would smear.
_MOST_KNOTS, _COARSE_KNOTS = {"variance": 96, "chance": 400}, 24


@dataclass(frozen=True, eq=False)
class GridPolicy:
    """The `choices` (periods, invested nodes) of portfolios, and where they lead.

    `final` (models, outcomes) are the chances of the outcomes. `visits` are those of the invested nodes, summed over
    the models.
    """

    choices: Indices
    final: Matrix
    visits: Array


def wealth_moments(terms: Terms, model: ReturnModel, weights: Vector, flows: Vector) -> Matrix:
    """The mean and variance (2, periods + 1) of a fixed mix's wealth, free of costs and with no ruin."""
    held = np.flatnonzero(weights)
    covariances = model.covariances[: 1 if model.stationary else None][:, held[:, None], held]
    growth = (1.0 + model.means @ weights) / (1.0 + terms.inflation)
    risks = np.broadcast_to(covariances @ weights[held] @ weights[held], growth.shape) / (1.0 + terms.inflation) ** 2
    moments = [(terms.initial + flows[0], 0.0)]
    for factor, risk, flow in zip(growth.tolist(), risks.tolist(), flows[1:].tolist(), strict=True):
        mean, variance = moments[-1]
        moments.append((mean * factor + flow, variance * (factor**2 + risk) + mean**2 * risk))
    return np.maximum(np.array(moments).T, [[-np.inf], [0.0]])


class WealthGrid:
    """For the `models`, around the fixed mix of `weights` (n_assets,). `returns` (outcomes,) are the final ones.

    A `coarse` grid has steps twice as long, which is enough to start a search for the least variance.
    """

    def __init__(
        self,
        problem: Problem,
        market: SampledMarket,
        models: Sequence[ReturnModel],
        weights: Vector,
        coarse: bool = False,
    ) -> None:
        terms = problem.terms
        self._terms, self._market, self.models = terms, market, tuple(models)
        flows = np.zeros(terms.periods + 1) if terms.flows is None else terms.flows
        risk = max(float(np.sqrt(max(weights @ model.covariances[0] @ weights, 0.0))) for model in models)
        if problem.measure != "variance":
            # These measures take risk where it is free, however safe the best fixed mix is.
            bolder = market.menu.curves[0][0][len(market.menu.curves[0][0]) // 2]
            if (other := float(np.sqrt(max(bolder @ problem.nominal.covariances[0] @ bolder, 0.0)))) > risk:
                weights, risk = bolder, other
        finer = 0.5 if coarse else 2 if problem.measure == "chance" and terms.periods <= _FEW_PERIODS else 1
        low, high = self._reach(weights, flows)
        wanted = max(risk / _FINENESS, float((high - low).max()) / _MOST_NODES, 1e-7) / finer
        self.step = step = float(2 ** (np.round(2 * np.log2(wanted)) / 2))
        self._portfolios, self._weights = market.portfolios(step, finer), weights
        growth = market.safe_growth / (1.0 + terms.inflation)
        start = terms.initial + flows[0]
        origins = np.log(start if start > 0 else 1.0) + np.append(0.0, np.log(growth).cumsum())
        margin = _MARGIN // 2 if coarse else _MARGIN
        firsts = np.floor((low - origins[:-1]) / step).astype(np.intp) - margin
        counts = np.ceil((high - origins[:-1]) / step).astype(np.intp) + margin - firsts
        self._most_knots = _COARSE_KNOTS if coarse else _MOST_KNOTS.get(problem.measure, 48)
        counts = np.maximum(counts, self._most_knots)
        self._lowest = origins[:-1] + step * firsts
        chances, below = self._kernels(finer, np.count_nonzero(flows[1:-1]) / terms.periods / 6)
        owed = -np.minimum(flows, 0.0).sum()
        debts = -owed * _DEBTS if owed else np.empty(0)
        flat, outcomes = len(debts) + 1 + len(_LITTLE), counts.max() + chances.shape[3] - 1
        little, ladder = np.exp(-step * _LITTLE), np.exp(step * np.arange(outcomes))
        lowest = np.exp(self._lowest)[:, None]
        grown = lowest * growth[:, None] * np.concatenate([[0.0], little, np.exp(-step * below) * ladder])
        reached = np.hstack([np.broadcast_to(debts, (terms.periods, len(debts))), grown]) + flows[1:, None]
        # Row t is where wealth arrives on date t. Above 0, a date's nodes are the same multiples of its lowest.
        arriving = np.vstack([np.full(flat + outcomes, start), reached[:-1]])
        places = np.interp(
            arriving / lowest, np.concatenate([[0.0], little, ladder]), np.arange(flat + outcomes - len(debts))
        )
        places += np.interp(arriving, np.append(debts, 0.0), np.arange(len(debts) + 1))
        places = np.roll(np.minimum(places, flat + counts[:, None] - 1 - 1e-9), -1, axis=0)
        first, lower, reached = places[-1, 0], places.astype(np.intp), reached[-1]
        self.returns = reached - terms.net_paid_in
        self.widths = 0.25 * np.abs(np.gradient(reached)) * (np.arange(len(reached)) > flat) + 1e-9
        used = chances > 0
        spans = np.stack([used.argmax(axis=3), used.shape[3] - used[..., ::-1].argmax(axis=3)], axis=3)
        transposed = chances.swapaxes(2, 3).astype(np.float32, order="C")
        kinds = market.menu.regimes if market.is_stationary else np.arange(terms.periods)
        self._moves = Transitions(
            flat, below, *_STRIDES, counts, kinds, chances, transposed, spans, lower, places - lower
        )
        self._occupancy = np.zeros((terms.periods, len(models), flat + counts.max() + 1))
        self._occupancy[0, :, int(first) : int(first) + 2] = 1 - first % 1, first % 1
        self._knots: Indices | None = None

    def _reach(self, weights: Vector, flows: Vector) -> tuple[Vector, Vector]:
        """The logarithms of the least and the greatest invested wealth (periods,)."""
        terms, deposits = self._terms, np.maximum(flows, 0.0)
        moments = np.array([wealth_moments(terms, model, weights, deposits)[:, :-1] for model in self.models])
        paid_in = np.maximum(terms.initial + deposits.cumsum()[:-1], 1e-6)
        mean = np.maximum(moments[:, 0], 1e-6)
        deviation = np.sqrt(np.log1p(moments[:, 1] / mean**2))
        low = (mean * np.exp(-(deviation**2) / 2 - np.minimum(_BELOW * deviation, 2.0 + 3.0 * deviation))).min(axis=0)
        high = (mean * np.exp(np.minimum(_ABOVE * deviation, 1.0 + 3.5 * deviation))).max(axis=0)
        drawn = (np.minimum(flows, 0.0).cumsum()[:-1]) * np.maximum(mean.max(axis=0) / paid_in, 1.0)
        return np.log(np.maximum(low + drawn, np.minimum(low, _LEAST_INVESTED * paid_in))), np.log(high)

    def _kernels(self, finer: float, smear: float) -> tuple[Array, int]:
        kernels = [self._market.kernel(model, self.step, finer, smear) for model in self.models]
        below = max(own for _, own in kernels)
        chances = np.zeros(
            (len(kernels), *kernels[0][0].shape[:2], below + max(each.shape[2] - own for each, own in kernels))
        )
        for padded, (each, own) in zip(chances, kernels, strict=True):
            padded[:, :, below - own : below - own + each.shape[2]] = each
        return chances, below

    def fixed_mix(self) -> GridPolicy:
        """The menu's nearest to the mix that the grid lies around."""
        nearest = np.abs(self._portfolios - self._weights).sum(axis=2).argmin(axis=1)
        return self._follow(np.repeat(nearest[self._market.menu.regimes, None], self._moves.counts.max(), axis=1))

    def best(self, losses: Matrix) -> GridPolicy:
        """A policy with a lower sum of the models' mean `losses` (models, outcomes) than the one found last."""
        choices = np.zeros((self._terms.periods, self._moves.counts.max()), dtype=np.intp)
        active = np.flatnonzero(losses.any(axis=1))
        compiled(optimise, allocates=True)(self._moves, buffer(losses), self._occupancy, active, choices)
        return self._follow(choices)

    def _follow(self, choices: Indices) -> GridPolicy:
        final = np.zeros((len(self.models), len(self.returns)))
        compiled(propagate)(self._moves, choices, self._occupancy, final)
        visits = self._occupancy[:, :, self._moves.flat : -1].sum(axis=1)
        return GridPolicy(choices.astype(np.int16), final, visits.astype(np.float32))

    def rule(self, policies: Sequence[GridPolicy], shares: Vector) -> FeedbackRule:
        """The average of the `policies`, each by its share and by how often it comes to a node, between a few knots."""
        terms, held = self._terms, np.flatnonzero(self._portfolios.any(axis=(0, 1)))
        visits = [share * (each.visits.astype(float) + 1e-30) for each, share in zip(policies, shares, strict=True)]
        every, portfolios = np.sum(visits, axis=0), buffer(self._portfolios[:, :, held])
        if self._knots is None:
            self._knots = self._choose_knots(every, len(held))
        knots, count = self._knots, self._knots.shape[1]
        targets = np.zeros((*knots.shape, len(held)))
        for each, own in zip(policies, visits, strict=True):
            own[1:] /= every[1:]
            compiled(tabulate)(portfolios, self._market.menu.regimes, each.choices, own, knots, targets)
        first = np.zeros(terms.n_assets)
        first[held] = targets[0, 0] if every[0].max() > 1e-9 else targets[1, count // 2]
        standing = (self._lowest + np.log(terms.price_levels[:-1]))[1:, None] + self.step * knots[1:]
        later, zeros = targets[1:] / targets[1:].sum(axis=2, keepdims=True), np.zeros(standing.shape)
        return FeedbackRule(
            clean_weights(first / first.sum()), standing, later, zeros, zeros + 1, 0 * first, assets=buffer(held)
        )

    def _choose_knots(self, visits: Matrix, assets: int) -> Indices:
        """Nodes (periods, knots), which lie closer where wealth is more often."""
        count = int(np.clip(_TABLE_SIZE // (len(visits) * assets), _FEWEST_KNOTS, self._most_knots))
        below = visits.cumsum(axis=1) / visits.sum(axis=1, keepdims=True)
        inside = (below > _BEYOND) & (np.roll(below, 1, axis=1) * (np.arange(below.shape[1]) > 0) < 1 - _BEYOND)
        density = (visits**0.4 * inside).cumsum(axis=1)
        shares, steps = np.linspace(1e-9, 1 - 1e-9, count), np.arange(count)
        knots = np.array([np.searchsorted(each, shares * each[-1]) for each in density]) - steps
        # Knots that fall on one node are spread out, to both sides.
        apart = (np.maximum.accumulate(knots, axis=1) + np.minimum.accumulate(knots[:, ::-1], axis=1)[:, ::-1]) // 2
        return np.asarray(np.maximum(np.minimum(apart, self._moves.counts[:, None] - count), 0) + steps)
