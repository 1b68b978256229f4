"""Cut a forecast from the end of the history down to the steps of its delivery."""

from dataclasses import replace

import numpy as np

from caudal.forecasting.base import Floats
from caudal.forecasting.history.delivery import Window
from caudal.forecasting.issuing.outcome import Outcome
from caudal.forecasting.scenarios.simulation import Site
from caudal.forecasting.schemas.results import SeriesResult


def delivered(outcome: Outcome) -> Outcome:
    """Return the outcome with the steps of its delivery alone. Any other outcome comes back as it is."""
    window = outcome.window
    if window is None or window.times is None or outcome.result.delivery:
        return outcome
    site = outcome.site and _site(outcome.site, window)
    return replace(outcome, result=_result(outcome.result, window), site=site)


def _result(result: SeriesResult, window: Window) -> SeriesResult:
    """Return the result without the steps between the history and the delivery."""
    lead = window.lead
    shown = len(result.history.values) if result.history else 0

    def each(rows: dict[str, list[float]]) -> dict[str, list[float]]:
        return {name: row[lead:] for name, row in rows.items()}

    power = result.power
    if power:
        power = power.having(
            point=power.point[lead:], mean=power.mean[lead:], quantiles=each(power.quantiles)
        )
    components = result.components
    if components:
        parts = [part.having(forecast=part.forecast[lead:]) for part in components.parts]
        components = components.having(forecast=components.forecast[lead:], parts=parts)
    split = result.contributions
    if split:
        split = split.having(base=split.base[lead:], parts=each(split.parts), usual=each(split.usual))
    return result.having(
        delivery=window.times,
        timestamps=result.timestamps and result.timestamps[lead:],
        point=result.point[lead:],
        mean=result.mean[lead:],
        quantiles=each(result.quantiles),
        baselines=each(result.baselines),
        regressors={
            name: use.having(
                known_steps=max(0, use.known_steps - lead),
                values=use.values[:shown] + use.values[shown + lead :],
            )
            for name, use in result.regressors.items()
        },
        components=components,
        contributions=split,
        power=power,
    )


def _site(site: Site, window: Window) -> Site:
    """Return the site whose paths keep only the delivery. The steps before it are gaps in its history."""
    assert site.time_grid
    assert site.timestamps

    def padded(history: Floats) -> Floats:
        return np.append(history, np.full(window.lead, np.nan))

    return replace(
        site,
        lead=window.lead,
        origin=window.start,
        timestamps=site.timestamps[window.lead :],
        grid=(site.time_grid.step.year, site.time_grid.times(np.array([window.start])).item(), window.steps),
        history=padded(site.history),
        power_history=None if site.power_history is None else padded(site.power_history),
        readings=None if site.readings is None else padded(site.readings),
    )
