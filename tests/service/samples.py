"""Requests for the service's tests. Every call gives a new job, unless it says otherwise."""

import itertools
from datetime import date

import numpy as np

from tests.public_data import example

BAD_YEAR = {"returns": [[0.02, 0.01, -0.15, -0.2]]}

_counter = itertools.count(1)


def quick(**changes):
    """One period of the pension example, with a mean of its own."""
    request = example("pension", **{"periods": 1, "frontier": {"points": 3}} | changes)
    request["market"]["mean"][0] += next(_counter) * 1e-7
    return request


def dynamic(method="tree"):
    return quick(periods=2, method={"type": method})


def slow():
    """Long enough to be caught in the middle."""
    return quick(periods=4, method={"type": "feedback"}, frontier={"points": 4})


def endless():
    """Far longer than any test waits."""
    costs = {"buy": 0.001, "sell": 0.001}
    return quick(periods=60, costs=costs, method={"type": "feedback"}, frontier={"points": 100})


def study(samples):
    ambiguity = {"type": "budget", "budget": 0, "diameter": 0.8}
    market = example("paper")["market"]
    return {
        "type": "estimation_error",
        "market": market,
        "ambiguity": ambiguity,
        "samples": samples,
        "seed": next(_counter),
    }


def price_file(seed=0):
    """Five years of made-up month-end prices, as CSV."""
    prices = 100 * np.exp(np.random.default_rng(seed).normal(0.005, 0.04, (60, 3)).cumsum(axis=0))
    ends = (date.fromordinal(date(2015 + month // 12, month % 12 + 1, 1).toordinal() - 1) for month in range(1, 61))
    rows = (f"{end},{a:.2f},{b:.2f},{c:.2f}\n" for end, (a, b, c) in zip(ends, prices, strict=True))
    return ("Date,A,B,C\n" + "".join(rows)).encode()


def backtest(dataset):
    strategy = {"name": "Markowitz", "target_risk": 0.03 + next(_counter) * 1e-6}
    return {"dataset": dataset, "frequency": "monthly", "window": 48, "strategies": [strategy]}


def policy_path(job, index=1):
    return f"/v1/policies/{job['result']['points'][index]['policy_id']}"


def assert_problem(answer, status, code):
    """Gives the problem."""
    assert (answer.status_code, answer.headers["Content-Type"]) == (status, "application/problem+json"), answer.text
    problem = answer.json()
    assert (problem["status"], problem["code"]) == (status, code), problem
    return problem
