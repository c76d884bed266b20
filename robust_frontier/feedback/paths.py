"""A rule's final returns on sampled paths, and their gradients."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from robust_frontier.arrays import Array, Indices, Mask, Matrix, Vector
from robust_frontier.feedback.backward import Gradients, differentiate
from robust_frontier.feedback.controls import Controls
from robust_frontier.feedback.forward import RuleArrays, Tape, follow
from robust_frontier.feedback.rule import FeedbackRule, RuleTables
from robust_frontier.feedback.sampling import NEAR, SEED, Draws, Pool, reach_of
from robust_frontier.feedback.trading import Scratch, TermArrays
from robust_frontier.model.compiled import buffer, compiled
from robust_frontier.model.lanes import LANES, blocks, tiled
from robust_frontier.model.problem import Problem, Terms
from robust_frontier.model.returns import ReturnModel

# The pools of a training set, and then those of each replicate of a measurement.
TRAINING_STREAM = 0
# A loss that jumps is smoothed over this share of the returns' standard deviation.
_SMOOTHING = 0.03
# So many paths show where the wealth goes.
_ENOUGH_TO_PLACE = 512


def rule_arrays(first: Vector, tables: RuleTables) -> RuleArrays:
    knots, entries = (
        tables.knots,
        np.concatenate([tables.targets, tables.tracking[..., None], tables.speeds[..., None]], axis=2),
    )
    if knots.shape[1] == 1:
        knots, entries = knots + np.array([0.0, 1.0]), np.repeat(entries, 2, axis=1)
    return RuleArrays(buffer(first), buffer(knots), tiled(entries))


class Paths:
    """`count` paths, a multiple of `LANES`, of the assets in `draws`, under the problem's terms."""

    def __init__(self, terms: Terms, draws: Draws, count: int, near: float = NEAR) -> None:
        self.draws, self.count, self._near = draws, count, near
        self.terms, self._arrays = selected(terms, tuple(draws.assets.tolist()))
        self.tape = Tape.of(self.terms, 1, count)
        self._scratch = Scratch.of(self._arrays)
        self._ranking, self._slots = np.empty(3 * count, dtype=np.intp), np.empty((1, count), dtype=np.intp)
        self._free = terms.costs.free and terms.mandate.max_turnover is None and terms.benchmark is None
        selling = 0.0 if terms.holdings is None else terms.initial * float(terms.costs.sell @ terms.holdings)
        self._debt = max(selling - terms.initial - float(terms.payments[0]), 0.0)

    def arrays_of(self, rule: FeedbackRule) -> RuleArrays:
        assets = self.draws.assets
        return rule_arrays(self.terms.first_holdings(rule.first[assets]), rule.tables(assets))

    def fresh_returns(self, rule: RuleArrays, model: ReturnModel, replicates: int, attempt: int) -> Iterator[Vector]:
        """X (count,) of each independent replicate. Each `attempt` joins their pools' rows into new paths."""
        streams = range(TRAINING_STREAM + 1, TRAINING_STREAM + 1 + replicates)
        pools = self.draws.pools(model, min(self.count, self.draws.most_rows), streams, self._near)
        for stream, pool in zip(streams, pools, strict=True):
            yield self._follow(rule, pool, _starts(self.terms.periods, stream, attempt), self._slots, True, self.tape)

    def _follow(self, rule: RuleArrays, pool: Pool, starts: Indices, slots: Indices, rank: bool, tape: Tape) -> Vector:
        ranking, direct = self._ranking[: None if rank else 0], self._is_direct(rule)
        compiled(follow)(self._arrays, rule, self._debt, direct, pool, starts, slots, ranking, tape, self._scratch)
        return self.terms.returns(tape.excess[-1] + tape.cash[-1], np.zeros(1))

    def _is_direct(self, rule: RuleArrays) -> bool:
        return bool(self._free and rule.entries[:, :, len(rule.first) + 1].min() == 1)


class TrainingPaths(Paths):
    """Paths that stay as they were ranked under one rule, so that figures are smooth in the rule."""

    def __init__(self, problem: Problem, draws: Draws, count: int, start: FeedbackRule) -> None:
        super().__init__(problem.terms, draws, count, reach_of(problem))
        self._problem, self._starts = problem, _starts(problem.terms.periods, TRAINING_STREAM, 0)
        self._whole = Tape.of(self.terms, self.terms.periods + 1, count)
        self._carried = blocks(count // LANES, 2, self.terms.n_assets + 1)
        self._chances = np.full(count, 1 / count)
        self._samples: dict[str | None, tuple[Pool, Indices]] = {}
        self._pools: dict[str | None, Pool] = {}
        self._controls: dict[str | None, Controls] = {}
        self.lags, self._width = False, 0.0
        self.rank_by(self.arrays_of(start))

    def rank_by(self, rule: RuleArrays, anew: bool = True) -> None:
        """Fit the control variates again, under the next rule that is asked about, and if `anew` rank the paths too."""
        self._controls = {}
        if anew:
            self._ranked_by, self._samples = rule, {}
        if self._problem.measure == "chance":
            self._width = _SMOOTHING * float(self._returns(rule, self._problem.nominal, self.tape).std()) + 1e-9

    def standings(self, rule: RuleArrays, models: Sequence[ReturnModel]) -> Array:
        """What the rule looks up, and the wealth before the trades (2, later dates, some paths of each model)."""
        tape, found = self._whole, []
        for model in models:
            self._returns(rule, model, tape)
            some = slice(1, -1), slice(None, None, max(self.count * len(models) // _ENOUGH_TO_PLACE, 1))
            found.append([tape.standing[some].copy(), tape.held[some] + tape.cash[some]])
        return np.concatenate(found, axis=2)

    def moments(self, rule: RuleArrays, models: Sequence[ReturnModel]) -> Matrix:
        """The mean loss and the mean return (2, models)."""
        return np.array([self._moments(rule, model, self.tape)[0] for model in models]).T

    def gradients(self, rule: RuleArrays, models: Sequence[ReturnModel], wanted: Mask) -> tuple[Matrix, Gradients]:
        """`moments`, and the gradients of those that are `wanted` (2, models), which make the first two axes."""
        terms, count, direct = self.terms, self.terms.n_assets, self._is_direct(rule)
        shapes = (count,), rule.entries.shape, (terms.periods, count)
        found, moments = Gradients(*(np.zeros((len(models), 2, *shape)) for shape in shapes)), np.empty(wanted.shape)
        share, work = 1 / (self.count * terms.price_levels[-1]), (self._carried, self._scratch)
        by_final, loop = np.full((2, self.count), share), compiled(differentiate)
        for index, (model, figures) in enumerate(zip(models, wanted.T.copy(), strict=True)):
            tape = self._whole if figures.any() else self.tape
            moments[:, index], returns, centre = self._moments(rule, model, tape)
            if tape is self._whole:
                by_final[0] = share * self._problem.risk.slope(returns, centre, self._width)
                controls = self._controls[self._key(model)]
                slopes = (
                    np.array([controls.of_loss(controls.slopes, moments[1, index]), controls.slopes[1]]) / self.count
                )
                own = Gradients(found.first[index], found.entries[index], found.means[index])
                loop(self._arrays, rule, direct, *self._sample(model), tape, figures, slopes, by_final, own, *work)
        first, entries, means = (each.swapaxes(0, 1) for each in found)
        return moments, Gradients(first, entries[..., : count + 2], means)

    def _is_direct(self, rule: RuleArrays) -> bool:
        return not self.lags and super()._is_direct(rule)

    def _moments(self, rule: RuleArrays, model: ReturnModel, tape: Tape) -> tuple[tuple[float, float], Vector, Vector]:
        """The mean loss and the mean return, with the returns and the measure's centre."""
        risk, key, returns = self._problem.risk, self._key(model), self._returns(rule, model, tape)
        if key not in self._controls:
            self._controls[key] = Controls.fit(tape, risk, returns, self._width)
        controls = self._controls[key]
        noise = controls.noise(tape.surprises) / self.count
        mean = float(returns @ self._chances - noise[1])
        centre = np.array([mean]) if controls.of_variance else risk.centre(returns, self._chances)
        loss = risk.loss(returns, centre, self._width) @ self._chances - controls.of_loss(noise, mean)
        return (float(loss), mean), returns, centre

    def _returns(self, rule: RuleArrays, model: ReturnModel, tape: Tape) -> Vector:
        pool, slots = self._sample(model)
        return self._follow(rule, pool, self._starts, slots, False, tape)

    def _key(self, model: ReturnModel) -> str | None:
        return None if model is self._problem.nominal else model.name

    def _sample(self, model: ReturnModel) -> tuple[Pool, Indices]:
        """The pool and the slots. Members of a family, and rivals near the market, share the market's paths."""
        key, nominal, size = self._key(model), self._problem.nominal, min(self.count, self.draws.most_rows)
        if key not in self._samples:
            pool = self._pools[key] = self._pools.get(key) or self.draws.pool(model, size, TRAINING_STREAM, self._near)
            if model is not nominal and self.draws.shares_pool(model, self._near):
                slots = self._sample(nominal)[1]
            else:
                slots = np.empty((self.terms.periods, self.count), dtype=np.intp)
                self._follow(self._ranked_by, pool, self._starts, slots, True, self.tape)
            self._samples[key] = pool, slots
        return self._samples[key]


@lru_cache(maxsize=4)
def selected(terms: Terms, assets: tuple[int, ...]) -> tuple[Terms, TermArrays]:
    own = terms.select(np.array(assets))
    return own, TermArrays.of(own)


@lru_cache(maxsize=64)
def _starts(periods: int, stream: int, attempt: int) -> Indices:
    return np.random.default_rng([SEED, stream, attempt]).integers(2**31, size=periods, dtype=np.intp)
