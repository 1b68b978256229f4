"""Decide what a request's forecast may read and which steps it is for, from its horizon or its delivery."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.history.delivery import IssueTime, Window, delivery_window, horizon_to_fit
from caudal.forecasting.history.record import Record
from caudal.forecasting.history.regressors import length_without_final_gap
from caudal.forecasting.history.timegrid import Grid
from caudal.forecasting.schemas.requests import OutputOptions
from caudal.forecasting.schemas.series import SeriesInput
from caudal.forecasting.timeparse import parse_stamp


@dataclass(frozen=True)
class Timing:
    """When one series' forecast is issued, and what it covers."""

    window: Window
    fitted_horizon: int
    """The horizon that a new model is fitted for. A delivery's has room for later periods."""
    issue: IssueTime | None = None
    """It is None for a plain horizon without `issued_at`."""

    @classmethod
    def of(cls, grid: Grid | None, length: int, options: OutputOptions) -> Timing:
        """Return the timing for a history of `length` values on this grid.

        It raises ForecastError if the series lacks the dates or the steps that the options need.
        """
        if options.horizon and not options.issued_at:
            return cls(Window.ahead(length, options.horizon), options.horizon)
        if grid is None:
            raise ForecastError(
                f"{'delivery' if options.delivery else 'issued_at'} needs a series with dates; "
                "send it with start and frequency, or with timestamps"
            )
        issue = IssueTime.at(grid, options.issued_at) if options.issued_at else IssueTime.after(grid, length)
        if issue.ended < 1:
            raise ForecastError(
                f"issued_at is {issue.label}, when no value was known yet: the first is for {grid.label(0)}"
            )
        if options.horizon:
            return cls(Window.ahead(min(length, issue.ended), options.horizon), options.horizon, issue)
        assert options.delivery
        known = length if options.reads_values_ahead else min(length, issue.ended)
        window = delivery_window(grid, options.delivery, issue, known)
        return cls(window, horizon_to_fit(grid, options.delivery, window), issue)


def at_issue(record: Record, options: OutputOptions, notes: list[str]) -> tuple[Record, Timing]:
    """Return the record without what came after the issue, and the timing. Warnings are added to `notes`."""
    timing = Timing.of(record.grid, len(record), options)
    issue = timing.issue
    if issue is None:
        return record, timing
    assert record.grid
    if options.issued_at and parse_stamp(options.issued_at).tzinfo and not record.grid.is_aware:
        notes.append(f"The series has no timezone, so issued_at was read as {issue.label} on its own clock.")
    if (late := issue.ended - len(record)) > 0:
        notes.append(
            f"The last value is for {record.where(len(record) - 1)}, so the history is "
            f"{late} step{'s' * (late > 1)} behind the issue at {issue.label}."
        )
    times = timing.window.times
    if times and times.after_gate:
        notes.append(f"The issue at {issue.label} is after the gate closure at {times.gate_closure}.")
    return (_cut(record, timing.window, notes) if timing.window.origin < len(record) else record), timing


def horizon_after(record: Record, observations: SeriesInput, options: OutputOptions) -> int:
    """Return the steps that a forecast will cover once a stored record is extended by the observations."""
    if options.horizon:
        return options.horizon
    extended = record.extended(observations, [])
    return max(0, Timing.of(extended.grid, len(extended), options).window.stop - len(extended))


def within_reach(record: Record, timing: Timing, horizon: int) -> tuple[Record, Window]:
    """Return the record and the window for a stored model that can forecast `horizon` steps.

    If a delivery is out of reach only because the history is late, the missing steps become gaps, which the
    model bridges. It does so for at most one horizon, and anything further raises ForecastError.
    """
    window = timing.window
    excess = window.horizon - horizon
    if excess <= 0:
        return record, window
    if window.times is None or timing.issue is None:
        raise ForecastError(f"horizon is {window.horizon}, but the model was fitted for {horizon} steps")
    if excess > min(timing.issue.ended - len(record), horizon):
        raise ForecastError(
            f"the delivery ends {window.horizon} steps after the last value, which is for "
            f"{record.where(len(record) - 1)}, but the model was fitted for {horizon} steps; "
            "send newer observations, or fit a new model for this delivery"
        )
    length = len(record) + excess

    def padded(column: Floats) -> Floats:
        return np.append(column, np.full(max(0, length - len(column)), np.nan))

    regressors = {name: padded(column) for name, column in record.regressors.items()}
    for name, paths in record.regressor_paths.items():
        regressors[name][len(record) :][: min(excess, paths.shape[1])] = paths[:, :excess].mean(axis=0)
    record = record.having(
        values=padded(record.values),
        power=None if record.power is None else padded(record.power),
        regressors=regressors,
        regressor_paths={
            name: paths[:, excess:]
            for name, paths in record.regressor_paths.items()
            if paths.shape[1] > excess
        },
    )
    times = window.times.having(lead_steps=window.start - length)
    return record, Window(length, window.start, window.stop, times)


def with_spare_steps(record: Record, timing: Timing) -> Record:
    """Return the record for a fit or backtest, in which a regressor that covers the window covers all.

    The spare steps repeat its last value. They only mark it as known, and no forecast of them is given out.
    """
    if timing.fitted_horizon == timing.window.horizon:
        return record
    regressors = dict(record.regressors)
    for name, column in record.regressors.items():
        if timing.window.horizon <= record.known_steps(name) and record.reach(name) < timing.fitted_horizon:
            coming = record.filled(name).take(len(record) + np.arange(timing.fitted_horizon), mode="clip")
            regressors[name] = np.append(column[: len(record)], coming)
    return record.having(regressors=regressors)


def _cut(record: Record, window: Window, notes: list[str]) -> Record:
    """Return the record up to the window's origin.

    A regressor that reaches the end of the window, where the values do not, is an outlook and stays whole.
    Any other holds what occurred, so it keeps only as many steps past the origin as it had past the values.
    """
    origin = window.origin
    if record.regressor_paths:
        raise ForecastError(
            f"regressor_paths start at {record.where(len(record))}, after the issue; end the values at "
            f"{record.where(origin - 1)}, and send the ensemble that was known then"
        )
    if np.isnan(record.values[:origin]).all():
        raise ForecastError("every value before issued_at is a gap; give a later time")
    last = max(length_without_final_gap(record.values), origin)
    if dropped := int(np.isfinite(record.values[origin:]).sum()):
        notes.append(
            f"{dropped} values from {record.where(origin)} on came after the issue, and were not read."
        )
    regressors = dict(record.regressors)
    for name, column in record.regressors.items():
        reach = len(record) + record.reach(name) if record.reach(name) else length_without_final_gap(column)
        if dropped and not last < window.stop <= reach:
            regressors[name] = column[: origin + max(0, reach - last)]
            notes.append(
                f"Regressor {name!r} was not read from {record.where(len(regressors[name]))} on, as it "
                "holds what occurred. To give its outlook, end the values at the issue."
            )
    power = None if record.power is None else record.power[:origin]
    return record.head(origin).having(regressors=regressors, power=power)
