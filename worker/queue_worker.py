"""An RQ worker that runs a job's steps in a forked work horse, each under a lease from the job store.

RQ supplies the queues. The job store takes the place of its registries, results and stop commands,
which notice a dead worker only after minutes and do not survive a restart of the store.
"""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from uuid import uuid4

from redis import RedisError
from rq import Queue, Worker
from rq.exceptions import StopRequested
from rq.job import Job
from rq.worker import DequeueStrategy

from worker import logs
from worker.job_store import JobStore, Lease
from worker.problem_details import ProblemError
from worker.processes import describe_exit, die_with
from worker.settings import MEGABYTE, WorkerSettings
from worker.store import connect, retry_outages
from worker.tasks import perform

_WATCH_INTERVAL = 0.1
_RENEW_INTERVAL = 0.5
# How often a worker with an idle horse asks whether its job has ended. RQ waits in whole seconds.
_IDLE_HORSE_SECONDS = 1


def worker_died(attempts: int, ending: str) -> ProblemError:
    detail = f"the worker died on each of {attempts} attempts at this job, the last time {ending}"
    return ProblemError(500, "worker_died", f"{detail}; the machine may be short of memory")


class _Queue(Queue):
    @classmethod
    def dequeue_any(cls, *arguments: Any, **options: Any) -> Any:
        """Wait out a store that is down. RQ would pause for up to a minute, or quit."""
        return retry_outages(partial(super().dequeue_any, *arguments, **options))

    @classmethod
    def lmove(cls, connection: Any, queue_key: str, timeout: int | None) -> Any:
        """Pop without RQ's intermediate queue: the job store's sweep finds what a crash drops."""
        return cls.lpop([queue_key], timeout, connection=connection)


class QueueWorker(Worker):
    queue_class = _Queue

    def __init__(self, kinds: list[str], settings: WorkerSettings) -> None:
        self._settings = settings
        # A short timeout, so that a store that hangs cannot keep the limits from being enforced.
        self._store = JobStore(connect(settings, timeout=3))
        self._busy = False
        self._horse_store = JobStore(connect(settings))
        self._horse_job: str | None = None
        super().__init__(kinds, connection=connect(settings), serializer="json", worker_ttl=20, prepare_for_work=False)
        self.hostname, self.pid = os.uname().nodename, os.getpid()

    def run(self) -> None:
        """Work until asked to stop. RQ's own loop would end on any error as if all were well."""
        self._dequeue_strategy = DequeueStrategy.ROUND_ROBIN
        self._install_signal_handlers()
        with suppress(StopRequested):
            while not self._stop_requested:
                self._ready_horse()
                patience = _IDLE_HORSE_SECONDS if self._horse_job else None
                if task := self.dequeue_job_and_maintain_ttl(self.dequeue_timeout, patience):
                    self._busy = True
                    self.execute_job(*task)
                    self._busy = False
                if self._horse_job and not retry_outages(partial(self._store.is_open, self._horse_job)):
                    self._end_horse()

    def execute_job(self, job: Job, queue: Queue) -> None:
        """A horse serves one job. It stays until that ends or another comes, and so prepares the request only once."""
        kind, job_id, step = job.args
        self._lease = lease = Lease(f"{kind}:{job_id}", step, uuid4().hex)
        if not retry_outages(lambda: self._store.claim(lease, self._settings.lease_seconds)):
            return
        # An idle horse sends nothing, so its pipe is ready only if it has died.
        if self._horse_job not in (None, lease.job) or self._pipe.poll():
            self._end_horse()
            self._ready_horse()
        self._horse_job, started = lease.job, time.monotonic()
        # If the horse has just died, watching it will tell.
        with suppress(OSError):
            self._pipe.send_bytes(" ".join(astuple(lease)).encode())
        answered, problem = self._watch(started)
        ending = "a step without an answer" if answered else self._end_horse()
        retry_outages(lambda: self._settle(problem, time.monotonic() - started, ending))

    def _ready_horse(self) -> None:
        """Fork ahead of the next job: a fork takes as long as a small solve."""
        if self.horse_pid:
            return
        self._pipe, theirs = Pipe()
        self._horse_pid = os.fork()
        if self._horse_pid:
            theirs.close()
            return
        try:
            os.setpgrp()
            self.setup_work_horse_signals()
            die_with(self.pid or 0)
            self._pipe.close()
            perform(self._horse_store, _leases(theirs))
        finally:
            os._exit(1)

    def _end_horse(self) -> str:
        os.kill(self.horse_pid, signal.SIGKILL)
        status = os.waitpid(self.horse_pid, 0)[1]
        self._horse_pid, self._horse_job = 0, None
        self._pipe.close()
        return describe_exit(status)

    def _watch(self, started: float) -> tuple[bool, ProblemError | None]:
        """Wait until the horse answers, dies or must be ended. Gives whether it answered, and the limit it broke."""
        renewed, held = started, True
        while not self._stop_requested:
            if self._pipe.poll(_WATCH_INTERVAL):
                with suppress(EOFError, OSError):
                    return bool(self._pipe.recv_bytes()), None
                break
            # Only after one more wait: a lease also ends when the horse stores its part, just before it answers.
            if not held:
                break
            if problem := self._broken_limit(time.monotonic() - started):
                return False, problem
            if time.monotonic() - renewed >= _RENEW_INTERVAL:
                with suppress(RedisError):
                    held = self._store.renew(self._lease, self._settings.lease_seconds)
                renewed = time.monotonic()
        return False, None

    def _broken_limit(self, seconds: float) -> ProblemError | None:
        time_limit, memory_limit = self._settings.job_seconds, self._settings.job_memory_mb
        if seconds > time_limit:
            detail = f"the job ran past the time limit of {time_limit:g} s; ask for less, or raise RF_JOB_SECONDS"
            return ProblemError(422, "time_limit", detail)
        if _resident_bytes(self.horse_pid) > memory_limit * MEGABYTE:
            detail = f"the job went past the memory limit of {memory_limit} MB; ask for less, or raise RF_JOB_MEMORY_MB"
            return ProblemError(422, "memory_limit", detail)
        return None

    def _settle(self, problem: ProblemError | None, seconds: float, ending: str) -> None:
        lease, attempts = self._lease, self._settings.max_attempts
        fields = dict(zip(("kind", "job_id"), lease.job.split(":"), strict=True))
        if problem is not None:
            self._store.fail(lease, problem)
            logs.warning("job failed", code=problem.code, detail=problem.detail, **fields)
        elif self._stop_requested:
            self._store.give_back(lease)
        if self._store.release(lease, seconds, attempts, worker_died(attempts, f"by {ending}")):
            logs.warning("work horse died", ending=ending, **fields)

    def request_stop(self, signum: int, frame: Any) -> None:
        """Stop now and hand the task back: a solve may take far longer than a shutdown is given."""
        self._stop_requested = True
        if not self._busy:
            raise StopRequested

    def _skip(self, *_: Any, **__: Any) -> None:
        """RQ's own notes on its workers would make an idle service write to disk, and nothing reads them."""

    heartbeat = set_state = run_maintenance_tasks = _skip

    def get_redis_server_version(self) -> Any:
        return retry_outages(super().get_redis_server_version)


def _leases(pipe: Connection) -> Iterator[Lease]:
    while True:
        yield Lease(*pipe.recv_bytes().decode().split())
        pipe.send_bytes(b"done")


def _resident_bytes(pid: int) -> int:
    if sys.platform == "linux":
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    kilobytes = subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, check=False).stdout
    return int(kilobytes.strip() or 0) * 1024
