"""What a kind of job must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from pydantic import BaseModel

from robust_frontier.intake.market import DatasetLookup
from robust_frontier.spec.base import Notice

# Called with (done, total), as often as is convenient.
Progress: TypeAlias = Callable[[int, int], None]


@dataclass(frozen=True)
class Part:
    """A piece of a job that any worker may run, worth `steps` of the job's progress.

    It starts once the earlier parts in `after` are stored, and gets their outputs. Any number may follow one part.
    """

    steps: int = 1
    after: Sequence[int] = ()


@dataclass(frozen=True)
class JobOutput:
    """The job's `result`, and `files` that are stored and deleted with it."""

    result: BaseModel
    files: Mapping[str, bytes] = field(default_factory=dict)


class Work(ABC):
    """A checked request. The API builds it to accept the job, and each worker that joins in builds it again.

    One object may run several steps, and keep what they share. A step's output must not depend on which ran before
    it, and must be the same if it runs twice, after a crash.
    """

    id: str
    warnings: Sequence[Notice] = ()
    summary: Mapping[str, Any] = {}
    parts: Sequence[Part] = ()

    @property
    def total(self) -> int:
        """The job's `progress.total`."""
        return sum(part.steps for part in self.parts)

    def run_part(self, index: int, earlier: Sequence[bytes], progress: Progress) -> bytes:
        """The output of part `index`, given those of the parts it follows. `progress` counts within this part."""
        raise NotImplementedError

    def preview(self, index: int, output: bytes) -> dict[int, BaseModel]:
        """The points that the `output` of part `index` makes ready, by their index in the frontier."""
        return {}

    @abstractmethod
    def finish(self, outputs: Sequence[bytes], progress: Progress) -> JobOutput:
        """Gather the parts' `outputs`, which are in order. A job with no parts does all its work here."""


@dataclass(frozen=True)
class Kind:
    """A kind of job, with an RQ queue of the same `name`.

    `prepare` takes a validated `request` and the data sets, and raises `InputError` to refuse it. An `interactive`
    kind has processes of its own, so it never waits behind the others. Workers import the modules in `preload`
    and call the function whose dotted path is `warm_up` once, before they fork and count as ready. That function
    must start no thread.
    """

    name: str
    request: type[BaseModel]
    prepare: Callable[[Any, DatasetLookup], Work]
    interactive: bool = False
    preload: tuple[str, ...] = ()
    warm_up: str | None = None
