"""A real `robust-frontier serve` on a free loopback port."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from worker.settings import WorkerSettings
from worker.store import connect

ROOT = Path(__file__).resolve().parents[2]
COMMAND = (sys.executable, "-m", "app.cli")


def eventually(condition, seconds=60, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(pause)
    return value


def environment(**settings):
    """This process's environment, with `settings` as its only RF_ variables."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RF_")}
    # Each of the many processes would otherwise compile the whole project again.
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    return inherited | {f"RF_{name.upper()}": str(value) for name, value in settings.items()}


def command(*arguments, **settings):
    """The outcome of a `robust-frontier` command that ends by itself."""
    words = [*COMMAND, *map(str, arguments)]
    return subprocess.run(words, cwd=ROOT, env=environment(**settings), capture_output=True, text=True, timeout=120)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def horses(queue_worker, log_path, used):
    """The work horses that have started a step, or those that wait for their first."""
    found, log = queue_worker.children(), log_path.read_text()
    return [horse for horse in found if is_alive(horse) and (f'"step started","pid":{horse.pid},' in log) == used]


class Service:
    """A context manager. `settings` are the RF_ variables, in lower case; data and the log go into `folder`."""

    def __init__(self, folder, command=(*COMMAND, "serve"), cwd=ROOT, **settings):
        self.folder, self.command, self.cwd = Path(folder), command, cwd
        self.folder.mkdir(parents=True, exist_ok=True)
        self.settings = {"port": 0, "workers": 1, "worker_nice": 0, "warm_helpers": 0}
        self.settings |= {"data_dir": self.folder / "data", **settings}
        self.log_path = self.folder / "service.log"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.cwd,
                env=environment(**self.settings),
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        greeting = re.search(r"http://[^,]+:(\d+)", self.process.stdout.readline())
        assert greeting, self.log_path.read_text()
        self.url = f"http://127.0.0.1:{greeting[1]}"
        key = str(self.settings.get("api_keys", "")).split(",")[0]
        self.http = httpx.Client(
            base_url=self.url, timeout=120, headers={"X-API-Key": key} if key else {}, trust_env=False
        )
        try:
            probe = "/readyz" if self.settings["workers"] else "/healthz"
            eventually(lambda: self.http.get(probe, timeout=60).status_code == 200, 180, pause=0.1)
        except BaseException as error:
            self.stop()
            error.add_note(self.log_path.read_text()[-4000:])
            raise
        return self

    def stop(self):
        self.http.close()
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def run(self, request, path="/v1/frontiers"):
        """Send a request, and give its job once that has ended."""
        answer = self.http.post(path, json=request, headers={"Prefer": "wait=60"})
        assert answer.status_code == 202, answer.text
        job = answer.json()
        return job if job["finished_at"] else self.ended(answer.headers["Location"])

    def submit(self, request, path="/v1/frontiers"):
        """Send a request, and give its job's location."""
        answer = self.http.post(path, json=request)
        assert answer.status_code == 202, answer.text
        return answer.headers["Location"]

    def ended(self, location):
        """The job, once it has ended. It keeps asking through restarts."""

        def finished():
            with suppress(httpx.TransportError):
                answer = self.http.get(location, headers={"Prefer": "wait=10"})
                assert answer.status_code in (200, 503), answer.text
                return answer.status_code == 200 and answer.json()["finished_at"] and answer.json()

        return eventually(finished, 240)

    def metric(self, name):
        lines = self.http.get("/metrics").text.splitlines()
        return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))

    def log(self):
        return [json.loads(line) for line in self.log_path.read_text().splitlines(keepends=True) if line.endswith("\n")]

    def child(self, name):
        """The latest process that the service started under a name that begins so."""
        started = [
            line for line in self.log() if line["message"] == "process started" and line["name"].startswith(name)
        ]
        return psutil.Process(started[-1]["child"])

    def horse(self, worker="frontier"):
        """The process that is working on a job, once there is one."""
        return eventually(lambda: horses(self.child(worker), self.log_path, used=True), pause=0.01)[0]

    def frozen(self, request):
        """Send a frontier, and stop its work horse in mid-solve. Gives the job's location and the horse."""
        eventually(lambda: not self.metric("rf_jobs_open"), pause=0.01)
        (horse,) = eventually(lambda: horses(self.child("frontier"), self.log_path, used=False), pause=0.01)
        horse.suspend()
        location = self.submit(request)
        while not re.search(f'"step started","pid":{horse.pid},.*{location[-32:]}', self.log_path.read_text()):
            horse.resume()
            time.sleep(0.002)
            horse.suspend()
        return location, horse

    def await_status(self, location, status):
        eventually(lambda: self.http.get(location).json().get("status") == status, pause=0.01)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def redis(self):
        return connect(WorkerSettings(data_dir=self.settings["data_dir"], redis_url=self.settings.get("redis_url")))
