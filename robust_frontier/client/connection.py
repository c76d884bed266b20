"""HTTP with retries. Every call of the API may safely be sent twice: ids come from content."""

import json
import random
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from email.utils import parsedate_to_datetime
from itertools import count
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from robust_frontier.client.errors import ClientError, UnavailableError, error_for
from robust_frontier.errors import InputError
from robust_frontier.spec.base import plain
from robust_frontier.spec.job import ProblemDetails

ModelT = TypeVar("ModelT", bound=BaseModel)

_PASSING = (429, 502, 503, 504)
_FIRST_PAUSE = 0.25
# A service that asks for more patience than this is reported, and not waited for.
_LONGEST_PAUSE = 120.0


class _Page(BaseModel):
    items: list[dict[str, Any]]
    next_cursor: str | None


@dataclass(frozen=True)
class Connection:
    http: httpx.Client
    retries: int

    def call(self, answer: type[ModelT], method: str, path: str, body: Any = None, **options: Any) -> ModelT:
        response = self.send(method, path, body, **options)
        try:
            return answer.model_validate_json(response.content)
        except ValidationError:
            raise ClientError(f"the answer to {method} {path} is not one of this API; check the URL") from None

    def send(
        self, method: str, path: str, body: Any = None, wait: int = 0, stream: bool = False, **options: Any
    ) -> httpx.Response:
        """The successful response. `wait` is how long the service may hold it, and `options` go to httpx."""
        headers = {"Prefer": f"wait={wait}"} if wait else {}
        if body is not None:
            headers["Content-Type"], options["content"] = "application/json", _encoded(body)
        timeout = httpx.Timeout((self.http.timeout.read or 0) + wait, connect=self.http.timeout.connect)
        request = self.http.build_request(method, path, headers=headers, timeout=timeout, **options)
        attempts = count()
        while True:
            try:
                return self._attempt(request, stream)
            except UnavailableError as error:
                if (attempt := next(attempts)) >= self.retries or (error.retry_after or 0) > _LONGEST_PAUSE:
                    raise
                backoff = min(_FIRST_PAUSE * 2**attempt, _LONGEST_PAUSE / 4) * random.uniform(0.75, 1.25)
                time.sleep(max(backoff, error.retry_after or 0))

    def lines(self, path: str) -> Iterator[str]:
        """The lines of a streamed answer, until it ends or breaks off."""
        with closing(self.send("GET", path, stream=True)) as response, suppress(httpx.TransportError):
            yield from response.iter_lines()

    def items(self, item: type[ModelT], path: str) -> Iterator[ModelT]:
        """The items of every page of a list."""
        params: dict[str, str] = {}
        while True:
            found = self.call(_Page, "GET", path, params=params)
            yield from map(item.model_validate, found.items)
            if found.next_cursor is None:
                return
            params = {"cursor": found.next_cursor}

    def _attempt(self, request: httpx.Request, stream: bool) -> httpx.Response:
        try:
            response = self.http.send(request, stream=stream)
            if response.is_success:
                return response
            response.read()
        except httpx.TransportError as error:
            address = request.url.netloc.decode()
            raise UnavailableError(f"the service at {address} does not answer: {error or 'timed out'}") from error
        problem = _problem(response)
        if response.status_code in _PASSING:
            raise UnavailableError(problem.detail, problem.status, _retry_after(response))
        raise error_for(problem)


def segment(identity: str) -> str:
    """An id as one part of a path, whatever it holds."""
    if not identity.strip("."):
        raise InputError(f"'{identity}' is not an id")
    return quote(identity, safe="")


def _problem(response: httpx.Response) -> ProblemDetails:
    try:
        return ProblemDetails.model_validate_json(response.content)
    except ValidationError:
        status, title = response.status_code, response.reason_phrase
        return ProblemDetails(title=title, status=status, detail=f"the server answered {status} {title}")


def _retry_after(response: httpx.Response) -> float | None:
    """The header holds seconds or a date."""
    value = response.headers.get("Retry-After", "")
    try:
        return float(value) if value.isdecimal() else max(parsedate_to_datetime(value).timestamp() - time.time(), 0.0)
    except ValueError:
        return None


def _encoded(body: Any) -> bytes | str:
    """NaN is sent as it is, for the service to name its cell: as null it could pass for a field left out."""
    return body if isinstance(body, bytes | str) else json.dumps(body, default=_plain, separators=(",", ":"))


def _plain(value: Any) -> Any:
    """Request models, dates, and NumPy and pandas values, as what JSON has."""
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_none=True)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "ndim"):
        return plain(value)
    raise InputError(f"a {type(value).__name__} cannot be sent as JSON")
