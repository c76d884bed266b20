"""The compiled loop that fits and measures rules trades as the policy does."""

from dataclasses import replace

import numpy as np
import pytest

from robust_frontier.feedback.paths import TrainingPaths
from robust_frontier.feedback.rule import FeedbackRule
from robust_frontier.feedback.sampling import Draws
from robust_frontier.intake.prepare import prepare
from robust_frontier.policy.limits import Limits
from robust_frontier.policy.policy import Policy
from tests.public_data import example

COSTS = {"costs": {"buy": [0.0, 0.002, 0.005, 0.01], "sell": 0.004}}
EQUITY = {"name": "equity", "assets": ["Domestic equity", "Foreign equity"], "max": 0.5}
FLOWS = {"inflation": 0.03, "cash_flows": [{"amount": -3, "start": 0, "end": 3}, {"amount": 2, "start": 4, "end": 6}]}
CASES = {
    "free": {},
    "costs and holdings": COSTS | {"holdings": [4, 3, 2, 1]},
    "benchmark": COSTS | {"benchmark": [0.1, 0.4, 0.3, 0.2]},
    "bounds": COSTS | {"constraints": {"min_weight": 0.1, "max_weight": 0.35}},
    "groups": COSTS | {"constraints": {"max_weight": 0.4, "groups": [EQUITY]}},
    "exposure": {"constraints": {"exposures": [{"name": "beta", "loadings": [0, 0.2, 1, 1.2], "max": 0.6}]}},
    "limits by date": {"constraints": {"by_date": [{"start": 3, "end": 5, "groups": [EQUITY | {"max": 0.2}]}]}},
    "turnover": COSTS | {"constraints": {"max_turnover": 0.08}},
    "turnover and bounds": {"constraints": {"max_turnover": 0.15, "max_weight": 0.35}},
    "ruin and debt": FLOWS | {"initial_wealth": 11},
    "flows with costs and turnover": FLOWS | COSTS | {"holdings": [4, 3, 2, 2], "constraints": {"max_turnover": 0.1}},
}


def random_rule(terms, lags, generator):
    """Its first weights are those held, so that any turnover limit lets the first date reach them."""
    dates, knots = terms.periods - 1, np.linspace(-1.5, 0.5, 9)
    limits = [Limits(terms.mandate.on(date), terms.costs) for date in range(terms.periods)]
    first = limits[0].centre if terms.holdings is None else terms.holdings
    targets = np.array([each.admit(generator.dirichlet(np.ones(4), len(knots))) for each in limits[1:]])
    shape, tracked = (dates, len(knots)), terms.benchmark is not None
    return replace(
        FeedbackRule.simple(first, terms.periods, 1.0),
        knots=np.tile(knots, (dates, 1)),
        targets=targets,
        tracking=generator.random(shape) * tracked,
        speeds=generator.random(shape) if lags else np.ones(shape),
        benchmark=terms.benchmark if tracked else np.zeros(4),
    )


@pytest.mark.parametrize("lags", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_every_path_ends_where_the_policy_takes_it(case, lags):
    problem = prepare(example("pension", periods=6) | CASES[case]).problem
    terms, model = problem.terms, problem.nominal
    rule = random_rule(terms, lags, np.random.default_rng(len(case)))
    paths = TrainingPaths(problem, Draws(model, np.arange(4), rule.first), 256, rule)
    pool, slots = paths._sample(model)
    found = paths._returns(paths.arrays_of(rule), model, paths.tape)

    relatives = pool.relatives(0)[slots // 4].transpose(1, 0, 2)
    wealth = Policy(terms, rule).evaluate_batch(relatives - 1).terminal_wealth / terms.wealth
    benchmark = 0.0 if terms.benchmark is None else relatives.prod(axis=1) @ terms.benchmark
    # Where a flow turns a trade round on the way, the loop stops at the turnover limit a little early.
    reach = 1e-4 if case == "flows with costs and turnover" else 1e-6
    assert found == pytest.approx(terms.returns(wealth, benchmark), abs=reach)
