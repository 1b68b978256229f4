"""From a JSON body or a file to what it delivers to each series of a feed. Nothing here uses the database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

from caudal.api.uploads import Upload, read_feed_file
from caudal.files.memory import FeedOutline
from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds.arrival import Arrival, by_name, receive
from caudal.forecasting.feeds.conventions import Convention, remember
from caudal.forecasting.feeds.kept_history import without_old_numbers
from caudal.forecasting.schemas.feeds import Availability, FeedSeriesInput, ObservationsRequest
from caudal.forecasting.schemas.series import SeriesInput
from caudal.interface import checks
from caudal.interface.refusals import invalid
from caudal.jobs import feed_rows
from caudal.jobs.feed_rows import Row
from caudal.settings import Limits


@dataclass(frozen=True)
class Parsed:
    """A request's observations. Those from files come with the reader's notes and conventions."""

    request: ObservationsRequest
    notes: list[str] = field(default_factory=list)
    conventions: list[Convention] = field(default_factory=list)
    may_repeat_hour: bool = False

    @property
    def size(self) -> int:
        """The count of its values, those of regressors included."""
        return sum(len(one.values) + sum(map(len, one.regressors.values())) for one in self.request.series)

    def in_rounds(self) -> list["Parsed"]:
        """Return the request cut into as few as can be written in turn, with no name twice in any.

        Only an entry with an `available_at` of its own may repeat a name.
        """
        rounds: dict[int, list[FeedSeriesInput]] = {}
        last_round: dict[str | None, int] = {}
        for one in self.request.series:
            number = last_round[one.name] + 1 if one.available_at and one.name in last_round else 0
            last_round[one.name] = number
            dated = one.having(available_at=one.available_at or self.request.available_at)
            rounds.setdefault(number, []).append(dated)
        return [replace(self, request=self.request.having(series=series)) for series in rounds.values()]


def outline(rows: Sequence[Row]) -> FeedOutline:
    """Return what the reader needs to know of a feed with these series."""
    series = [feed_rows.state(row) for row in rows]
    conventions = {each.model_dump_json(): each for one in series for each in one.conventions}
    return FeedOutline(
        grids={one.name: one.grid for one in series},
        regressors={one.name: list(one.regressors) for one in series},
        conventions=list(conventions.values()),
        registers=[one.name for one in series if one.settings.get("cumulative")],
        regressors_from={one.name: one.lenders for one in series if one.lenders},
    )


def from_json(body: bytes, limits: Limits) -> Parsed:
    """Return the observations in a JSON body, or raise the problem that refuses it."""
    request = checks.validate(ObservationsRequest, checks.parse(body, limits))
    checks.check_series("series", request.series, limits)
    return Parsed(request)


def from_file(upload: Upload, feed: FeedOutline, limits: Limits) -> list[Parsed]:
    """Return the observations under each reading of the file, or raise the problem that refuses it."""
    fields = dict(upload.fields)
    dated = checks.validate(Availability, {"available_at": fields.pop("available_at", [None])[-1]})
    alternatives = []
    for found in read_feed_file(replace(upload, fields=fields), feed, limits):
        if any(one.start is None for one in found.reading.series):
            raise invalid(
                "file", "has no dates, and a feed keeps values by time; give `start` and `frequency`"
            )
        series = [_for_feed(one).having(available_at=dated.available_at) for one in found.reading.series]
        request = ObservationsRequest(series=series, nulls="skip")
        alternatives.append(Parsed(request, found.reading.notes, found.conventions, found.may_repeat_hour))
    return alternatives


def _for_feed(series: SeriesInput) -> FeedSeriesInput:
    """Return a file's series with only the fields that were asked for, so that the feed keeps the others."""
    asked = series.model_dump(include={"cumulative"}, exclude_unset=True)
    return FeedSeriesInput(**series.model_dump(exclude_defaults=True) | asked)


def arrivals(
    alternatives: Sequence[Parsed], rows: Mapping[str, Row], keep: timedelta | None, now: float
) -> tuple[dict[str, list[Arrival]], list[str]]:
    """Return each series' arrival under each alternative, by the series' name, and the receipt's notes.

    `keep` is the feed's `keep_history`, and `now` the moment of the request.
    """
    found: dict[str, list[Arrival]] = {}
    notes = list(alternatives[0].notes)
    for parsed in alternatives:
        try:
            sent = by_name(parsed.request.series, rows)
        except ForecastError as error:
            raise invalid("series", str(error)) from None
        for position, (name, one) in enumerate(sent.items()):
            before = feed_rows.state(rows[name]) if name in rows else None
            try:
                arrival = receive(name, one, before, parsed.request.nulls == "skip")
            except ForecastError as error:
                raise invalid(f"series[{position}]", f"{name!r}: {error}") from None
            if arrival is None:
                notes.append(f"The new series {name!r} has only gaps, and was left out.")
                continue
            if keep:
                arrival = without_old_numbers(arrival, keep, now)
            for convention in parsed.conventions:
                conventions = remember(arrival.state.conventions, convention)
                arrival = replace(arrival, state=arrival.state.having(conventions=conventions))
            found.setdefault(name, []).append(replace(arrival, may_repeat_hour=parsed.may_repeat_hour))
    return found, notes
