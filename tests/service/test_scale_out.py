"""The commands of the Dockerfile and docker-compose.yml, run against a local redis-server on loopback."""

import json
import re
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
import redis
import yaml

from tests.service import samples
from tests.service.running import COMMAND, ROOT, Service, environment, eventually
from tests.service.samples import policy_path
from worker.embedded import StartupError, check_outside_store
from worker.settings import WorkerSettings

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def tool(name):
    return shutil.which(name) or shutil.which(name, path=Path(sys.executable).parent) or pytest.skip(f"no {name}")


class Redis:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        program, *flags = COMPOSE["redis"]["command"]
        self.command = [tool(program), *flags, "--bind", "127.0.0.1", "--port", str(port), "--dir", str(folder)]
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.from_url(self.url)

    def start(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        eventually(self._answers)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        with suppress(redis.ConnectionError):
            return self.client.ping()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    server = Redis(tmp_path_factory.mktemp("redis"))
    server.start()
    yield server
    server.kill()


@pytest.fixture(scope="module")
def apis(store, tmp_path_factory):
    """Two API processes, and one worker."""
    with ExitStack() as stack:
        command = [*COMMAND, *COMPOSE["worker"]["command"]]
        worker = stack.enter_context(
            subprocess.Popen(command, cwd=ROOT, env=environment(redis_url=store.url, worker_nice=0))
        )
        stack.callback(worker.terminate)
        command = [*COMMAND, *COMPOSE["api"]["command"]]
        services = [
            stack.enter_context(Service(tmp_path_factory.mktemp("api"), command, redis_url=store.url, api_keys="key"))
            for _ in range(2)
        ]
        yield services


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


def test_the_apis_and_the_worker_ride_out_a_restart_of_redis(apis, store):
    location = apis[0].submit(samples.slow())
    store.kill()
    assert apis[1].http.get(location).status_code == 503
    store.start()
    assert apis[1].ended(location)["status"] == "succeeded"
    assert apis[0].run(samples.quick())["status"] == "succeeded"


def test_the_images_health_check_tells_a_live_api(apis):
    _, *arguments = json.loads(re.search(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())[1])
    port = apis[0].url.rpartition(":")[2]
    assert subprocess.run([sys.executable, *arguments], env=environment(port=port), check=False).returncode == 0


def test_a_store_that_would_evict_is_refused(store):
    settings = WorkerSettings(redis_url=store.url)
    assert check_outside_store(settings) == []
    store.client.config_set("maxmemory-policy", "allkeys-lru")
    try:
        with pytest.raises(StartupError, match="noeviction"):
            check_outside_store(settings)
    finally:
        store.client.config_set("maxmemory-policy", "noeviction")


@pytest.mark.parametrize("check", [("hadolint", "Dockerfile"), ("docker-compose", "config", "-q")], ids=lambda c: c[0])
def test_the_container_files_pass_their_linters(check):
    subprocess.run([tool(check[0]), *check[1:]], cwd=ROOT, env=environment(api_keys="key"), check=True)
