"""This module builds the page at `/`. It is one document, so that it needs no routes for its parts."""

import base64
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from caudal.report.pages import render

_FOLDER = files("caudal.report") / "templates" / "home"
# These are joined into one module, in this order, so each sees the names of all the others.
_SCRIPTS = (
    *("dom", "words", "service", "readout", "read_options", "forecast_fields"),  # what the screens share
    *("overview", "runs", "regressors", "reading", "choices"),  # the start screen
    *("reports", "feed", "feed_files", "schedule", "feed_settings", "feed_trials"),  # the screen of a result
    "router",
)
# The reader's options whose own names would tell a planner little.
_OPTION_LABELS = {
    "series": "Series to keep",
    "decimal": "Decimal mark",
    "missing": "Codes for a gap",
    "stamps": "What a time marks",
    "keys": "Key columns",
    "timezone": "Time zone",
    "start": "Time of the first value",
    "frequency": "Step",
    "duplicates": "Duplicate times",
    "unit": "Unit of the values",
    "screening": "Suspect readings",
    "for_file": "For one file only",
    "regressors_from": "Shared regressors",
    "cumulative": "Register readings",
}


@dataclass(frozen=True)
class HomePage:
    """The page, and the header that it must be served with."""

    html: str
    policy: str  # its Content-Security-Policy


def home_page(read_options: Mapping[str, Mapping[str, Any]], has_keys: bool) -> HomePage:
    """Return the page with a Content-Security-Policy that allows only its own script.

    `read_options` holds the JSON schema of each of the file reader's options. If `has_keys` is true, the page
    asks for an API key.
    """
    script = "\n".join((_FOLDER / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    html = render(
        "home/home.html",
        script=script,
        options={name: _form_field(name, schema) for name, schema in read_options.items()},
        has_keys=has_keys,
    )
    # Inline styles are allowed because the reports that the page shows size their bars with style attributes.
    return HomePage(
        html,
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    )


def _form_field(name: str, schema: Mapping[str, Any]) -> dict[str, Any]:
    """Return what the template needs to draw the control of one option, from the option's JSON schema."""
    return {
        "label": _OPTION_LABELS.get(name, name.replace("_", " ").capitalize()),
        "about": schema.get("description", "").replace("`", ""),
        "choices": [choice for kind in schema.get("anyOf", [schema]) for choice in kind.get("enum", [])],
        "repeats": schema.get("type") == "array",
    }
