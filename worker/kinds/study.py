"""A study as a job."""

from robust_frontier.evidence.study import prepare_study
from robust_frontier.intake.market import DatasetLookup
from robust_frontier.spec.study import StudyRequest
from worker.kinds.base import Kind, Work
from worker.kinds.experiment import ExperimentWork


def _prepare(request: StudyRequest, datasets: DatasetLookup) -> Work:
    study, spec = prepare_study(request, datasets), request.root
    summary = {
        "type": spec.type,
        "assets": len(study.truth.assets),
        "first_assets": study.truth.assets[:5],
        "runs": spec.samples if spec.type == "estimation_error" else spec.runs,
        "seed": spec.seed,
        "dataset": getattr(spec.market, "dataset", None),
    }
    return ExperimentWork(study, summary)


KIND = Kind("study", StudyRequest, _prepare)
