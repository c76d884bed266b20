"""The client: one attribute for each resource of the API."""

import os
from dataclasses import replace
from typing import Self

import httpx

from robust_frontier.client.connection import Connection
from robust_frontier.client.errors import UnavailableError
from robust_frontier.client.jobs import Jobs
from robust_frontier.client.resources import Datasets, Policies
from robust_frontier.errors import InputError
from robust_frontier.spec.backtest import BacktestResult
from robust_frontier.spec.job import Job
from robust_frontier.spec.result import FrontierResult
from robust_frontier.spec.study import StudyResult
from robust_frontier.version import __version__

DEFAULT_URL = "http://127.0.0.1:8000"

_CONNECT_SECONDS = 10.0


class Client:
    """A connection to a service, to close after use or to enter with `with`.

    `url` and `api_key` default to RF_URL and RF_API_KEY. `timeout` bounds the silence on one request, in seconds.
    A call that finds the service busy or out of reach is sent up to `retries` more times, after growing pauses.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, timeout: float = 120.0, retries: int = 6
    ) -> None:
        address = _address(url or os.environ.get("RF_URL") or DEFAULT_URL)
        key = (api_key or os.environ.get("RF_API_KEY", "")).strip()
        if not (key.isascii() and key.isprintable()):
            raise InputError("the API key holds characters that a header cannot carry")
        http = httpx.Client(
            base_url=address,
            headers={"User-Agent": f"robust-frontier/{__version__}"} | ({"X-API-Key": key} if key else {}),
            timeout=httpx.Timeout(timeout, connect=min(timeout, _CONNECT_SECONDS)),
            # A proxy from the environment has another loopback than ours.
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )
        self._connection = connection = Connection(http, retries)
        self.frontiers = Jobs(connection, "/v1/frontiers", Job[FrontierResult])
        self.backtests = Jobs(connection, "/v1/backtests", Job[BacktestResult])
        self.studies = Jobs(connection, "/v1/studies", Job[StudyResult])
        self.policies = Policies(connection)
        self.datasets = Datasets(connection)

    def ready(self) -> bool:
        """Whether the service answers and has a worker, on one try."""
        try:
            replace(self._connection, retries=0).send("GET", "/readyz")
        except UnavailableError:
            return False
        return True

    def close(self) -> None:
        self._connection.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InputError(f"the service's URL must look like {DEFAULT_URL}")
    return address
