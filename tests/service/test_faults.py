"""kill -9 of each process in the middle of a solve. A frozen work horse keeps the solve from ending first."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from robust_frontier.frontier import solve
from tests.service import samples
from tests.service.running import Service, eventually, horses, is_alive
from tests.service.samples import BAD_YEAR, assert_problem, policy_path

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("faults"), lease_seconds=3) as running:
        yield running


@pytest.fixture(scope="module")
def slow():
    """A request, and its points as the library finds them."""
    request = samples.dynamic("feedback")
    return request, [point.model_dump() for point in solve(request).result.points]


@pytest.fixture(scope="module")
def stored(service):
    """A policy's evaluation route, and its answer before any fault."""
    route = f"{policy_path(service.run(samples.dynamic()))}/evaluate"
    return route, service.http.post(route, json=BAD_YEAR).raise_for_status().json()


@pytest.fixture
def solving(service, slow, stored):
    """A job whose horse is frozen. After the test it must end correctly, and the stored policy must be unchanged."""
    request, points = slow
    location, horse = service.frozen(request)
    yield location, horse
    job = service.ended(location)
    assert (job["status"], job["error"]) == ("succeeded", None)
    assert job["result"]["points"] == points
    assert service.http.post(stored[0], json=BAD_YEAR).json() == stored[1]
    service.http.delete(location)


def attempts(service, location):
    return service.http.get(location).json()["attempts"]


def test_a_killed_horse(service, solving):
    location, horse = solving
    horse.kill()
    assert service.ended(location)["attempts"] == 2


def test_a_horse_that_dies_while_it_waits_costs_the_next_job_nothing(service):
    (horse,) = eventually(lambda: horses(service.child("frontier"), service.log_path, used=False))
    horse.kill()
    eventually(lambda: not is_alive(horse), 10)
    job = service.run(samples.quick())
    assert (job["status"], job["attempts"]) == ("succeeded", 1)


@pytest.mark.parametrize("name", ["frontier worker", "workers"])
def test_a_killed_worker_takes_its_horse_along_and_the_job_runs_again(service, solving, name):
    location, horse = solving
    service.child(name).kill()
    eventually(lambda: not is_alive(horse), 10)
    eventually(lambda: attempts(service, location) == 2, 30)


def test_a_worker_that_wakes_after_losing_its_lease_gives_way(service, solving):
    location, horse = solving
    worker = service.child("frontier worker")
    worker.suspend()
    eventually(lambda: attempts(service, location) == 2, 30)
    worker.resume()
    eventually(lambda: not is_alive(horse), 10)
    assert service.ended(location)["attempts"] == 2


def test_a_stopped_worker_hands_its_job_back_at_no_cost(service, solving):
    location, _ = solving
    service.child("frontier worker").terminate()
    assert service.ended(location)["attempts"] == 1


def test_a_killed_api(service, solving):
    location, horse = solving
    service.child("api").kill()
    horse.resume()
    assert service.ended(location)["attempts"] == 1


def test_a_killed_store_gives_503_and_the_solve_and_its_waiter_ride_it_out(service, solving, stored):
    location, horse = solving
    supervisor = service.child("store").parent()
    with ThreadPoolExecutor(1) as threads:
        waiter = threads.submit(service.http.get, location, headers={"Prefer": "wait=60"})
        supervisor.suspend()
        try:
            service.child("store").kill()
            horse.resume()
            eventually(lambda: service.http.post(stored[0], json=BAD_YEAR).status_code == 503)
            for answer in (service.http.get("/readyz"), service.http.post("/v1/frontiers", json=samples.quick())):
                assert_problem(answer, 503, "store_unavailable")
                assert answer.headers["Retry-After"] == "1"
            assert (service.http.get("/healthz").status_code, service.metric("rf_store_up")) == (200, 0)
            time.sleep(service.settings["lease_seconds"] + 0.5)
        finally:
            supervisor.resume()
        assert (waiter.result().json()["status"], waiter.result().json()["attempts"]) == ("succeeded", 1)


def test_a_job_that_keeps_killing_its_worker_fails_with_a_reason_and_may_be_sent_again(service):
    request = samples.endless()
    location = service.submit(request)
    for attempt in (1, 2, 3):
        eventually(lambda attempt=attempt: attempts(service, location) == attempt)
        service.horse().kill()
    job = service.ended(location)
    assert (job["status"], job["error"]["code"]) == ("failed", "worker_died")
    assert "3 attempts" in job["error"]["detail"]
    assert "signal 9" in job["error"]["detail"]
    again = service.http.post("/v1/frontiers", json=request).json()
    assert (again["status"] in ("queued", "running"), again["error"]) == (True, None)
    service.http.delete(location)


def test_a_task_that_was_popped_but_never_claimed_is_queued_again(service):
    blocker, _ = service.frozen(samples.endless())
    location = service.submit(samples.quick())
    assert service.redis().lpop("rq:queue:frontier")
    service.http.delete(blocker)
    assert service.ended(location)["status"] == "succeeded"


def test_a_study_keeps_its_finished_parts_through_a_crash(service):
    request = samples.study(200)
    expected = service.run(request, "/v1/studies")
    service.http.delete(f"/v1/studies/{expected['id']}")
    seen = len(service.log())
    location = service.submit(request, "/v1/studies")

    def steps(message):
        return [line["step"] for line in service.log()[seen:] if line["message"] == message]

    finished = eventually(lambda: steps("step done"), pause=0.01)
    service.child("backtest").kill()
    service.child("store").kill()
    job = service.ended(location)
    assert {**job["result"], "solve_seconds": 0} == {**expected["result"], "solve_seconds": 0}
    assert [steps("step started").count(step) for step in finished] == [1] * len(finished)
