"""Accepting a job, and running its steps."""

import time
from collections.abc import Iterable
from contextlib import suppress

from redis import RedisError

from robust_frontier.data.dataset import Dataset
from robust_frontier.errors import InputError
from robust_frontier.intake.market import DatasetLookup
from worker import logs
from worker.datasets import dataset_lookup
from worker.documents import read_document
from worker.job_store import LAST_STEP, JobStore, Lease
from worker.kinds import find_kind
from worker.kinds.base import Work
from worker.problem_details import ProblemError, internal_problem, known_problem
from worker.store import retry_outages

_PROGRESS_INTERVAL = 0.1


def accept(store: JobStore, kind_name: str, body: bytes, request_id: str, max_open: int) -> str:
    """Check a request, queue it unless it is known, and give the job's id."""
    kind = find_kind(kind_name)
    work = kind.prepare(read_document(kind.request, body), dataset_lookup(store.redis))
    store.submit(kind.name, work, body, request_id, max_open)
    return work.id


def perform(store: JobStore, leases: Iterable[Lease]) -> None:
    """Run the leased steps of one job, and record their outputs or the reason that the job failed."""
    work = None
    for lease in leases:
        kind_name, job_id = lease.job.split(":")
        logs.context.update(kind=kind_name, job_id=job_id, step=lease.step)
        try:
            work = work or _rebuild(store, kind_name, job_id)
            if work is not None:
                _run_step(store, lease, work)
        except Exception as error:
            _fail(store, lease, error)


def _fail(store: JobStore, lease: Lease, error: Exception) -> None:
    known = known_problem(error)
    problem = known or internal_problem(f"job {logs.context['job_id']}")
    (logs.warning if known else logs.error)("job failed", code=problem.code, detail=problem.detail)
    retry_outages(lambda: store.fail(lease, problem))


def _run_step(store: JobStore, lease: Lease, work: Work) -> None:
    if retry_outages(lambda: store.has_plan(lease, work)):
        logs.info("step started")
        started = time.perf_counter()
        (_finish if lease.step == LAST_STEP else _run_part)(store, lease, work)
        logs.info("step done", seconds=round(time.perf_counter() - started, 4))
    elif not retry_outages(lambda: store.restart(lease, work)):
        detail = "workers of different versions took turns at this job; upgrade them all, and send it again"
        raise ProblemError(409, "version_changed", detail)


def _rebuild(store: JobStore, kind_name: str, job_id: str) -> Work | None:
    record = retry_outages(lambda: store.read(kind_name, job_id, "request", "request_id"))
    if record is None:
        return None
    logs.context["request_id"] = record.fields["request_id"].decode()
    kind = find_kind(kind_name)
    try:
        work = kind.prepare(read_document(kind.request, record.fields["request"]), _stored_datasets(store))
    except InputError as error:
        raise ProblemError(422, "invalid_input", f"the request is no longer valid: {error}", error.errors) from None
    # After an upgrade the same request may have a new id, but the job keeps the one that its sender was given.
    work.id = job_id
    return work


def _stored_datasets(store: JobStore) -> DatasetLookup:
    lookup = dataset_lookup(store.redis)

    def find(dataset_id: str) -> Dataset:
        dataset = retry_outages(lambda: lookup(dataset_id))
        if dataset is None:
            detail = f"data set {dataset_id} was deleted before this job ended; upload it and send the request again"
            raise ProblemError(410, "dataset_deleted", detail)
        return dataset

    return find


def _run_part(store: JobStore, lease: Lease, work: Work) -> None:
    index = int(lease.step)
    part = work.parts[index]
    earlier = retry_outages(lambda: store.parts(lease, part.after))
    output = work.run_part(index, earlier, _Reporter(store, lease, part.steps))
    points = work.preview(index, output)
    retry_outages(lambda: store.store_part(lease, part.steps, output, points))


def _finish(store: JobStore, lease: Lease, work: Work) -> None:
    outputs = retry_outages(lambda: store.parts(lease, range(len(work.parts))))
    reporter = _Reporter(store, lease, 0 if work.parts else None)
    output = work.finish(outputs, reporter)
    retry_outages(lambda: store.succeed(lease, reporter.total or work.total, output))


class _Reporter:
    """Records progress a few times a second: scaled to `steps`, or as the whole job's if `steps` is None."""

    def __init__(self, store: JobStore, lease: Lease, steps: int | None) -> None:
        self._store, self._lease, self._steps = store, lease, steps
        self._reported = time.monotonic()
        self.total: int | None = None

    def __call__(self, done: int, total: int) -> None:
        if self._steps is None:
            self.total = total
        else:
            done = self._steps * min(done, total) // max(total, 1)
        if time.monotonic() - self._reported >= _PROGRESS_INTERVAL:
            with suppress(RedisError):
                self._store.progress(self._lease, done, self.total)
            self._reported = time.monotonic()
