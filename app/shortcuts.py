"""A short way to the routes that are called most: FastAPI's routing and dependencies cost more than they do."""

import inspect
from collections.abc import Iterable

from fastapi import Request
from fastapi.routing import APIRoute
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app.backend import Backend

_NAMES = ("evaluate_policy", "create_frontier", "get_frontier")


class Shortcuts:
    """Calls those routes' own functions, for a request with no query to validate. Any other goes the usual way."""

    def __init__(self, app: ASGIApp, routes: Iterable[BaseRoute], backend: Backend) -> None:
        self._app, self._backend = app, backend
        self._routes = [
            (method, route, "prefer" in inspect.signature(route.endpoint).parameters)
            for route in routes
            if isinstance(route, APIRoute) and route.name in _NAMES
            for method in route.methods or ()
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and not scope["query_string"]:
            for method, route, takes_prefer in self._routes:
                if method == scope["method"] and (found := route.path_regex.fullmatch(scope["path"])):
                    scope["route"] = route
                    request, arguments = Request(scope, receive), found.groupdict()
                    if takes_prefer:
                        arguments["prefer"] = request.headers.get("prefer")
                    response = await route.endpoint(request=request, backend=self._backend, **arguments)
                    return await response(scope, receive, send)
        return await self._app(scope, receive, send)
