"""Score an issued forecast against what then happened."""

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.evaluation import adherence
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.registers import amounts
from caudal.forecasting.schemas.requests import ScoreRequest
from caudal.forecasting.schemas.results import ForecastResult, ScoreResult, SeriesResult, SeriesScore
from caudal.forecasting.schemas.series import SeriesInput, matched
from caudal.forecasting.timeparse import parse_stamp


def score(result: ForecastResult, request: ScoreRequest) -> ScoreResult:
    """Return the scores of each series in `result` that the request has observations of, and its baselines'.

    It raises ForecastError if a name is unknown, or if no observation of a series falls within its horizon.
    """
    issued = {series.name: series for series in result.series if series.error is None}
    return ScoreResult(
        series=[
            _score(issued[name], sent) for name, sent in matched(request.observations, list(issued)).items()
        ]
    )


def _score(issued: SeriesResult, sent: SeriesInput) -> SeriesScore:
    notes: list[str] = []
    actual = _aligned(issued, sent, notes)[None]
    point = np.array([issued.point])
    if np.isnan(actual).all():
        span = f" from {issued.timestamps[0]} to {issued.timestamps[-1]}" if issued.timestamps else ""
        raise ForecastError(f"no observation of {issued.name!r} falls within its forecast{span}")
    history = np.array(issued.history.values if issued.history else [], dtype=float)
    last = np.append(np.nan, history[np.isfinite(history)])[-1:]
    scale = issued.adherence.mase_scale if issued.adherence else None
    scores = adherence.with_bands(
        adherence.statistics(actual, point, last, scale),
        actual,
        point,
        [float(level) for level in issued.quantiles],
        np.array(list(issued.quantiles.values())).reshape(-1, *point.shape),
    )
    baselines = {
        name: adherence.statistics(actual, np.array([values]), last, scale)
        for name, values in issued.baselines.items()
    }
    return SeriesScore(
        name=issued.name, warnings=notes + adherence.undefined(scores), adherence=scores, baselines=baselines
    )


def _aligned(issued: SeriesResult, sent: SeriesInput, notes: list[str]) -> Floats:
    """Return the observation [step] at each of the forecast's times, with NaN where there is none.

    Observations without dates are taken to start at the forecast's first step. A register's readings are
    turned into amounts, so the first of them is not scored.
    """
    if issued.cumulative and "cumulative" not in sent.model_fields_set:
        sent = sent.having(cumulative=True)
    actual = np.full(len(issued.point), np.nan)
    values = np.array(sent.values, dtype=float)
    if sent.cumulative:
        values = amounts(values)
    if issued.timestamps is None or not (sent.start or sent.timestamps):
        actual[: len(values)] = values[: len(actual)]
    else:
        texts = sent.timestamps
        if texts is None or len(texts) > 1:
            record = Record.read(sent, notes)
            texts = record.labels(np.arange(len(record))) or []
            values = record.values
        due = [parse_stamp(text) for text in issued.timestamps]
        given = [parse_stamp(text) for text in texts]
        if due[0].tzinfo is None or given[0].tzinfo is None:
            # One side has no offset from UTC, so both are compared by their local times.
            due = [stamp.replace(tzinfo=None) for stamp in due]
            given = [stamp.replace(tzinfo=None) for stamp in given]
        by_time = dict(zip(given, values, strict=True))
        actual[:] = [by_time.get(stamp, np.nan) for stamp in due]
    if unused := int(np.isfinite(values).sum()) - int(np.isfinite(actual).sum()):
        notes.append(f"{unused} observations fall outside the forecast and were not scored.")
    return actual
