"""A day-ahead desk's routine through a feed over HTTP, scored beside the forecast that the desk had.

python -m benchmarks.desks [DESK | DESK:SERIES ...] [--every 3] [--clone FOLDER] [--no-roles] [--save FOLDER]
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.common import LEVELS, data, pinball
from caudal.client import CaudalWarning, Client
from tests.support.processes import Command

DAY = pd.Timedelta(days=1)
TIME_ZONES = {"ERCOT": "America/Chicago", "BE_solar": "Europe/Brussels"}  # Their files are in UTC.
ROLES = {"capacity": "capacity", "rival": "forecast"}


class Desk(NamedTuple):
    """A file's series, each forecast for tomorrow on every one of its last `test_days`."""

    file: str
    test_days: int
    notice_hours: int
    """The hours between the last known value and the start of tomorrow."""
    history_days: int = 1460
    reads_rival: bool = False
    """Whether the rival's forecast comes out first, and is given to Caudal as a regressor."""
    has_outlooks: bool = False
    """Whether tomorrow's weather is a forecast, from the columns `outlook_*`, and not what then occurred."""


DESKS = {
    "load": Desk("load_weather.csv", 365, 14),
    "load_outlook": Desk("load_weather.csv", 270, 14, history_days=730, has_outlooks=True),
    "load_new": Desk("load_weather.csv", 90, 14, history_days=14),
    "load_second_opinion": Desk("load_operators.csv", 365, 14, reads_rival=True),
    "solar_second_opinion": Desk("solar_fleet.csv", 365, 13, history_days=730, reads_rival=True),
    "wind_outlook": Desk("wind_runs.csv", 270, 14, has_outlooks=True),
    "price_germany": Desk("price_germany.csv", 365, 0),
    "price_europe": Desk("price_europe.csv", 365, 0),
}


class Site(NamedTuple):
    """One series of a desk. `rows` has the value `y`, the regressors, their outlooks and the `rival`."""

    desk_name: str
    name: str
    rows: pd.DataFrame

    @property
    def desk(self) -> Desk:
        return DESKS[self.desk_name]

    @property
    def regressors(self) -> list[str]:
        measured = [name for name in self.rows.columns[1:] if not name.startswith(("rival", "outlook_"))]
        return [*measured, "rival"] if self.desk.reads_rival else measured

    @property
    def calendar(self) -> str | None:
        """The country whose holidays count. Plants keep none."""
        if not self.desk.file.startswith(("load", "price")):
            return None
        return "US" if self.name == "ERCOT" else self.name[:2]


def sites(choice: str) -> Iterator[Site]:
    """Yield the series of a desk, or with `DESK:SERIES` just one."""
    desk_name, _, wanted = choice.partition(":")
    table = pd.read_csv(data("desks") / DESKS[desk_name].file, index_col="time", parse_dates=True)
    for name, rows in table.groupby("series", sort=False):
        if wanted in ("", name):
            rows = rows.drop(columns="series")
            if name in TIME_ZONES:
                rows = rows.tz_localize("UTC").tz_convert(TIME_ZONES[name])
            yield Site(desk_name, str(name), rows)


def known_at_issue(site: Site, since: pd.Timestamp, tomorrow: pd.Timestamp) -> pd.DataFrame:
    """Return the rows from `since` to the end of tomorrow, as the desk knows them on the morning before."""
    rows = site.rows[(site.rows.index >= since) & (site.rows.index < tomorrow + DAY)]
    known = rows[["y", *site.regressors]].copy()
    known.loc[known.index >= tomorrow - pd.Timedelta(hours=site.desk.notice_hours), "y"] = np.nan
    if site.desk.has_outlooks:
        for name in site.regressors:
            known.loc[tomorrow:, name] = rows.get(f"outlook_{name}", rows[name]).loc[tomorrow:]
    return known.rename(columns={"y": site.name})


def live_through(client: Client, site: Site, every: int, with_roles: bool) -> pd.DataFrame:
    """Return the forecast days' rows, with a column of quantiles for each of `LEVELS`."""
    step = site.rows.index[1] - site.rows.index[0]
    notice = pd.Timedelta(hours=site.desk.notice_hours)
    steps_in_day = DAY // step
    tomorrows = site.rows.index[-site.desk.test_days * steps_in_day :: every * steps_in_day]
    roles = {name: role for name, role in ROLES.items() if with_roles and name in site.regressors}
    feed = client.feed(
        f"{site.desk_name}-{site.name}",
        horizon=(notice + DAY) // step,
        quantiles=LEVELS,
        scenarios=None,
        calendar=site.calendar,
    )
    since = tomorrows[0] - site.desk.history_days * DAY
    days = []
    for tomorrow in tomorrows:
        known = known_at_issue(site, since, tomorrow)
        feed.append(known, regressors=site.regressors, regressor_roles=roles or None)
        since = tomorrow - notice
        quantiles = feed.forecast().frame()[[f"q{level}" for level in LEVELS]].to_numpy()[-steps_in_day:]
        days.append(pd.DataFrame(quantiles, known.index[-steps_in_day:], LEVELS))
    feed.delete()
    return pd.concat(days).join(site.rows).dropna(subset=["y", "rival"])


def summary(days: pd.DataFrame) -> str:
    """Return the scores of the median and of the bands. Hours at which all is zero leave the coverage out."""
    mae = (days.y - days[0.5]).abs().mean()
    rival_mae = (days.y - days.rival).abs().mean()
    loss = pinball(days.y.to_numpy(), days[LEVELS].to_numpy().T).mean()
    active = days[(days.y != 0) | (days.rival != 0)]
    coverage = active.y.between(active[0.05], active[0.95]).mean()
    return (
        f"MAE {mae:.4g}, {mae / rival_mae:.3f} of the rival's; pinball loss {loss:.4g}; "
        f"the 90% band holds {coverage:.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("desks", nargs="*", default=list(DESKS), help=", ".join(DESKS))
    parser.add_argument("--every", type=int, default=3, help="the days from one forecast to the next")
    parser.add_argument("--clone", type=Path, help="serve another checkout, such as an earlier release")
    parser.add_argument("--no-roles", action="store_true", help="send capacity and rival as plain regressors")
    parser.add_argument("--save", type=Path, help="a folder for the forecasts")
    args = parser.parse_args()
    warnings.simplefilter("ignore", CaudalWarning)

    with tempfile.TemporaryDirectory() as folder, Command(Path(folder), "serve", clone=args.clone) as server:
        server.logged("Worker ready")

        def score(site: Site) -> None:
            with Client(server.url) as client:
                days = live_through(client, site, args.every, not args.no_roles)
            if args.save:
                days.to_csv(args.save / f"{site.desk_name}_{site.name}.csv")
            print(f"{site.desk_name} {site.name}: {summary(days)}", flush=True)

        with ThreadPoolExecutor(2) as threads:
            list(threads.map(score, [site for choice in args.desks for site in sites(choice)]))


if __name__ == "__main__":
    main()
