"""The FastAPI application."""

import os
from importlib import import_module

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from app.backend import Backend
from app.errors import handle_errors
from app.fast_routes import FastRoutes
from app.metrics import Metrics
from app.middleware import RequestMiddleware
from app.openapi import complete_openapi, problem_responses
from app.settings import Settings
from robust_frontier.version import __version__

# Each names a module of app/routers that defines `router`.
ROUTERS = ("frontiers", "policies", "orders", "datasets", "backtests", "studies", "health", "dashboard")

_DESCRIPTION = """Mean-variance frontiers that are robust to model risk and plan over several rebalancing dates.

Start with `POST /v1/frontiers`: choose an example, and set `Prefer` to `wait=60` to get the result in one call.
Then give a point's `policy_id` to the policy routes. Returns are simple decimals a period, and risk is a standard
deviation."""


def create_app(settings: Settings) -> FastAPI:
    backend = Backend(settings)
    # Left on, FastAPI looks for an OpenTelemetry provider on every request.
    traced = any("OTEL_" in name for name in os.environ)
    app = FastAPIOffline(
        title="Robust Frontier",
        version=__version__,
        description=_DESCRIPTION,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0, "tryItOutEnabled": True},
        lifespan=lambda _: backend.running(),
        responses=problem_responses(),
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        redirect_slashes=False,
        telemetry={"tracing": traced, "metrics": traced, "logs": traced},
    )
    app.state.backend, app.state.metrics = backend, Metrics(backend)
    for name in ROUTERS:
        app.include_router(import_module(f"app.routers.{name}").router)
    handle_errors(app)
    complete_openapi(app)
    # A request meets these in the reverse order.
    app.add_middleware(FastRoutes, api=app)
    app.add_middleware(RequestMiddleware, settings=settings, metrics=app.state.metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.rstrip("/").lower() for origin in settings.cors_origins],
            allow_methods=["GET", "HEAD", "POST", "DELETE"],
            allow_headers=["Authorization", "X-API-Key", "Prefer", "X-Request-ID"],
            expose_headers=["Location", "Retry-After", "X-Request-ID", "Content-Disposition"],
        )
    return app
