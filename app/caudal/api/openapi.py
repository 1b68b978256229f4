"""This module completes the OpenAPI document.

FastAPI cannot see request bodies, since routes parse their own.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from caudal.api import contents
from caudal.api.problems import Problem, documented
from caudal.forecasting.schemas.analysis import AnalysisRequest
from caudal.forecasting.schemas.feeds import (
    FeedForecastRequest,
    FeedOptions,
    ObservationsRequest,
    ReplayRequest,
)
from caudal.forecasting.schemas.requests import ForecastRequest, ModelForecastRequest, ScoreRequest

REFERENCE = "#/components/schemas/{model}"
_NAMED = re.compile(REFERENCE.format(model=r"([\w.-]+)"))
# This file has a real reply for each schema, with long lists cut short. `make openapi` records it.
EXAMPLE_REPLIES = Path(__file__).with_name("example_replies.json")
# No route's signature names these, so FastAPI does not find them.
UNDECLARED_MODELS: list[type[BaseModel]] = [
    AnalysisRequest,
    FeedForecastRequest,
    FeedOptions,
    ForecastRequest,
    ModelForecastRequest,
    ObservationsRequest,
    Problem,
    ReplayRequest,
    ScoreRequest,
]


def json_body(model: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `openapi_extra` that documents a route's JSON body, with examples by their titles."""
    content = {
        "schema": {"$ref": REFERENCE.format(model=model.__name__)},
        "examples": {summary: {"value": value} for summary, value in examples.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


def also_answers(*media_types: str) -> dict[int | str, dict[str, Any]]:
    """Return the `responses` that document a route's successful replies in these media types."""
    text = {"type": "string"}
    binary = {"type": "string", "format": "binary"}
    content = {kind: {"schema": text if kind.startswith("text/") else binary} for kind in media_types}
    return {200: {"content": content}}


def describe(app: FastAPI, with_keys: bool) -> dict[str, Any]:
    """Return the application's whole OpenAPI document. `with_keys` adds the bearer scheme to /v1."""
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=app.routes,
        servers=[{"url": app.root_path}] if app.root_path else None,
        separate_input_output_schemas=False,
    )
    components = document["components"]
    _, undeclared = models_json_schema(
        [(model, "validation") for model in UNDECLARED_MODELS], ref_template=REFERENCE
    )
    components["schemas"] = dict(sorted((components["schemas"] | undeclared["$defs"]).items()))
    _name_the_specs(components["schemas"])
    _describe_object_defaults(components["schemas"])
    for operations in document["paths"].values():
        for method in operations.keys() - {"get"}:
            operations[method]["responses"]["403"] = documented(403)[403]
    _allow_extra_reply_fields(document)
    contents.arrange(document)
    for name, reply in json.loads(EXAMPLE_REPLIES.read_bytes()).items():
        components["schemas"][name]["examples"] = [reply]
    if with_keys:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["security"] = [{"key": []}] if path.startswith("/v1/") else []
    return document


def _name_the_specs(schemas: dict[str, Any]) -> None:
    """Refer to the union of all specs by one name.

    Written out in each wrapper, it makes Swagger UI expand every order of the wrappers, and the tab hangs.
    """
    union = {key: schemas["Transformed"]["properties"]["model"][key] for key in ("oneOf", "discriminator")}

    def named(part: dict[str, Any]) -> dict[str, Any]:
        if part.get("oneOf") != union["oneOf"]:
            return part
        rest = {key: value for key, value in part.items() if key not in (*union, "title")}
        return rest | {"$ref": REFERENCE.format(model="AnySpec")}

    schemas |= json.loads(json.dumps(schemas), object_hook=named) | {"AnySpec": union | {"title": "AnySpec"}}


def _describe_object_defaults(schemas: dict[str, Any]) -> None:
    """Move each default that is an object into its field's description, since client generators drop it."""
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            if isinstance(default := field.get("default"), dict) and _NAMED.search(json.dumps(field)):
                del field["default"]
                stated = {name: value for name, value in default.items() if value not in (None, [])}
                field["description"] = (
                    f"{field.get('description', '')} Left out: `{json.dumps(stated)}`.".lstrip()
                )


def _allow_extra_reply_fields(document: dict[str, Any]) -> None:
    """Replies may gain fields, so their schemas must allow others.

    Requests stay strict: a schema that both use is kept for requests, and replies get a lenient copy.
    """
    schemas = document["components"]["schemas"]
    operations = [operation for path in document["paths"].values() for operation in path.values()]
    in_requests = _referenced_schemas(
        [[one.get("requestBody"), one.get("parameters")] for one in operations], schemas
    )
    in_replies = _referenced_schemas([one["responses"] for one in operations], schemas)
    copies = {
        name: f"{name}Reply"
        for name in in_requests & in_replies
        if schemas[name].keys() & {"properties", "oneOf"}
    }

    def with_reply_references(part: object) -> Any:
        text = _NAMED.sub(
            lambda found: REFERENCE.format(model=copies.get(found[1], found[1])), json.dumps(part)
        )
        return json.loads(text)

    for name in sorted(in_replies - (in_requests - set(copies))):
        reply_schema = with_reply_references(schemas[name]) | (
            {"title": copies[name]} if name in copies else {}
        )
        if reply_schema.get("additionalProperties") is False:
            del reply_schema["additionalProperties"]
        schemas[copies.get(name, name)] = reply_schema
    for operation in operations:
        operation["responses"] = with_reply_references(operation["responses"])


def _referenced_schemas(part: object, schemas: Mapping[str, Any]) -> set[str]:
    """Return the names of the schemas that this part of the document refers to, at any depth."""
    found: set[str] = set()
    while new := set(_NAMED.findall(json.dumps(part))) - found:
        found |= new
        part = [schemas[name] for name in new]
    return found
