"""This module has the flags for a feed's own options, and lays the options given over those that it has."""

import json
import re
import sys
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

from caudal.cli import flag_texts
from caudal.cli.flag_groups import ForecastFlags, given, model_option, option

Json = dict[str, Any]

# A flag sets one field of these options, and their other fields stay. Any other option is replaced whole.
_MERGED = ("delivery", "scenarios", "backtest", "schedule", "webhook", "totals")
_EITHER_OR = {"horizon": "delivery", "delivery": "horizon"}

_unattended = partial(option, rich_help_panel="Running unattended")


@dataclass(frozen=True)
class FeedFlags:
    """The flags for the options that only a feed has."""

    challenger: Annotated[
        list[str] | None, model_option("A method to run and score beside the feed's own. Repeatable.", "TEXT")
    ] = None
    refit_after: Annotated[int | None, model_option("Fit again after so many new steps.", "N")] = None
    schedule: Annotated[
        str | None, _unattended("When to forecast: 10:00 for every day, or five cron fields.", "TEXT")
    ] = None
    schedule_timezone: Annotated[
        str | None, _unattended("The schedule's clock; by default, that of the series.", "ZONE")
    ] = None
    webhook: Annotated[str | None, _unattended("Post the feed's events to this address.", "URL")] = None
    webhook_event: Annotated[
        list[str] | None, _unattended("Such as forecast.failed; by default, all. Repeatable.", "TYPE")
    ] = None
    stale_after: Annotated[
        str | None, _unattended("The age of data that raises data.stale, such as 6h.", "DURATION")
    ] = None
    keep_history: Annotated[
        str | None, _unattended("Delete observations older than this, such as 3y.", "DURATION")
    ] = None
    keep_results: Annotated[int | None, _unattended("Keep only so many forecasts' jobs.", "N")] = None
    keep_scenarios: Annotated[int | None, _unattended("Keep only so many forecasts' paths.", "N")] = None
    other: Annotated[
        list[str] | None,
        option("Any other option of the API: calibrate_bands=false. Repeatable.", "NAME=JSON", "--option"),
    ] = None

    def options(self) -> Json:
        """Return the options that were given, as the API takes them."""
        webhook = {
            "url": self.webhook,
            "events": self.webhook_event,
            "stale_after": flag_texts.duration(self.stale_after, "--stale-after"),
        }
        options = {
            "challengers": [flag_texts.method(text, "--challenger") for text in self.challenger or []],
            "refit_after": self.refit_after,
            "schedule": given({"cron": _cron(self.schedule), "timezone": self.schedule_timezone}),
            "webhook": given(webhook),
            "keep_history": flag_texts.duration(self.keep_history, "--keep-history"),
            "keep_results": self.keep_results,
            "keep_scenarios": self.keep_scenarios,
        }
        return given(options) | dict(map(_named_json, self.other or []))


def updated(held: Json, series: list[Json], asked: ForecastFlags, own: FeedFlags) -> Json:
    """Return the `held` options with what the flags change. `series` are the feed's, as it describes them."""
    changes = asked.options() | own.options()
    if asked.total and not series:
        sys.exit(
            "--total: the feed has no series yet; send them first, and then give it to `caudal feed set`."
        )
    if asked.total:
        changes["totals"] = flag_texts.totals(asked.total, [one["name"] for one in series])
    replaced = [_EITHER_OR[name] for name in changes if name in _EITHER_OR]
    options = {name: value for name, value in held.items() if name not in replaced}
    for name, value in changes.items():
        is_merged = name in _MERGED and isinstance(value, dict)
        options[name] = (held.get(name) or {}) | value if is_merged else value
    if not (options.get("horizon") is not None or "period" in (options.get("delivery") or {})):
        sys.exit("Give --horizon N, or a --delivery such as D for tomorrow.")
    if own.schedule and "timezone" not in options["schedule"]:
        options["schedule"]["timezone"] = _shared_timezone(series)
    return options


def without(held: Json, names: list[str]) -> Json:
    """Return the options without those named, which go back to their defaults. `totals.net` is a field."""
    options = dict(held)
    for text in names:
        name, dot, field = text.partition(".")
        name = name.replace("-", "_")
        if name not in held:
            sys.exit(f"--unset: there is no option {name!r}; the options are {', '.join(held)}.")
        fields = options.pop(name, None)
        if not dot:
            continue
        if not isinstance(fields, dict) or field not in fields:
            sys.exit(f"--unset: {name} has no field {field!r}; `caudal feed show --json` lists them.")
        options[name] = {key: value for key, value in fields.items() if key != field}
    return options


def _cron(text: str | None) -> str | None:
    """Return the cron fields for a time of day such as `10:00`, and any other text as it is."""
    found = re.fullmatch(r"(\d{1,2}):(\d\d)", text or "")
    return f"{int(found[2])} {int(found[1])} * * *" if found else text


def _shared_timezone(series: list[Json]) -> str:
    """Return the zone of all the series. The API's default of UTC would shift a local time in silence."""
    zones = {one["timezone"] for one in series}
    if len(zones) != 1 or None in zones:
        sys.exit("--schedule: give --schedule-timezone too, such as Europe/Paris or UTC.")
    return str(zones.pop())


def _named_json(text: str) -> tuple[str, Any]:
    """Return the name and the value in `NAME=JSON`. A value that is not JSON is taken as text."""
    name, equals, value = text.partition("=")
    if not equals:
        sys.exit(f"--option: cannot read {text!r}; write it as calibrate_bands=false.")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value
