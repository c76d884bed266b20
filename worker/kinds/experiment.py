"""A backtest or a study as a job: each of its parts is stored as it ends."""

from collections.abc import Mapping, Sequence
from typing import Any

from robust_frontier.evidence.parts import Experiment
from robust_frontier.spec.base import Notice, Output
from worker.kinds.base import JobOutput, Part, Progress, Work


class ExperimentWork(Work):
    def __init__(self, experiment: Experiment[Output], summary: Mapping[str, Any]) -> None:
        self._experiment, self.id, self.summary = experiment, experiment.id, summary
        self.parts = [Part(after=[] if part.after is None else [part.after]) for part in experiment.parts]

    @property
    def warnings(self) -> Sequence[Notice]:  # type: ignore[override]
        """Found only when asked for, since the work is built again by each worker."""
        return self._experiment.warnings

    def run_part(self, index: int, earlier: Sequence[bytes], progress: Progress) -> bytes:
        return self._experiment.run_part(index, earlier[0] if earlier else None)

    def finish(self, outputs: Sequence[bytes], progress: Progress) -> JobOutput:
        return JobOutput(self._experiment.gather(outputs))
