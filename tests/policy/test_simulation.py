import numpy as np
import pytest
from scipy.stats import lognorm

from robust_frontier import simulate, solve
from robust_frontier.errors import InputError, TooLargeError
from robust_frontier.model.ambiguity import Rivals
from robust_frontier.model.problem import Problem
from robust_frontier.model.returns import ReturnModel
from robust_frontier.policy.policy import Policy
from tests.policy.cases import Reckless, fixed_mix
from tests.public_data import example

MEAN, COVARIANCE = np.array([0.02, 0.07]), np.array([[0.001, 0.0005], [0.0005, 0.03]])


def problem_of(policy, *rivals):
    nominal = ReturnModel.constant("nominal", MEAN, COVARIANCE, policy.terms.periods)
    return Problem(policy.terms, nominal, Rivals(rivals or (nominal,)))


def assert_agrees(model, expected_return, risk):
    assert model.expected_return == pytest.approx(expected_return, abs=4 * model.return_error)
    assert model.risk == pytest.approx(risk, abs=4 * model.risk_error)


def mix_figures(weights, mean, periods):
    growth = 1 + weights @ mean
    return growth**periods - 1, np.sqrt(
        (growth**2 + weights @ COVARIANCE @ weights) ** periods - growth ** (2 * periods)
    )


def test_each_rival_agrees_with_the_closed_form():
    policy, means = fixed_mix([0.4, 0.6], 5), {"up": MEAN, "down": MEAN - 0.03}
    problem = problem_of(policy, *(ReturnModel.constant(name, mean, COVARIANCE, 5) for name, mean in means.items()))
    found = simulate(policy, problem)
    assert [model.name for model in found.models] == ["up", "down"]
    for model in found.models:
        assert_agrees(model, *mix_figures(policy.rule.weights, means[model.name], 5))
    assert (found.worst_case_return, found.worst_case_risk) == (found.models[1].expected_return, found.models[0].risk)


def test_standard_errors_match_the_scatter_between_seeds():
    policy = fixed_mix([0.0, 1.0], 6)
    runs = [simulate(policy, problem_of(policy), {"paths": 500, "seed": seed}).models[0] for seed in range(100)]
    assert np.std([run.expected_return for run in runs]) == pytest.approx(np.mean([r.return_error for r in runs]), 0.2)
    assert np.std([run.risk for run in runs]) == pytest.approx(np.mean([run.risk_error for run in runs]), 0.2)


def test_the_fan_of_one_asset_is_lognormal():
    policy = fixed_mix([0.0, 1.0], 3)
    (model,) = simulate(policy, problem_of(policy), {"paths": 100_000}).models
    variance = np.log1p(0.03 / 1.07**2)
    for probability, wealth in model.wealth_by_date.items():
        dates = np.arange(1, 4)
        exact = lognorm.ppf(
            float(probability), np.sqrt(variance * dates), scale=(1.07 * np.exp(-variance / 2)) ** dates
        )
        assert wealth == pytest.approx([1.0, *exact], rel=0.01)
        assert model.wealth_quantiles[probability] == wealth[-1]


def test_holding_the_benchmark_has_no_excess_return():
    policy = fixed_mix([0.0, 1.0], 3, benchmark=np.array([0.0, 1.0]))
    (model,) = simulate(policy, problem_of(policy), {"paths": 100}).models
    assert (model.expected_return, model.risk) == pytest.approx((0, 0), abs=1e-14)
    assert model.wealth_quantiles["0.5"] > 1


def test_released_cash_and_flags_are_averaged_over_the_paths():
    policy = Policy(fixed_mix([0.5, 0.5], 2, cost=1e-9).terms, Reckless(np.array([0.5, 0.5])))
    twins = {"mean": [0.0, 0.0], "covariance": [[0.01, 0.0], [0.0, 0.01]]}
    (model,) = simulate(policy, problem_of(policy), {"model": twins}).models
    assert (model.mean_released_cash, model.outside_support_share) == pytest.approx((0.03, 0.5), rel=0.02)


def test_a_seed_repeats_and_another_differs():
    policy = fixed_mix([0.4, 0.6], 2)
    first, again, other = (simulate(policy, problem_of(policy), {"paths": 50, "seed": seed}) for seed in (1, 1, 2))
    assert first == again
    assert first.models != other.models


def test_a_given_model_takes_from_the_market_what_it_leaves_out():
    policy = fixed_mix([0.4, 0.6], 2)
    (model,) = simulate(policy, problem_of(policy), {"model": {"mean": {"B": -0.1, "A": 0.0}}}).models
    assert_agrees(model, *mix_figures(policy.rule.weights, np.array([0.0, -0.1]), 2))


def test_a_historical_rival_draws_its_own_rows():
    policy, rows = fixed_mix([0.0, 1.0]), np.array([[0.0, -0.5], [0.0, 0.5]])
    rival = ReturnModel("past", np.zeros((1, 2)), np.diag([0.0, 0.25])[None], rows)
    (model,) = simulate(policy, problem_of(policy, rival), {"paths": 200}).models
    assert (model.wealth_quantiles["0.25"], model.wealth_quantiles["0.75"]) == (0.5, 1.5)


@pytest.mark.parametrize(
    "changes",
    [
        {"periods": 2},
        {"periods": 1},
        {"periods": 1, "ambiguity": {"type": "box", "radius": 0.001}, "benchmark": [0.2] * 5},
        {"periods": 1, "ambiguity": {"type": "ellipsoid", "radius": 0.05}},
        {
            "periods": 1,
            "ambiguity": {"type": "wasserstein", "radius": 0.01},
            "holdings": [1] * 5,
            "costs": {"buy": 0.01},
        },
    ],
)
def test_the_worst_members_of_a_set_give_the_reported_figures(changes):
    frontier = solve(example("paper", frontier={"points": 3}) | changes)
    point, policy = frontier.result.points[1], frontier.policy(1)
    for described in (policy, Policy(policy.terms, policy.rule)):
        found = simulate(described, frontier.problem, {"paths": 60_000})
        assert_agrees(found.models[0], point.nominal_return, point.nominal_risk)
        assert found.worst_case_return == pytest.approx(point.worst_case_return, abs=4 * found.models[0].return_error)
        assert found.worst_case_risk == pytest.approx(point.worst_case_risk, abs=4 * found.models[0].risk_error)
    for name in (point.worst_return_model, point.worst_risk_model):
        assert simulate(policy, frontier.problem, {"paths": 10, "model": name}).models[0].name == name


@pytest.mark.parametrize(
    ("request_", "error", "message"),
    [
        ({"model": "nominl"}, InputError, "choose from 'nominal'"),
        ({"model": {"mean": [0.1]}}, InputError, "model.mean: has 1 entries for 2 assets"),
        ({"model": {"mean": [900, 900]}}, InputError, "wealth"),
        ({"paths": 1}, InputError, "paths"),
        ({"seed": -1}, InputError, "seed"),
        ({"paths": 1_000_000}, TooLargeError, "at most 520833 paths"),
    ],
)
def test_bad_requests_name_the_cause(request_, error, message):
    policy = fixed_mix([0.4, 0.6], 120)
    problem = problem_of(policy, *(ReturnModel.constant(name, MEAN, COVARIANCE, 120) for name in "ab"))
    with pytest.raises(error, match=message):
        simulate(policy, problem, {"paths": 10} | request_)


def test_a_covariance_that_no_lognormal_has_gets_a_warning():
    market = {
        "assets": ["A", "B"],
        "mean": [0.08, 0],
        "volatility": [0.3, 0.3],
        "correlation": [[1, -0.98], [-0.98, 1]],
    }
    frontier = solve({"market": market, "frontier": {"points": 1}})
    warnings = simulate(frontier.policy(0), frontier.problem, {"paths": 100}).warnings
    assert [warning.code for warning in warnings] == ["not_lognormal"]
