"""The OpenAPI document. Routes read their own bodies, off the event loop if large, so they declare them here."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.access import OPEN_PATHS
from app.bodies import PROBLEM_TYPE
from robust_frontier.spec.job import ProblemDetails

_REFERENCE = "#/components/schemas/{model}"
_SECURITY = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}

_declared: dict[str, type[BaseModel]] = {}


def _schema(model: type[BaseModel]) -> dict[str, str]:
    _declared[model.__name__] = model
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def json_body(model: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """A route's `openapi_extra` for a JSON body. `examples` are bodies by title."""
    named = {title: {"summary": title, "value": value} for title, value in examples.items()}
    content = {"application/json": {"schema": _schema(model), "examples": named}}
    return {"requestBody": {"required": True, "content": content}}


def problem_responses() -> dict[int | str, dict[str, Any]]:
    content = {PROBLEM_TYPE: {"schema": _schema(ProblemDetails)}}
    return {
        "4XX": {"description": "The request is refused, and `detail` says why.", "content": content},
        "5XX": {"description": "The service cannot answer. On 503, try again after `Retry-After`.", "content": content},
    }


def complete_openapi(app: FastAPI) -> None:
    """Add the declared bodies and the API keys to the document that FastAPI generates."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        components = document["components"]
        if "securitySchemes" not in components:
            models: Any = [(model, "validation") for model in _declared.values()]
            components["schemas"] |= models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"]
            components["securitySchemes"] = _SECURITY
            for path in document["paths"].keys() - OPEN_PATHS:
                for operation in document["paths"][path].values():
                    operation["security"] = [{"bearer": []}, {"header": []}, {}]
        return document

    app.openapi = openapi  # type: ignore[method-assign]
