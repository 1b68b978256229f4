"""Record fitted models with their forecasts, and ask a recorded model for those forecasts again."""

import gzip
import json
import lzma
import re
from functools import cache
from pathlib import Path

import numpy as np

from caudal.forecasting import pipeline
from caudal.forecasting.issuing.stored import SeriesModel
from caudal.forecasting.schemas.requests import ForecastRequest, ModelForecastRequest
from caudal.storage.tables import unpack
from tests.upgrades.model_cases import fit_request, learner_cases, screening_cases, update_requests

RELEASES = Path(__file__).parent / "releases"
VERSIONS = sorted(folder.name for folder in RELEASES.iterdir())
MODEL_FILES = {"models.json.xz": learner_cases, "screening_models.json.xz": screening_cases}
SCENARIO_LIMIT = 1_000_000  # values; no recorded request comes near it
TOLERANCE = 1e-6  # of an array's largest value, since the learners work in 32-bit floats


def record_models(path):
    """Fit the cases of one of MODEL_FILES, and write their stored models and their answers to `path`."""
    recorded = {}
    for label, case in MODEL_FILES[path.name]().items():
        request = ForecastRequest.model_validate(fit_request(case))
        outcomes = [pipeline.forecast_series(one, request) for one in request.series]
        assert all(outcome.model for outcome in outcomes), (label, outcomes[0].result.error)
        documents = [outcome.model.model_dump_json() for outcome in outcomes]
        models = opened(documents)
        updates = {
            name: {"request": body, "answer": answer(models, body)}
            for name, body in update_requests(case).items()
        }
        recorded[label] = {"models": documents, "updates": updates}
    path.write_bytes(lzma.compress(json.dumps(recorded).encode()))


@cache
def recorded_models():
    """Return the cases of all releases, by "version: label"."""
    return {
        f"{path.parent.name}: {label}": case
        for path in sorted(RELEASES.glob("*/*models.json.xz"))
        for label, case in json.loads(lzma.decompress(path.read_bytes())).items()
    }


def recorded(version, name):
    """Return the bytes of a release's `database.sql` or `answers.json`."""
    return gzip.decompress((RELEASES / version / f"{name}.gz").read_bytes())


def database_models():
    """Return the models in the releases' database dumps, as cases like those of `recorded_models`."""
    found = {}
    for version in VERSIONS:
        dump = recorded(version, "database.sql").decode()
        rows = re.findall(r"INTO public\.series_models VALUES \('(.+?)', '(.+?)', '\\x(\w+)'", dump)
        documents = {(model, name): unpack(bytes.fromhex(digits)) for model, name, digits in rows}
        for case in json.loads(recorded(version, "answers.json"))["cases"]:
            names = [one["name"] for one in case["update"]["observations"]]
            arrays = {}
            for name, one in zip(names, case["updated"], strict=True):
                arrays |= {
                    f"{name} {key}": row for key, row in {"point": one["point"], **one["quantiles"]}.items()
                }
            found[f"{version} database: {case['job']['label']}"] = {
                "models": [documents[case["job"]["model_id"], name] for name in names],
                "updates": {"newer values": {"request": case["update"], "answer": arrays}},
            }
    return found


def opened(documents):
    """Return the models in these JSON documents, read as the service reads them."""
    return [SeriesModel.model_validate_json(document) for document in documents]


def answer(models, body):
    """Return by name every array and suspect reading that the models give for a request's body."""
    request = ModelForecastRequest.model_validate(body)
    observations = request.observations or [None] * len(models)
    outcomes = [pipeline.update_series(*pair, request) for pair in zip(models, observations, strict=True)]
    forecast = pipeline.assemble(outcomes, request, SCENARIO_LIMIT)
    found = {}
    for one in forecast.result.series:
        assert one.error is None, one.error
        found |= _arrays(one.name, one)
        if one.power:
            found |= _arrays(f"{one.name} power", one.power)
        found[f"{one.name} suspects"] = [
            f"{suspect.reason} of {suspect.regressor or 'values'} at {suspect.timestamp} "
            f"for {suspect.steps} steps, {'repaired' if suspect.repaired else 'kept'}"
            for suspect in one.suspects
        ]
    for total in forecast.result.totals:
        found |= _arrays(total.name, total)
    for site in forecast.scenarios.series if forecast.scenarios else []:
        found[f"{site.name} paths"] = _rounded(site.paths)
        if site.power is not None:
            found[f"{site.name} power paths"] = _rounded(site.power)
    return found


def _arrays(name, forecast):
    arrays = {"point": forecast.point, "mean": forecast.mean, **forecast.quantiles}
    return {f"{name} {key}": _rounded(values) for key, values in arrays.items()}


def _rounded(values):
    return [float(f"{value:.9g}") for value in np.ravel(values)]


def differences(case):
    """Return a line for each recorded array of a case that its stored models no longer give."""
    models = opened(case["models"])
    lines = []
    for label, update in case["updates"].items():
        now = answer(models, update["request"])
        for name, then in update["answer"].items():
            if name.endswith("suspects"):
                if now[name] != then:
                    lines.append(f"{label}: {name} were {then}, and are {now[name]}")
            elif not (moved := np.abs(np.subtract(now[name], then)).max()) <= TOLERANCE * np.abs(then).max():
                lines.append(f"{label}: {name} moved by {moved:.3g}, of {np.abs(then).max():.3g}")
    return lines
