"""Cautions about an outlook that is too short, or unlike its history in timing, in unit or in degree."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from caudal.forecasting.base import Floats
from caudal.forecasting.history.delivery import Window
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.screening.view import ScreenedView
from caudal.forecasting.methods.contract import regressors_read
from caudal.forecasting.settings.weather import OUTLOOK_CAUTION
from caudal.forecasting.uncertainty.extrapolation import Response
from caudal.forecasting.uncertainty.forecaster import Forecaster

USUAL_SHIFT_QUANTILE = 0.97  # of recent days' apparent shifts, which an outlook's is compared with


def of_outlooks(view: ScreenedView, forecaster: Forecaster, horizon: int) -> list[str]:
    """Return cautions about the outlooks that the forecaster reads. An ensemble is judged by its mean."""
    record = view.repaired
    suspect = {finding.regressor for finding in view.findings if finding.stop > view.origin}
    responses = {response.regressor: response for response in forecaster.extrapolation.responses}
    cautions = []
    for name in regressors_read(forecaster.model, record.regressors):
        paths = record.regressor_paths.get(name)
        outlook = record.regressors[name][len(record) :] if paths is None else paths.mean(axis=0)
        if np.isnan(outlook[:horizon]).all():
            continue
        if name in responses:
            cautions += _of_record(responses[name], outlook[:horizon])
        # Screening has named a suspect one already, and one that moves in steps is a plan or a price.
        if name not in suspect and record.filling(name).method != "hold":
            cautions += _of_slip(record, name, outlook, horizon, is_temperature=name in responses)
    return cautions


def of_short_outlooks(
    record: Record, fitted_to: Record, read: Collection[str], window: Window, notes: list[str]
) -> list[str]:
    """Return cautions about the regressors whose outlook misses a delivery; note those that cover a part.

    A regressor that has no outlook, and had none in the record that the model was `fitted_to`, is past-only.
    """
    if window.times is None:
        return []
    cautions = []
    for name in read:
        known = record.known_steps(name)
        if known >= window.horizon or not (known or fitted_to.known_steps(name)):
            continue
        ending = f"Regressor {name!r} ends at {record.where(len(record) + known - 1)}"
        remedy = "Values from its own history stand in, under wider bands; send its outlook."
        if known <= window.lead:
            cautions.append(f"{ending}, before the delivery begins. {remedy}")
        else:
            notes.append(f"{ending}, before the delivery ends. {remedy}")
    return cautions


def _of_record(response: Response, outlook: Floats) -> list[str]:
    """Return a caution for each side on which an `outlook` [step] passes the record of all times of day."""
    sides = [
        (np.nanmax(outlook), response.high.max(), 1, "above the highest"),
        (np.nanmin(outlook), response.low.min(), -1, "below the lowest"),
    ]
    return [
        f"Regressor {response.regressor!r} reaches {extreme:g}, {side} value that the model was fitted to, "
        f"{limit - sign * response.margin:g}. Its effect was continued, under bands that widen with it."
        for extreme, limit, sign, side in sides
        if sign * (extreme - limit) > 0
    ]


def _of_slip(record: Record, name: str, outlook: Floats, horizon: int, is_temperature: bool) -> list[str]:
    """Return a caution if a regressor's `outlook` [step] looks to be in another unit or time zone.

    Ratios of temperatures mean little, and screening finds Fahrenheit. So only a vast ratio counts for them.
    """
    filling = record.filling(name)
    history = record.filled(name)[: len(record)]
    outlook = outlook[: max(horizon, filling.day)]
    ratio = unit_ratio(history, outlook, filling.day)
    if ratio == 0:
        return [
            f"The outlook of regressor {name!r} is 0 throughout, as its history never was. Send gaps as null."
        ]
    if ratio and (not is_temperature or max(ratio, 1 / ratio) > OUTLOOK_CAUTION.vast_ratio):
        return [
            f"The outlook of regressor {name!r} is about {ratio:.2g} times its recent values, and unlike "
            "anything in its history. Check that it is in the same unit."
        ]
    if shift := shift_in_hours(history, outlook, filling.day, filling.method == "times_shape"):
        return [
            f"The outlook of regressor {name!r} runs about {abs(shift):g} hours "
            f"{'late' if shift > 0 else 'early'} against its own daily shape. Check its time zone."
        ]
    return []


def shift_in_hours(history: Floats, outlook: Floats, day: int, is_dark_at_night: bool) -> float:
    """Return the hours by which an `outlook` [step] lags the daily shape of its `history` [time], or 0.

    The outlook may have gaps. A shift counts only if it fits far better than none, and if hardly any recent
    day seemed shifted as far when it is read at the same times of day.
    """
    settings = OUTLOOK_CAUTION
    days = min(len(history) // day, settings.reference_days)
    steps = np.flatnonzero(~np.isnan(outlook))
    if day < settings.min_values or days < settings.min_days or len(steps) < settings.min_values:
        return 0
    if np.ptp(steps) < day * (settings.min_daylight_part if is_dark_at_night else settings.min_part_of_day):
        return 0
    past = history[-days * day :].reshape(days, day)  # [day, time of day from the origin's]
    shifts = np.arange(-(day // 2), day // 2, max(1, day // 48))
    hours = 24 * shifts / day

    def unexplained(past: Floats, ahead: Floats) -> Floats:
        """Return [past day and then the outlook, shift]: the share of variance that the shape leaves."""
        shape = past[-settings.shape_days :].mean(axis=0)
        shapes = _unit_vectors(shape[(steps - shifts[:, None]) % day])
        rows = _unit_vectors(np.vstack([past[:, steps % day], ahead]))
        return np.asarray(1 - np.maximum(rows @ shapes.T, 0) ** 2)

    misfits = unexplained(past, outlook[steps])
    if is_dark_at_night:
        # Clouds move the peak of radiation, but not dawn and dusk. A low ceiling leaves only those, and the
        # peak then decides between shifts that they cannot tell apart.
        ceiling = settings.daylight_ceiling * past.max()
        of_daylight = unexplained(*(np.sqrt(np.clip(part, 0, ceiling)) for part in (past, outlook[steps])))
        misfits = of_daylight + settings.peak_weight * misfits

    *past_hours, found = hours[misfits.argmin(axis=1)]
    usual = np.quantile(np.abs(past_hours), USUAL_SHIFT_QUANTILE, method="higher")
    least = settings.min_daylight_hours if is_dark_at_night else settings.min_hours
    is_far = abs(found) >= max(least, usual + least / 2)
    unshifted = misfits[-1, np.abs(shifts).argmin()]
    fits = misfits[-1].min() < min(settings.max_misfit, unshifted / settings.misfit_ratio)
    return float(found) if is_far and fits and unshifted > settings.min_misfit else 0


def _unit_vectors(rows: Floats) -> Floats:
    """Return each row less its mean and scaled to length 1, so that products of rows are correlations."""
    deviations = rows - rows.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(deviations, axis=1, keepdims=True)
    return np.asarray(deviations / np.where(lengths > 1e-9 * np.abs(rows).max(), lengths, np.inf))


def unit_ratio(history: Floats, outlook: Floats, day: int) -> float | None:
    """Return the size of an `outlook` [step] over that of recent values, if it suggests another unit.

    Screening finds values that leap far out of their range. This finds a factor that leaves them within it or
    near it, as from W to kW or from m/s to km/h. It does not judge a regressor that is often 0 all day.
    """
    settings = OUTLOOK_CAUTION
    steps = int(np.flatnonzero(~np.isnan(outlook))[-1]) + 1
    window = max(steps, day)
    if steps < settings.min_part_of_day * day or len(history) < settings.min_days * max(window, 4):
        return None
    sizes = pd.Series(np.abs(history)).rolling(window).mean().to_numpy()[window - 1 :]
    size = np.nanmean(np.abs(outlook))
    smallest, median, largest = np.quantile(sizes, [0, 0.5, 1])
    recent = sizes[-settings.shape_days * window :].mean()
    if smallest <= median / settings.intermittent_ratio:
        return None
    is_small = size * settings.smaller_ratio < smallest
    is_large = size > max(largest * settings.larger_ratio, recent * settings.min_unit_factor)
    return float(size / recent) if is_small or is_large else None
