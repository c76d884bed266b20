"""What can go wrong in a call to the service."""

from robust_frontier.errors import InputError, RobustFrontierError
from robust_frontier.spec.job import JobSummary, ProblemDetails


class ClientError(RobustFrontierError):
    """Base of the client's errors."""


class ApiError(ClientError):
    """The service answered with `problem`."""

    def __init__(self, problem: ProblemDetails) -> None:
        Exception.__init__(self, problem.detail)
        self.problem, self.status, self.code = problem, problem.status, problem.code
        self.errors = [(tuple(error.loc), error.msg) for error in problem.errors]


class InvalidRequestError(ApiError, InputError):
    """The request is wrong or too large. It is an `InputError`, as it would be in the library."""


class AccessError(ApiError):
    """The API key is missing, wrong, or may not do this."""


class NotFoundError(ApiError):
    """There is no such job, policy or data set."""


class UnavailableError(ClientError):
    """The service was out of reach or busy on every try. `retry_after` is the pause that it last asked for."""

    def __init__(self, message: str, status: int | None = None, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after


class JobFailedError(ClientError):
    """`job` failed or was cancelled."""

    def __init__(self, job: JobSummary) -> None:
        super().__init__(job.error.detail if job.error else f"job {job.id} was {job.status}")
        self.job = job


class WaitTimeoutError(ClientError, TimeoutError):
    """`job` has not ended in the time given. It goes on, and can be waited for again."""

    def __init__(self, job: JobSummary) -> None:
        super().__init__(f"job {job.id} is still {job.status}")
        self.job = job


def error_for(problem: ProblemDetails) -> ApiError:
    if problem.status in (400, 413, 415, 422):
        return InvalidRequestError(problem)
    return {401: AccessError, 403: AccessError, 404: NotFoundError}.get(problem.status, ApiError)(problem)
