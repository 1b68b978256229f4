"""The calendar arithmetic of deliveries, against pandas' own periods."""

import numpy as np
import pandas as pd
import pytest

from caudal.forecasting.history.delivery import IssueTime, delivery_window, earlier_windows, horizon_to_fit
from caudal.forecasting.history.placing import place
from caudal.forecasting.schemas.delivery import Delivery
from caudal.forecasting.schemas.series import SeriesInput

PERIODS = {"D": "D", "W-SAT": "W-SAT", "MS": "M"}  # and pandas' names for them
ZONES = ["Europe/Paris", "America/Sao_Paulo", "America/Havana", "Australia/Lord_Howe", "Asia/Kolkata"]


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("zone", ZONES)
def test_windows_hold_the_steps_that_pandas_puts_in_the_period(zone, period):
    times = pd.date_range("2017-01-10", "2019-06-01", freq="30min", tz=zone)
    periods = times.tz_localize(None).to_period(PERIODS[period]).asi8
    grid = place(
        SeriesInput(values=[0.0], start=times[0].isoformat(), frequency="30min", timezone=zone), []
    ).grid
    changes = np.flatnonzero(np.diff(times.tz_localize(None) - times.tz_convert(None)).astype(int))
    rng = np.random.default_rng(0)
    for near in [*changes[:3], 9000]:
        for ended in (near + rng.integers(-60, 10, 6)).tolist():
            delivery = Delivery(period=period, first=int(rng.integers(3)), count=int(rng.integers(1, 3)))
            issue = IssueTime.at(grid, (times[ended] + pd.Timedelta(minutes=7)).isoformat())
            window = delivery_window(grid, delivery, issue, ended - 3)
            ahead = periods - periods[ended] - delivery.first
            wanted = np.flatnonzero((ahead >= 0) & (ahead < delivery.count))
            assert (window.origin, window.start, window.stop) == (
                ended - 3,
                max(wanted[0], ended),
                wanted[-1] + 1,
            )


@pytest.mark.parametrize("period", PERIODS)
def test_a_fitted_horizon_reaches_the_delivery_in_every_period_of_a_year(period):
    grid = place(SeriesInput(values=[0.0], start="2022-01-01", frequency="h", timezone=ZONES[0]), []).grid
    delivery = Delivery(period=period)
    issue = IssueTime.at(grid, "2024-01-31T10:00")
    horizon = horizon_to_fit(grid, delivery, delivery_window(grid, delivery, issue, issue.ended))
    count = {"D": 365, "W-SAT": 52, "MS": 12}[period]
    windows = earlier_windows(grid, delivery, issue, 6, np.arange(count, 0, -1))
    assert [window.start for window in windows[1:]] == [window.stop for window in windows[:-1]]
    assert {window.times.issued_at[11:16] for window in windows} == {"10:00"}
    assert max(window.horizon for window in windows) <= horizon
