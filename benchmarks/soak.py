"""500 mixed jobs, while processes of the service are killed at random: none may be lost or stuck.

Each job is checked when it ends, and deleted a little later, so that memory should stay flat.
"""

import random
import tempfile
import threading
import time
from collections import Counter, deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import psutil

from benchmarks.harness import duration, print_table
from tests.service import samples
from tests.service.running import Service, eventually, horses

ONLY_WHEN_NAMED = True

JOBS = 500
_CLIENTS = 6
_KEPT = 30
_ROUNDS = 5
_DEADLINE = 1800
_VICTIMS = {"horse": 8, "frontier worker": 3, "backtest": 3, "store": 2, "api": 1, "workers": 1}


def run():
    header = ("Jobs so far", "Lost", "Stuck", "Run again", "Slowest job", "API, MB", "Workers, MB", "Store, MB")
    with tempfile.TemporaryDirectory() as folder, Service(folder, workers=2, max_attempts=10) as service:
        soak = _Soak(service)
        print_table(f"{JOBS} jobs under random kills", header, soak.rounds(range(_ROUNDS), kills=True))
        print_table("Kills", ("Process", "Count"), sorted(soak.kills.items()))
        # A killed process starts afresh and would hide its leak, so memory is also followed with no kills.
        print_table(f"{JOBS} more, with no kills", header, soak.rounds(range(_ROUNDS, 2 * _ROUNDS), kills=False))
        assert [line for line in service.log() if line["level"] == "error"] == []
        assert service.metric("rf_jobs_open") == 0


class _Soak:
    def __init__(self, service):
        self.service, self.kills, self.kept = service, Counter(), deque()
        self.ended = 0
        self.deadline = time.monotonic() + _DEADLINE
        self.dataset = service.http.post("/v1/datasets", content=samples.price_file()).json()["id"]
        self.route = f"{samples.policy_path(service.run(samples.dynamic()))}/evaluate"
        self.trades = service.http.post(self.route, json=samples.BAD_YEAR).raise_for_status().json()

    def rounds(self, numbers, kills):
        for number in numbers:
            yield (row := self._round(number, JOBS // _ROUNDS, kills))
            assert row[1:3] == (0, 0), "jobs were lost or stuck"

    def _round(self, number, count, kills):
        generator, done = random.Random(number), threading.Event()
        requests = [self._request(generator) for _ in range(count)]
        with ThreadPoolExecutor(_CLIENTS + 1) as threads:
            killer = threads.submit(self._kill, generator, done) if kills else threads.submit(done.wait)
            try:
                outcomes, attempts, seconds = zip(*threads.map(self._follow, requests), strict=True)
            finally:
                done.set()
            killer.result()
        assert self._call("POST", self.route, json=samples.BAD_YEAR).json() == self.trades
        again = sum(attempt > 1 for attempt in attempts)
        counts = outcomes.count("lost"), outcomes.count("stuck"), again
        return (number + 1) * count, *counts, duration(max(seconds)), *self._megabytes()

    def _request(self, generator):
        choices = [
            (10, "/v1/frontiers", samples.quick),
            (2, "/v1/frontiers", samples.dynamic),
            (1, "/v1/frontiers", lambda: samples.dynamic("feedback")),
            (2, "/v1/backtests", lambda: samples.backtest(self.dataset)),
            (1, "/v1/studies", lambda: samples.study(30)),
        ]
        _, path, make = generator.choices(choices, [weight for weight, *_ in choices])[0]
        return path, make()

    def _follow(self, task):
        """Gives the outcome, the attempts and the seconds from the 202 to the end."""
        location = self._call("POST", task[0], json=task[1]).raise_for_status().headers["Location"]
        started = time.monotonic()
        while time.monotonic() < min(started + 300, self.deadline):
            answer = self._call("GET", location, headers={"Prefer": "wait=10"})
            if answer.status_code == 404:
                return "lost", 0, 0
            if (job := answer.raise_for_status().json())["finished_at"]:
                assert job["status"] == "succeeded", job["error"]
                assert all(point["status"] == "optimal" for point in job["result"].get("points", ()))
                self.kept.append(location)
                self.ended += 1
                if len(self.kept) > _KEPT:
                    self._call("DELETE", self.kept.popleft())
                return "ended", job["attempts"], time.monotonic() - started
        return "stuck", 0, 0

    def _call(self, method, path, **options):
        def attempt():
            with suppress(httpx.TransportError):
                answer = self.service.http.request(method, path, **options)
                return answer.status_code != 503 and [answer]

        return eventually(attempt, 120, pause=0.2)[0]

    def _kill(self, generator, done):
        """About one kill for every five jobs that end, however fast the machine is."""
        due = self.ended
        while not done.wait(generator.uniform(0.01, 0.2)) and time.monotonic() < self.deadline:
            if self.ended < due:
                continue
            name = generator.choices(list(_VICTIMS), list(_VICTIMS.values()))[0]
            with suppress(psutil.NoSuchProcess, IndexError):
                family = self.service.descendants()
                if name == "horse":
                    queue_workers = self.service.child("workers").children()
                    victim = generator.choice(
                        [
                            horse
                            for worker in queue_workers
                            for horse in horses(worker, self.service.log_path, used=True)
                        ]
                    )
                else:
                    victim = self.service.child(name)
                if victim in family:
                    victim.kill()
                    self.kills[name] += 1
                    due = self.ended + generator.randint(1, 9)

    def _megabytes(self):
        def measure():
            with suppress(psutil.NoSuchProcess):
                api, workers, store = map(self.service.child, ("api", "workers", "store"))
                groups = [api], [workers, *workers.children()], [store]
                sizes = [sum(process.memory_full_info().pss for process in group) / 1e6 for group in groups]
                return len(groups[1]) == 5 and sizes

        return eventually(measure)


if __name__ == "__main__":
    run()
