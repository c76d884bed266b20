"""A job's parts over several workers, its ready points and its time left.

The API plans a frontier as usual and these workers cut it otherwise, so each job also restarts once, as on an upgrade.
"""

import subprocess
import sys
import time

import psutil
import pytest

from robust_frontier.client import Client
from robust_frontier.frontier import solve
from robust_frontier.spec.request import FrontierRequest
from tests.service import samples
from tests.service.running import ROOT, Service, environment, eventually
from worker.kinds.frontier import FrontierWork
from worker.records import Record


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("parts"), workers=0) as running, running.log_path.open("ab") as log:
        variables = environment(data_dir=running.settings["data_dir"], worker_nice=0)
        with subprocess.Popen(
            [sys.executable, "-m", "tests.service.fanned"], cwd=ROOT, env=variables, stderr=log
        ) as pool:
            try:
                eventually(lambda: running.http.get("/readyz").is_success)
                running.warmed = (running.settings["data_dir"] / "warmed").read_text()
                yield running
            finally:
                pool.terminate()


@pytest.fixture
def hold(service):
    """Called with the parts that must not end yet."""

    def only(*indices):
        folder = service.settings["data_dir"]
        files = {folder / f"hold-{index}" for index in indices}
        for file in files:
            file.touch()
        for file in set(folder.glob("hold-*")) - files:
            file.unlink()

    yield only
    only()


def started(service, location):
    lines = [line for line in service.log() if line["message"] == "step started"]
    return [line for line in lines if location.endswith(line["job_id"])]


def test_the_warm_up_has_run_once_when_the_service_is_ready(service):
    assert service.warmed == "once"


def test_followers_spread_over_the_workers_and_their_points_show_as_they_come(service, hold):
    hold(3)
    location = service.submit(samples.quick(frontier={"points": 100}))
    eventually(lambda: service.http.get(location).json()["progress"]["done"] == 99)
    running = service.http.get(location).json()
    assert [ready["index"] for ready in running["ready_points"]] == [0, *range(2, 100)]
    assert running["progress"]["seconds_left"] >= 0
    listed = service.http.get("/v1/frontiers").json()["items"][0]
    assert (listed["progress"]["seconds_left"] >= 0, "ready_points" in listed) == (True, False)
    with Client(service.url) as client:
        events = client.frontiers.events(running["id"])
        assert next(events).model_dump()["ready_points"] == running["ready_points"]
        assert client.frontiers.get(running["id"]).ready_points[1].index == 2
        hold()
        assert list(events)[-1].ready_points == []
    job = service.ended(location)
    assert (job["status"], job["attempts"], job["ready_points"]) == ("succeeded", 1, [])
    assert all(ready["point"] == job["result"]["points"][ready["index"]] for ready in running["ready_points"])
    steps = started(service, location)
    assert sorted(line["step"] for line in steps) == sorted([*map(str, range(102)), "last"])
    assert 2 <= len({line["pid"] for line in steps}) <= 4, "a work horse should stay for the next part"
    assert service.redis().keys(f"*{job['id']}*") == [f"rf:job:frontier:{job['id']}".encode()]


def test_followers_wait_for_all_that_they_follow_and_an_idle_horse_waits_with_them(service, hold):
    hold(0, 1)
    location = service.submit(samples.quick())
    horses = eventually(lambda: len(lines := started(service, location)) == 2 and {line["pid"] for line in lines})
    hold(0, 2, 3)
    time.sleep(1.5)
    assert len(started(service, location)) == 2
    hold(2, 3)
    eventually(lambda: len(started(service, location)) == 4)
    hold()
    assert service.ended(location)["status"] == "succeeded"
    assert {line["pid"] for line in started(service, location)} == horses
    eventually(lambda: not any(map(psutil.pid_exists, horses)), 10)


def test_a_quick_job_does_not_wait_for_all_parts_of_a_long_one(service, hold):
    hold(10, 11, *range(40, 102))
    long = service.submit(samples.quick(frontier={"points": 100}))
    eventually(lambda: {"10", "11"} <= {line["step"] for line in started(service, long)})
    quick = service.submit(samples.quick())
    hold(*range(40, 102))
    assert service.ended(quick)["status"] == "succeeded"
    assert service.http.post(f"{long}/cancel").json()["status"] == "cancelled"


def test_a_job_that_workers_of_two_versions_keep_restarting_fails(service, hold):
    hold(0)
    location = service.submit(samples.quick())
    eventually(lambda: started(service, location))
    job, store = f"frontier:{location.rpartition('/')[2]}", service.redis()
    store.hset(f"rf:job:{job}", "restarts", 3)
    store.hset(f"rf:work:{job}", "plan", "another version's")
    hold()
    assert service.ended(location)["error"]["code"] == "version_changed"


@pytest.mark.parametrize(
    ("status", "done", "since", "left"),
    [
        ("running", 4, 0, 30),
        ("running", 4, 2, 28),
        ("running", 4, 60, 25),
        ("running", 0, 0, None),
        ("failed", 4, 0, None),
    ],
)
def test_the_time_left_follows_the_pace_so_far(monkeypatch, status, done, since, left):
    """Four of ten steps took 20 s, and the last of them ended `since` seconds ago."""
    monkeypatch.setattr(time, "time", lambda: 120 + since)
    fields = {"format": 1, "status": status, "done": done, "total": 10, "attempts": 1}
    fields |= {"started_at": 100_000, "advanced_at": 120_000}
    record = Record("id", {name: str(value).encode() for name, value in fields.items()})
    assert record.summary()["progress"]["seconds_left"] == left


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_a_frontier_is_the_same_if_each_part_has_a_worker_of_its_own(method):
    request = FrontierRequest.model_validate(samples.dynamic(method))
    outputs = []
    for index, part in enumerate(FrontierWork(request, None).parts):
        outputs.append(FrontierWork(request, None).run_part(index, [outputs[each] for each in part.after], None))
    shared, alone = FrontierWork(request, None).finish(outputs, lambda *_: None).result, solve(request).result
    assert shared.model_dump(exclude={"solve_seconds"}) == alone.model_dump(exclude={"solve_seconds"})
