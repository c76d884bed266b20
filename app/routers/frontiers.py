"""/v1/frontiers."""

from app.examples import FRONTIER_EXAMPLES
from app.routers.jobs import job_router
from robust_frontier.spec.job import FrontierJob
from robust_frontier.tables import frontier_csv
from worker.kinds.frontier import KIND

router = job_router(KIND, "/v1/frontiers", FrontierJob, FRONTIER_EXAMPLES, frontier_csv)
