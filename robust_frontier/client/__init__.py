"""A typed client for the service. docs/python.md shows its use."""

from robust_frontier.client.client import Client
from robust_frontier.client.errors import (
    AccessError,
    ApiError,
    ClientError,
    InvalidRequestError,
    JobFailedError,
    NotFoundError,
    UnavailableError,
    WaitTimeoutError,
)

__all__ = [
    "AccessError",
    "ApiError",
    "Client",
    "ClientError",
    "InvalidRequestError",
    "JobFailedError",
    "NotFoundError",
    "UnavailableError",
    "WaitTimeoutError",
]
