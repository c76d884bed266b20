"""The policy routes. tests/policy checks the figures; these check that the routes hand them on."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from app.cache import JobCache
from robust_frontier.storage.policies import load_policy
from tests.service import samples
from tests.service.running import eventually
from tests.service.samples import BAD_YEAR, assert_problem, policy_path


@pytest.fixture(scope="module")
def job(service):
    return service.run(samples.dynamic())


def test_an_export_gives_the_same_trades_with_no_service(service, job):
    policy = load_policy(service.http.get(f"{policy_path(job)}/export").content)
    trades = service.http.post(f"{policy_path(job)}/evaluate", json=BAD_YEAR).json()
    assert trades == policy.evaluate(BAD_YEAR["returns"]).model_dump()
    padded = json.dumps(BAD_YEAR) + " " * 10_000
    assert service.http.post(f"{policy_path(job)}/evaluate", content=padded).json() == trades


def test_a_description_has_the_points_figures(service, job):
    point, description = job["result"]["points"][1], service.http.get(policy_path(job)).json()
    assert (description["id"], description["frontier_id"]) == (point["policy_id"], job["id"])
    assert description["worst_case_risk"] == point["worst_case_risk"]


def test_a_batch_of_a_million_numbers_agrees_with_single_evaluations(service, job):
    paths = np.random.default_rng(0).normal(0.03, 0.1, (125_000, 2, 4)).round(4).tolist()
    batch = service.http.post(f"{policy_path(job)}/evaluate-batch", json={"paths": paths}).json()
    trades = service.http.post(f"{policy_path(job)}/evaluate", json={"returns": paths[-1][:1]}).json()
    assert len(batch["terminal_wealth"]) == 125_000
    assert batch["holdings_after"][-1][1] == pytest.approx(list(trades["holdings_after"].values()), abs=1e-12)


def test_a_simulation_finds_the_reported_return(service, job):
    found = service.http.post(f"{policy_path(job)}/simulate", json={"paths": 20_000, "seed": 3}).json()
    error = max(model["return_error"] for model in found["models"])
    assert found["worst_case_return"] == pytest.approx(job["result"]["points"][1]["worst_case_return"], abs=4 * error)


def test_orders_spend_no_more_than_the_cash(service, job):
    answer = service.http.post(f"{policy_path(job)}/orders", json={"prices": [1, 98.5, 212, 61], "cash": 1e5}).json()
    assert 0.99e5 < sum(order["value"] for order in answer["orders"]) <= 1e5


@pytest.mark.parametrize(
    ("route", "body", "loc"),
    [
        ("evaluate", {"returns": [[0, 0, 0, 0]] * 2}, "returns"),
        ("evaluate", {"returns": [[0, 0, 0, -1.5]]}, "returns"),
        ("evaluate-batch", {"paths": [[[0, 0, 0, 0]]]}, "paths"),
        ("simulate", {"model": "no such model"}, "model"),
        ("orders", {}, "prices"),
    ],
)
def test_bad_input_names_its_field(service, job, route, body, loc):
    problem = assert_problem(service.http.post(f"{policy_path(job)}/{route}", json=body), 422, "invalid_input")
    assert problem["errors"][0]["loc"][0] == loc


@pytest.mark.parametrize("ending", ["", "-3", "-01", "-problem", "-"])
def test_only_a_points_own_id_names_a_policy(service, job, ending):
    assert_problem(service.http.get(f"/v1/policies/{job['id']}{ending}/export"), 404, "not_found")


def test_deleting_a_frontier_deletes_its_policies_and_lets_it_be_solved_again(service):
    request = samples.quick()
    job = service.run(request)
    assert service.run(request) == job
    assert service.http.post(f"{policy_path(job)}/evaluate", json={}).status_code == 200
    service.http.delete(f"/v1/frontiers/{job['id']}")
    for route in ("evaluate", "simulate"):
        assert_problem(service.http.post(f"{policy_path(job)}/{route}", json={}), 404, "not_found")
    assert_problem(service.http.delete(f"/v1/frontiers/{job['id']}"), 404, "not_found")
    assert service.run(request)["created_at"] > job["created_at"]


def test_evaluations_go_on_while_every_helper_is_stuck_and_a_dead_helper_is_replaced(service, job):
    def simulate():
        return service.http.post(f"{policy_path(job)}/simulate", json={"paths": 100})

    with ThreadPoolExecutor(2) as threads:
        assert all(answer.is_success for answer in threads.map(lambda _: simulate(), range(4)))
        helpers = [child for child in service.child("api").children() if "spawn_main" in " ".join(child.cmdline())]
        for helper in helpers:
            helper.suspend()
        try:
            stuck = threads.submit(simulate)
            eventually(lambda: service.metric("rf_heavy_requests") == 1)
            assert service.http.post(f"{policy_path(job)}/evaluate", json=BAD_YEAR).status_code == 200
        finally:
            for helper in helpers:
                helper.kill()
        assert stuck.result().status_code == 200


def test_the_cache_keeps_to_its_size_and_drops_a_read_that_a_deletion_overtook():
    cache = JobCache(capacity=100)
    cache.reset(on=True)
    for key in "abcde":
        cache.put("job", key, key.upper(), 25, cache.epoch)
        cache.get("a")
    assert [cache.get(key) for key in "abcde"] == ["A", None, "C", "D", "E"]
    before = cache.epoch
    cache.forget("job")
    cache.put("job", "a", "stale", 1, before)
    assert (cache.get("a"), cache.size) == (None, 0)
