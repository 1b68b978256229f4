"""Replays beside a feed that lives through the same days over HTTP, on the desks of `benchmarks.desks`.

python -m benchmarks.replays same [DESK:SERIES ...] [--days 45]   whether forecasts and scores are equal
python -m benchmarks.replays speed [DESK:SERIES] [--days 365]     the time that each takes
python -m benchmarks.replays bands [DESK:SERIES ...] [--days 30]  the first bands, with past outlooks or none
python -m benchmarks.replays disk                                 what an outlook's kept versions cost
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import LEVELS
from benchmarks.desks import DAY, Site, known_at_issue, sites
from caudal.client import CaudalWarning, Client, Feed
from caudal.client.inputs import as_series
from caudal.storage.embedded import embedded_postgres
from tests.support.processes import Command, sql

QUANTILES = [f"q{level}" for level in LEVELS]
DEFAULT_SITES = {
    "same": ["load_outlook", "wind_outlook"],
    "speed": ["load"],
    "bands": ["load_outlook", "wind_outlook"],
    "disk": ["load_outlook", "wind_outlook"],
}
DEFAULT_DAYS = {"same": 45, "speed": 365, "bands": 30, "disk": 270}


def tomorrows(site: Site, days: int) -> pd.DatetimeIndex:
    """Return the starts of the last days of a site's file."""
    steps_in_day = DAY // (site.rows.index[1] - site.rows.index[0])
    return site.rows.index[-days * steps_in_day :: steps_in_day]


def notice(site: Site) -> pd.Timedelta:
    return pd.Timedelta(hours=site.desk.notice_hours)


def new_feed(client: Client, name: str, site: Site, **options: Any) -> Feed:
    """Return a feed that forecasts to the end of tomorrow, by a horizon unless it is given a delivery."""
    horizon = (notice(site) + DAY) // (site.rows.index[1] - site.rows.index[0])
    options = {"quantiles": LEVELS, "scenarios": None, "calendar": site.calendar, **options}
    return client.feed(name, None if "delivery" in options else horizon, **options)


def mornings(site: Site, days: pd.DatetimeIndex) -> Iterator[dict[str, Any]]:
    """Yield what the desk sends before each of these days, with the time at which it does."""
    since = days[0] - site.desk.history_days * DAY
    for tomorrow in days:
        (series,) = as_series(
            known_at_issue(site, since, tomorrow), regressors=site.regressors, continues=True
        )
        since = tomorrow - notice(site)
        yield series | {"available_at": since.isoformat()}


def send(client: Client, feed: Feed, *series: dict[str, Any]) -> None:
    client.request("POST", f"{feed.path}/observations", json={"series": series})


def send_outcome(feed: Feed, site: Site, last_day: pd.Timestamp) -> None:
    """Send the values that score the last forecasts."""
    feed.append(site.rows.y[last_day - notice(site) :].rename(site.name))


def live(client: Client, feed: Feed, site: Site, days: pd.DatetimeIndex, dated: bool) -> None:
    """Send each morning's data and wait for a forecast, as a desk's script does."""
    for series in mornings(site, days):
        send(client, feed, series if dated else series | {"available_at": None})
        client.request("POST", f"{feed.path}/forecasts", json={}, params={"wait": 60})
    send_outcome(feed, site, days[-1])


def replay(feed: Feed, site: Site, days: pd.DatetimeIndex) -> Any:
    issues = days - notice(site)
    return feed.replay(issues[0].date(), issues[-1].date(), at=f"{issues[0]:%H:%M}").wait()


def same(client: Client, site: Site, count: int) -> None:
    days = tomorrows(site, count)
    lived = new_feed(client, "lived", site)
    live(client, lived, site, days, dated=True)
    loaded = new_feed(client, "loaded", site)
    send(client, loaded, *mornings(site, days))
    send_outcome(loaded, site, days[-1])
    played = replay(loaded, site, days)

    ours = played.issued()
    difference = np.abs(
        ours[["point", *QUANTILES]].to_numpy() - lived.issued()[["point", *QUANTILES]].to_numpy()
    )
    times = ours.index.get_level_values("time")
    actual = site.rows.y.reindex(times).to_numpy()
    scores = played.accuracy().iloc[0]
    inside = (ours["q0.05"] <= actual) & (actual <= ours["q0.95"])
    print(
        f"{site.desk_name} {site.name}: {difference.size:,} points and quantiles of {count} issues differ "
        f"by at most {difference.max():g}. The MAE is {scores.mae:.6g}, and by pandas "
        f"{np.nanmean(np.abs(actual - ours.point)):.6g}; the 90% band holds {scores['coverage_0.9']:.4%}, "
        f"and by pandas {inside[~np.isnan(actual)].mean():.4%}."
    )
    lived.delete()
    loaded.delete()


def speed(client: Client, site: Site, count: int) -> None:
    """Time both on two years of history, with the weather that occurred in place of outlooks."""
    if site.desk.has_outlooks:
        raise SystemExit("speed loads a history in bulk; choose a desk without outlooks")
    days = tomorrows(site, count)
    site = site._replace(rows=site.rows[days[0] - 730 * DAY :])
    started = time.perf_counter()
    loaded = new_feed(client, "loaded", site)
    history = site.rows[days[0] - site.desk.history_days * DAY :][["y", *site.regressors]]
    loaded.append(history.rename(columns={"y": site.name}), regressors=site.regressors)
    played = replay(loaded, site, days)
    replay_seconds = time.perf_counter() - started
    print(f"{site.name}: the load and the replay of {count} days take {replay_seconds:.1f} s.", flush=True)

    lived = new_feed(client, "lived", site)
    prepared = [series | {"available_at": None} for series in mornings(site, days)]
    started = time.perf_counter()
    for series in prepared:
        send(client, lived, series)
        client.request("POST", f"{lived.path}/forecasts", json={}, params={"wait": 60})
    loop_seconds = time.perf_counter() - started
    send_outcome(lived, site, days[-1])
    print(
        f"The loop takes {loop_seconds:.1f} s, so the ratio is {replay_seconds / loop_seconds:.2f}. "
        f"Their MAEs are {played.accuracy().mae.iloc[0]:.6g} and {lived.accuracy().mae.iloc[0]:.6g}."
    )


def bands(client: Client, site: Site, count: int) -> None:
    """Replay the last days with the outlooks of all earlier test days held, and with none of those."""
    days = tomorrows(site, count)
    found = []
    for held in (tomorrows(site, site.desk.test_days), days):
        feed = new_feed(client, "bands", site, delivery={"period": "D"})
        send(client, feed, *mornings(site, held))
        send_outcome(feed, site, days[-1])
        scores = replay(feed, site, days).accuracy().iloc[0]
        found.append(f"90% band {scores['coverage_0.9']:.1%}, CRPS {scores.crps:.4g}, MAE {scores.mae:.4g}")
        found[-1] += f" (backtest {scores.backtest_mae:.4g})"
        feed.delete()
    print(f"{site.desk_name} {site.name}: with past outlooks {found[0]}; without {found[1]}", flush=True)


def disk(client: Client, site: Site, count: int, database: str) -> None:
    days = tomorrows(site, count)
    history, *later = mornings(site, days)
    feed = new_feed(client, "disk", site)
    send(client, feed, history | {"available_at": None})
    sql(database, "VACUUM FULL feed_versions")
    size = "SELECT pg_total_relation_size('feed_versions')"
    ((before,),) = sql(database, size)
    send(client, feed, *later)
    ((after,),) = sql(database, size)
    numbers = sum(len(one["values"]) + sum(map(len, one["regressors"].values())) for one in later)
    print(
        f"{site.desk_name} {site.name}: {numbers / len(later):.0f} numbers a day, with "
        f"{len(site.regressors)} regressors, add {(after - before) / len(later):.0f} bytes a day, "
        f"or {(after - before) / numbers:.1f} for each."
    )
    feed.delete()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=DEFAULT_SITES)
    parser.add_argument("sites", nargs="*", help="a desk, or DESK:SERIES")
    parser.add_argument("--days", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", CaudalWarning)
    count = args.days or DEFAULT_DAYS[args.measure]

    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_postgres(Path(folder)) as database,
        Command(Path(folder), "serve", database_url=database) as server,
    ):
        server.logged("Worker ready")
        with Client(server.url) as client:
            for site in [
                site for choice in args.sites or DEFAULT_SITES[args.measure] for site in sites(choice)
            ]:
                if args.measure == "disk":
                    disk(client, site, count, database)
                else:
                    {"same": same, "speed": speed, "bands": bands}[args.measure](client, site, count)


if __name__ == "__main__":
    main()
