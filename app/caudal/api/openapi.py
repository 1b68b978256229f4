"""The parts of the OpenAPI document that FastAPI cannot see, since routes read their own bodies."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from caudal.api.problems import Problem
from caudal.forecasting.schemas.analysis import AnalysisRequest
from caudal.forecasting.schemas.requests import ForecastRequest, ModelForecastRequest, ScoreRequest

REFERENCE = "#/components/schemas/{model}"
# By schema: real replies to the example requests, with long lists cut short. `make openapi` records them.
EXAMPLE_REPLIES = Path(__file__).with_name("example_replies.json")
UNSEEN_MODELS: list[type[BaseModel]] = [
    AnalysisRequest,
    ForecastRequest,
    ModelForecastRequest,
    Problem,
    ScoreRequest,
]


def json_body(model: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """For a route's `openapi_extra`."""
    content = {
        "schema": {"$ref": REFERENCE.format(model=model.__name__)},
        "examples": {summary: {"value": value} for summary, value in examples.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def also_answers(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    text, binary = {"type": "string"}, {"type": "string", "format": "binary"}
    content = {kind: {"schema": text if kind.startswith("text/") else binary} for kind in media_types}
    return {200: {"content": content}}


def describe(app: FastAPI, with_keys: bool) -> dict[str, Any]:
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        separate_input_output_schemas=False,
    )
    components = document["components"]
    _, unseen = models_json_schema([(model, "validation") for model in UNSEEN_MODELS], ref_template=REFERENCE)
    components["schemas"] = dict(sorted((components["schemas"] | unseen["$defs"]).items()))
    for name, reply in json.loads(EXAMPLE_REPLIES.read_bytes()).items():
        components["schemas"][name]["examples"] = [reply]
    if with_keys:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["security"] = [{"key": []}] if path.startswith("/v1/") else []
    return document
