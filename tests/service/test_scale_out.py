"""The commands of the Dockerfile and docker-compose.yml on an outside store, through its outages."""

import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from tests.service import samples
from tests.service.running import COMMAND, ROOT, Service, environment, eventually, horses
from tests.service.samples import assert_problem, policy_path
from tests.service.stores import COMPOSE, MovableAddress, RedisServer, free_port, tool
from worker.outside import COMMANDS

pytestmark = pytest.mark.slow

LEASE_SECONDS = 2

# The service's user has only the commands that the check at the start asks about, so these tests prove that list.
_USER = ["--user", "frontier", "on", ">secret", "~rf:*", "~rq:*", "&rf:events", "+info", "+eval"]
_USER += [f"+{line.split()[0]}" for line in COMMANDS]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """It leads to the primary, `target`. The other server is `spare`."""
    with (
        RedisServer(tmp_path_factory.mktemp("redis"), *_USER) as primary,
        RedisServer(tmp_path_factory.mktemp("redis"), *_USER) as spare,
        MovableAddress(primary) as moving,
    ):
        moving.spare, moving.url = spare, f"redis://frontier:secret@127.0.0.1:{moving.port}/0"
        yield moving


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("worker") / "log"


@pytest.fixture(scope="module")
def worker(address, log):
    command = [*COMMAND, *COMPOSE["worker"]["command"]]
    variables = environment(redis_url=address.url, worker_nice=0, lease_seconds=LEASE_SECONDS)
    with log.open("wb") as file, subprocess.Popen(command, cwd=ROOT, env=variables, stderr=file) as process:
        yield psutil.Process(process.pid)
        process.terminate()
    assert not re.findall('.*(?:"level":"error"|died).*', log.read_text())


@pytest.fixture(scope="module")
def apis(address, worker, tmp_path_factory):
    """Two API processes, and one worker."""
    command, settings = [*COMMAND, *COMPOSE["api"]["command"]], {"redis_url": address.url, "api_keys": "key"}
    with ExitStack() as stack:
        services = [stack.enter_context(Service(tmp_path_factory.mktemp("api"), command, **settings)) for _ in range(2)]
        yield services
        assert [line for service in services for line in service.log() if line["level"] == "error"] == []


def test_100_identical_requests_to_two_apis_cause_one_solve(apis):
    request, counter = samples.dynamic(), 'rf_jobs_submitted_total{kind="frontier"}'
    before = apis[0].metric(counter)
    with ThreadPoolExecutor(100) as threads:
        jobs = list(threads.map(lambda index: apis[index % 2].run(request), range(100)))
    assert all(job == jobs[0] for job in jobs)
    assert (jobs[0]["status"], jobs[0]["attempts"]) == ("succeeded", 1)
    assert apis[1].metric(counter) == before + 1


def test_a_deletion_reaches_the_cache_of_another_api(apis):
    job = apis[0].run(samples.quick())
    paths = policy_path(job), f"/v1/frontiers/{job['id']}"
    assert [apis[1].http.get(path).status_code for path in paths] == [200, 200]
    apis[0].http.delete(paths[1])
    eventually(lambda: [apis[1].http.get(path).status_code for path in paths] == [404, 404], 2)


@contextmanager
def restart(address):
    address.target.kill()
    yield
    address.target.start()


@contextmanager
def failover(address):
    old, new = address.target, address.spare
    new.follow(old)
    old.client.replicaof("127.0.0.1", free_port())
    yield
    new.client.replicaof("NO", "ONE")
    address.target, address.spare = new, old


@contextmanager
def no_replicas(address):
    address.target.client.config_set("min-replicas-to-write", 1)
    yield
    address.target.client.config_set("min-replicas-to-write", 0)


@contextmanager
def master_down(address):
    client = address.target.client
    client.config_set("replica-serve-stale-data", "no")
    client.replicaof("127.0.0.1", free_port())
    yield
    client.replicaof("NO", "ONE")


@contextmanager
def busy(address):
    client = address.target.client
    client.config_set("busy-reply-threshold", 50)
    with ThreadPoolExecutor(1) as threads:
        threads.submit(client.eval, "local t = redis.call('TIME')[1] while redis.call('TIME')[1] - t < 20 do end", 0)
        time.sleep(0.2)
        try:
            yield
        finally:
            client.script_kill()


def test_an_api_that_only_reads_hears_of_deletions_after_a_failover(apis, address):
    job = apis[0].run(samples.quick())
    assert apis[1].http.get(policy_path(job)).is_success
    with failover(address):
        pass
    assert apis[0].http.delete(f"/v1/frontiers/{job['id']}").status_code == 204
    eventually(lambda: apis[1].http.get(policy_path(job)).status_code == 404, 30)


@pytest.mark.parametrize("outage", [restart, failover, no_replicas, master_down, busy])
def test_an_outage_gives_503_and_then_recovery_with_no_attempt_lost(apis, address, worker, log, outage):
    """Each ends while a solve is trying to store its result. A failover outlasts the lease."""
    spare = eventually(lambda: all(found := [horses(each, log, used=False) for each in worker.children()]) and found)
    for (horse,) in spare:
        horse.suspend()
    apis[0].await_status(location := apis[0].submit(samples.slow()), "running")
    with outage(address):
        for (horse,) in spare:
            horse.resume()
        for answer in (apis[1].http.post("/v1/frontiers", json=samples.quick()), apis[1].http.get("/readyz")):
            assert_problem(answer, 503, "store_unavailable")
        time.sleep(LEASE_SECONDS + 0.5 if outage is failover else 0.3)
    eventually(lambda: all(api.http.get("/readyz").is_success for api in apis), 30)
    job = apis[1].ended(location)
    assert (job["status"], job["attempts"]) == ("succeeded", 1)
    assert apis[0].run(samples.quick())["status"] == "succeeded"
    assert apis[0].metric('rf_worker_deaths_total{kind="frontier"}') == 0


def test_workers_that_are_unblocked_go_on(apis, address, worker):
    client, before = address.target.client, worker.children()
    eventually(lambda: sum(client.client_unblock(one["id"], error=True) for one in client.client_list()))
    assert apis[0].run(samples.quick())["status"] == "succeeded"
    assert worker.children() == before


def test_every_kind_of_work_runs_with_the_checked_rights(apis):
    dataset = apis[0].http.post("/v1/datasets", content=samples.price_file()).raise_for_status().json()["id"]
    assert apis[0].run(samples.backtest(dataset), "/v1/backtests")["status"] == "succeeded"
    assert all(apis[0].http.get(f"/v1/{name}").json()["total"] == 1 for name in ("datasets", "backtests"))
    assert apis[0].http.delete(f"/v1/datasets/{dataset}").status_code == 204


def test_a_store_that_stops_telling_its_size_is_still_up(apis, address):
    address.target.client.execute_command("ACL", "SETUSER", "frontier", "-info")
    assert apis[0].metric("rf_store_up") == 1


def test_the_images_health_check_tells_a_live_api(apis):
    _, *arguments = json.loads(re.search(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())[1])
    port = apis[0].url.rpartition(":")[2]
    assert subprocess.run([sys.executable, *arguments], env=environment(port=port), check=False).returncode == 0


@pytest.mark.parametrize("check", [("hadolint", "Dockerfile"), ("docker-compose", "config", "-q")], ids=lambda c: c[0])
def test_the_container_files_pass_their_linters(check):
    subprocess.run([tool(check[0]), *check[1:]], cwd=ROOT, env=environment(api_keys="key"), check=True)
