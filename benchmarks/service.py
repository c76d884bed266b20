"""The service over HTTP on loopback, with default settings, beside an empty FastAPI route and an empty RQ job.

Load comes from wrk (`apt-get install wrk`). Short runs alternate with the peer's, since a shared machine's speed
drifts, and a ratio is the median over the pairs.
"""

import itertools
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from statistics import median

import httpx
import numpy as np
import psutil
from rq import Queue

from app.settings import Settings
from benchmarks.harness import duration, figure, print_table
from benchmarks.markets import monthly_saver, twelve_funds
from tests.public_data import example
from tests.service.running import ROOT, Service, eventually, horses
from worker.settings import WorkerSettings
from worker.store import store_url

WORKERS = 2
_PAIRS, _SCALING_PAIRS = 25, 5
_REPORT = """
done = function(summary, latency)
  local errors = summary.errors.status + summary.errors.timeout + summary.errors.read
  io.write(string.format("%f %f %d", summary.requests / summary.duration * 1e6, latency:percentile(99) / 1e6, errors))
end
"""


def run():
    defaults = {name: Settings.model_fields[name].default for name in ("worker_nice", "warm_helpers")}
    header = ("Workers", "POST to result", "Cores in use", "Times as fast as one")
    print_table("The 12 funds, 20 points", header, _scaling(twelve_funds()))
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=WORKERS, **defaults) as service:
        header = ("Request", "Optimal points", "POST to result", "Largest worker process, MB")
        print_table("The examples through HTTP", header, _examples(service))
        header = ("Work", "Ours", "Peer", "Ratio")
        print_table("A new request", header, [_new_request(service)])
        if shutil.which("wrk") is None:
            print("\nThroughput and latency need wrk, which is not installed.")
            return
        print_table("Requests a second, beside an empty FastAPI route", header, _throughput(service))
        header = ("While", "p99", "Times the idle p99")
        print_table("Latency of one policy evaluation", header, _latency(service))


def _scaling(request):
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(Path(folder, "one"), workers=1) as one,
        Service(Path(folder, "two"), workers=2) as two,
    ):
        runs = [[_timed(service, request) for service in (one, two)] for _ in range(_SCALING_PAIRS)]
    assert all(run[2] == runs[0][0][2] for pair in runs for run in pair), "the results differ"
    seconds, cores = (np.array([[run[field] for run in pair] for pair in runs]) for field in (0, 1))
    for count, column in ((1, 0), (2, 1)):
        ratio = median(seconds[:, 0] / seconds[:, column])
        yield str(count), duration(median(seconds[:, column])), median(cores[:, column]), ratio


def _timed(service, request):
    """The seconds to the result, the cores that the service's processes used in that time, and the result."""
    eventually(lambda: psutil.cpu_percent(interval=0.5) < 20)
    used, started = _processor_seconds(service), time.perf_counter()
    job = service.run(request)
    seconds = time.perf_counter() - started
    service.http.delete(f"/v1/frontiers/{job['id']}").raise_for_status()
    # A horse's time passes to its worker when it ends.
    workers = service.child("workers").children()
    eventually(lambda: not any(horses(worker, service.log_path, used=True) for worker in workers))
    return seconds, (_processor_seconds(service) - used) / seconds, job["result"] | {"solve_seconds": None}


def _processor_seconds(service):
    return sum(sum(process.cpu_times()[:4]) for process in service.descendants())


def _examples(service):
    costs = {"costs": {"buy": 0.001, "sell": 0.001}, "holdings": [200_000] * 5}
    requests = {
        "paper.json": example("paper"),
        "pension.json": example("pension"),
        "retiree.json, 10 points": example("retiree", frontier={"points": 10}),
        "saver.json by the month, 480 periods, 10 points": monthly_saver(),
        "paper.json, with costs of 0.1% and holdings": example("paper", **costs),
        "paper.json, with 4 periods": example("paper", periods=4),
        "paper.json, with 4 periods, costs and holdings": example("paper", periods=4, **costs),
    }
    for title, request in requests.items():
        sizes, started = [], time.perf_counter()
        with _repeating(lambda: sizes.append(_largest_process(service)) or time.sleep(0.1)):  # noqa: B023
            points = service.run(request)["result"]["points"]
            seconds = time.perf_counter() - started
        optimal = sum(point["status"] == "optimal" for point in points)
        yield title, f"{optimal} of {len(points)}", duration(seconds), max(sizes) / 1e6


def _largest_process(service):
    try:
        return max(process.memory_info().rss for process in service.descendants())
    except psutil.NoSuchProcess:
        return 0


def _new_request(service):
    """Each request has its own mean, so none is cached. Both sides use one store, and wake without polling."""
    connection = HTTPConnection(service.url.removeprefix("http://"))
    queue = Queue("empty", connection=service.redis(), serializer="json")
    url = store_url(WorkerSettings(data_dir=service.settings["data_dir"]))
    script = (
        "import sys, benchmarks.service_peers, redis, rq; "
        "rq.Worker(['empty'], connection=redis.from_url(sys.argv[1]), serializer='json').work(logging_level='ERROR')"
    )
    ours, theirs = [], []
    with _process("-c", script, url):
        for index in range(60):
            request = example("paper", periods=1, ambiguity={"type": "budget", "budget": 1, "diameter": 0.1})
            request["market"]["mean"][0] += index * 1e-6
            time.sleep(0.05)
            started = time.perf_counter()
            connection.request("POST", "/v1/frontiers", json.dumps(request), {"Prefer": "wait=60"})
            answer = connection.getresponse().read()
            ours.append(time.perf_counter() - started)
            assert json.loads(answer)["status"] == "succeeded"
            time.sleep(0.05)
            started = time.perf_counter()
            assert queue.enqueue("benchmarks.service_peers.empty_job").latest_result(timeout=20)
            theirs.append(time.perf_counter() - started)
    title = "5 assets, one period, budget family, 20 points; beside an empty RQ job"
    return title, duration(median(ours)), duration(median(theirs)), median(ours) / median(theirs)


def _evaluation(service, steps=1):
    policy = service.run(example("paper"))["result"]["points"][10]["policy_id"]
    return f"{service.url}/v1/policies/{policy}/evaluate", {"returns": [[0.02, 0.01, -0.03, 0.0, 0.01]] * steps}


def _throughput(service):
    frontiers = f"{service.url}/v1/frontiers"
    policy = service.run(example("pension", periods=120, frontier={"points": 3}))["result"]["points"][1]["policy_id"]
    account = {"step": 100, "holdings": [10, 40, 30, 20]}
    loads = {
        "A policy of paper.json, second date": _evaluation(service),
        "The same, third date": _evaluation(service, 2),
        "Feedback policy, date 100, from `step` and holdings": (
            f"{service.url}/v1/policies/{policy}/evaluate",
            account,
        ),
        "Cached frontier, POST": (frontiers, example("paper")),
        "Cached frontier, GET": (f"{frontiers}/{service.run(example('paper'))['id']}", None),
    }
    with _empty_route() as empty:
        for title, (url, body) in loads.items():
            rates = [(_wrk(service, url, body, 16)[0], _wrk(service, empty, None, 16)[0]) for _ in range(_PAIRS)]
            yield title, *map(figure, np.median(rates, axis=0)), median(ours / theirs for ours, theirs in rates)


def _latency(service):
    url, body = _evaluation(service)

    def p99():
        return median(_wrk(service, url, body, 1)[1] for _ in range(9))

    idle = p99()
    yield "idle", duration(idle), 1.0
    counter = itertools.count()

    def solve():
        service.run(example("pension", periods=10, frontier={"target_returns": [0.5 + next(counter) * 1e-4]}))

    with _repeating(*[solve] * (2 * WORKERS)):
        busy = p99()
    yield "every worker is solving", duration(busy), busy / idle
    batch = json.dumps({"paths": np.random.default_rng(0).normal(0, 0.05, (70_000, 3, 5)).round(6).tolist()}).encode()
    heavy = {"-batch": batch, "/../simulate": b'{"paths": 100000}'}
    posts = [lambda end=end: service.http.post(url + end, content=heavy[end]).raise_for_status() for end in heavy]
    with _repeating(*posts):
        busy = p99()
    yield "batches of a million numbers and simulations run", duration(busy), busy / idle


def _wrk(service, url, body, connections):
    """Requests a second, and the 99th percentile of their latency in seconds."""
    script = Path(service.folder, "load.lua")
    post = "" if body is None else f'wrk.method = "POST"\nwrk.body = [==[{json.dumps(body)}]==]'
    script.write_text(post + _REPORT)
    command = ["wrk", "-t1", f"-c{connections}", "-d1s", "-s", str(script), url]
    *_, rate, p99, errors = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert errors == "0", f"{errors} requests to {url} failed"
    return float(rate), float(p99)


@contextmanager
def _empty_route():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with _process("-m", "uvicorn", "benchmarks.service_peers:app", "--port", str(port), "--log-level", "error"):
        eventually(lambda: _answers(f"http://127.0.0.1:{port}/"))
        yield f"http://127.0.0.1:{port}/"


def _answers(url):
    try:
        return httpx.get(url, trust_env=False).is_success
    except httpx.TransportError:
        return False


@contextmanager
def _process(*arguments):
    with subprocess.Popen([sys.executable, *arguments], cwd=ROOT) as process:
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def _repeating(*actions):
    """Call each action over and over, in a thread of its own, for as long as the block lasts."""
    done = threading.Event()

    def repeat(action):
        while not done.is_set():
            action()

    threads = [threading.Thread(target=repeat, args=(action,)) for action in actions]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()


if __name__ == "__main__":
    run()
