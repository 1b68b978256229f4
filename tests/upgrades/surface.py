"""What an OpenAPI document promises."""

import json
from pathlib import Path

from caudal.api.app import create_app
from caudal.settings import Settings

OPENAPI = Path(__file__).parents[2] / "docs" / "openapi.json"


def surface(document):
    """Every route, parameter, field and named value, each as a path through the requests and replies."""
    schemas, found = document["components"]["schemas"], set()

    def walk(schema, path, outer=()):
        if name := schema.get("$ref", "").rpartition("/")[2]:
            schema = schemas[name]
            # Specs nest without end, so each is listed once, under the type that tells it apart.
            if tag := schema.get("properties", {}).get("type", {}).get("const"):
                path = f"spec {tag}"
                if path in found:
                    return
            elif name in outer:  # such as the accuracy of power, inside a series' accuracy
                found.add(path)
                return
            outer = () if tag else (*outer, name)
        found.add(path)
        found.update(f"{path} = {value}" for value in schema.get("enum", []))
        for field, child in schema.get("properties", {}).items():
            walk(child, f"{path}.{field}", outer)
        for child in [*schema.get("anyOf", []), *schema.get("oneOf", [])]:
            walk(child, path, outer)
        for key in ("items", "additionalProperties"):
            if isinstance(schema.get(key), dict):
                walk(schema[key], f"{path}[]", outer)

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            found.add(route := f"{method.upper()} {path}")
            for parameter in operation.get("parameters", []):
                walk(parameter["schema"], f"{route} ?{parameter['name']}")
            for part, body in {"request": operation.get("requestBody", {}), **operation["responses"]}.items():
                for media_type, content in body.get("content", {}).items():
                    walk(content["schema"], f"{route} {part} {media_type} ")
    return found


def current_openapi():
    return create_app(Settings(api_keys=[])).openapi()


def removed():
    return sorted(surface(json.loads(OPENAPI.read_text())) - surface(current_openapi()))
