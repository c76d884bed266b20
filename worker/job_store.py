"""The store's record of every job. job_store.lua holds the keys' layout and every change of state."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from importlib.resources import files
from itertools import chain
from typing import Any

import orjson
from pydantic import BaseModel
from redis import Redis

from robust_frontier.version import ALGORITHM_VERSION, __version__
from worker.kinds.base import JobOutput, Work
from worker.problem_details import ProblemError, retry_later
from worker.records import FORMAT, STATE_FIELDS, Record

LAST_STEP = "last"

_SOURCE = files("worker").joinpath("job_store.lua").read_text()


def job_key(kind: str, job_id: str) -> str:
    """A job's name in the store and in its events."""
    return f"{kind}:{job_id}"


@dataclass(frozen=True)
class Lease:
    """One worker's hold on one step of a job. Writes under a lease that has been lost are ignored."""

    job: str
    step: str
    token: str


class JobStore:
    def __init__(self, redis: Redis) -> None:
        self.redis: Any = redis
        self._growing = redis.register_script("#!lua\n" + _SOURCE)
        # A full store still takes bookkeeping, so that jobs can fail with a reason and users can delete.
        self._bookkeeping = redis.register_script("#!lua flags=allow-oom\n" + _SOURCE)

    def _add(self, operation: str, *arguments: Any) -> Any:
        return self._growing([f"rf:{operation}"], arguments)

    def _note(self, operation: str, *arguments: Any) -> Any:
        return self._bookkeeping([f"rf:{operation}"], arguments)

    # What the API does.

    def submit(self, kind: str, work: Work, request: bytes, request_id: str, max_open: int) -> None:
        """Queue the job, unless it is already queued, running or solved."""
        job = job_key(kind, work.id)
        if self.redis.hget(f"rf:job:{job}", "status") in (b"queued", b"running", b"succeeded"):
            return
        fields = {
            "format": FORMAT,
            "total": work.total,
            "request": request,
            "request_id": request_id,
            "summary": orjson.dumps(work.summary),
            "warnings": orjson.dumps([warning.model_dump() for warning in work.warnings]),
        }
        if self._add("submit", job, max_open, *_plan(work), *chain(*fields.items())) == b"queue_full":
            raise retry_later(429, "queue_full", f"{max_open} jobs are already waiting or running; try again later", 5)

    def read(self, kind: str, job_id: str, *extra: str) -> Record | None:
        """A job's state, and the `extra` fields: `request`, `warnings`, `result`, or `file:<name>`."""
        names = (*STATE_FIELDS, *extra)
        return _record(job_id, names, self.redis.hmget(f"rf:job:{job_key(kind, job_id)}", names))

    def with_points(self, kind: str, record: Record) -> Record:
        """The record with the points that are ready. Only a running job has any."""
        if record.status != "running":
            return record
        points = self.redis.hgetall(f"rf:points:{job_key(kind, record.id)}")
        return replace(record, points={int(index): point for index, point in points.items()})

    def page(self, kind: str, limit: int, before: int | None) -> tuple[list[Record], int, int | None]:
        """Jobs that arrived before the cursor `before`, newest first; the count of all; and the next cursor."""
        index, newest = f"rf:jobs:{kind}", "+inf" if before is None else f"({before}"
        entries = self.redis.zrevrangebyscore(index, newest, "-inf", start=0, num=limit + 1, withscores=True)
        ids = [entry.decode() for entry, _ in entries[:limit]]
        pipeline = self.redis.pipeline(transaction=False).zcard(index)
        for job_id in ids:
            pipeline.hmget(f"rf:job:{job_key(kind, job_id)}", STATE_FIELDS)
        total, *rows = pipeline.execute()
        records = (_record(job_id, STATE_FIELDS, row) for job_id, row in zip(ids, rows, strict=True))
        return list(filter(None, records)), total, int(entries[limit - 1][1]) if len(entries) > limit else None

    def cancel(self, kind: str, job_id: str) -> None:
        self._note("cancel", job_key(kind, job_id))

    def delete(self, kind: str, job_id: str) -> bool:
        return bool(self._note("delete", job_key(kind, job_id)))

    def workers(self) -> int:
        return int(self._note("workers"))

    def open_jobs(self) -> int:
        return int(self.redis.scard("rf:open"))

    def counts(self) -> dict[tuple[str, ...], float]:
        """Running totals by (kind, what): submitted, each final status, deaths and seconds."""
        return {tuple(name.decode().split()): float(value) for name, value in self.redis.hgetall("rf:counts").items()}

    # What a worker does under a lease.

    def claim(self, lease: Lease, seconds: float) -> bool:
        return bool(self._note("claim", *astuple(lease), round(seconds * 1000)))

    def is_open(self, job: str) -> bool:
        return bool(self.redis.sismember("rf:open", job))

    def has_plan(self, lease: Lease, work: Work) -> bool:
        """Whether the job's stored parts are those of `work`, as this version cuts and computes them."""
        return bool(self.redis.hget(f"rf:work:{lease.job}", "plan") == _plan(work)[0])

    def restart(self, lease: Lease, work: Work) -> bool:
        """Drop the job's parts, and queue those of `work`. False if the job has been restarted too often."""
        return bool(self._note("restart", *astuple(lease), *_plan(work), work.total))

    def renew(self, lease: Lease, seconds: float) -> bool:
        return bool(self._note("renew", *astuple(lease), round(seconds * 1000)))

    def parts(self, lease: Lease, indices: Sequence[int]) -> list[bytes]:
        return self.redis.hmget(f"rf:work:{lease.job}", [f"part:{index}" for index in indices]) if indices else []

    def progress(self, lease: Lease, done: int, total: int | None = None) -> None:
        self._note("progress", *astuple(lease), done, *([] if total is None else [total]))

    def store_part(self, lease: Lease, steps: int, output: bytes, points: Mapping[int, BaseModel]) -> None:
        ready = chain.from_iterable((int(index), point.model_dump_json()) for index, point in points.items())
        self._add("store_part", *astuple(lease), steps, output, *ready)

    def succeed(self, lease: Lease, total: int, output: JobOutput) -> None:
        stored = chain.from_iterable((f"file:{name}", content) for name, content in output.files.items())
        self._add("succeed", *astuple(lease), total, "result", output.result.model_dump_json(), *stored)

    def fail(self, lease: Lease, problem: ProblemError) -> None:
        self._note("fail", *astuple(lease), problem.to_json())

    def give_back(self, lease: Lease) -> None:
        """Queue the step again, at no cost in attempts."""
        self._note("give_back", *astuple(lease))

    def release(self, lease: Lease, seconds: float, max_attempts: int, death: ProblemError) -> bool:
        """End the lease. True if it left its step unanswered, which then runs again or fails with `death`."""
        return bool(self._note("release", *astuple(lease), f"{seconds:.3f}", max_attempts, death.to_json()))

    # Maintenance.

    def restore(self, job: str, fields: dict[str, bytes]) -> None:
        self._add("restore", job, *chain(*fields.items()))

    def register_workers(self, name: str, seconds: float, workers: int) -> None:
        """Count these workers as up for the next `seconds`."""
        self._note("register_workers", name, round(seconds * 1000), workers)

    def sweep(self, lease_seconds: float, max_attempts: int, death: ProblemError) -> list[str]:
        """Recover lost tasks, and give the jobs whose worker had gone silent."""
        return [job.decode() for job in self._note("sweep", round(lease_seconds * 1000), max_attempts, death.to_json())]

    def expire(self, seconds: float) -> list[str]:
        """Delete some of the jobs that ended more than `seconds` ago, and give them."""
        return [job.decode() for job in self._note("expire", round(seconds * 1000))]


def _plan(work: Work) -> tuple[bytes, bytes]:
    """A name for the way that this version cuts the job, and for each part those that it follows."""
    after = orjson.dumps([list(part.after) for part in work.parts])
    return f"{__version__} {ALGORITHM_VERSION} {hashlib.sha256(after).hexdigest()[:16]}".encode(), after


def _record(job_id: str, names: Sequence[str], values: Sequence[bytes | None]) -> Record | None:
    fields = {name: value for name, value in zip(names, values, strict=True) if value is not None}
    return Record(job_id, fields) if fields else None
