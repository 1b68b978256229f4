"""One series in each layout that the reader takes, to be cut into files of any size."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tests.files.samples import lines, xlsx
from tests.files.test_hours import FORMS, HOUR, ending

OSLO = "Europe/Oslo"
# The day before each change. In the other order of day and month, 3 November is a date too.
EVES = {OSLO: ("2024-03-30", "2024-10-26"), "America/Chicago": ("2024-03-09", "2024-11-02")}


def counted(time, minutes=60):
    """The period's number since midnight, which runs to 23 or 25 hours when the clock changes."""
    return (time - time.normalize()) // pd.Timedelta(minutes=minutes) + 1


def as_text(header, rows):
    return lines([header, *rows], ";")


def with_decimal_commas(header, rows):
    return as_text(header, [[*row[:-1], f"{row[-1]:.3f}".replace(".", ",")] for row in rows])


def as_workbook(header, rows):
    return xlsx(data=[header, *([pd.Timestamp(time).to_pydatetime(), value] for time, value in rows)])


def as_parquet(header, rows):
    frame = pd.DataFrame(rows, columns=header)
    frame[header[0]] = pd.to_datetime(frame[header[0]], utc=True).dt.tz_convert(OSLO)
    buffer = io.BytesIO()
    frame.to_parquet(buffer, index=False)
    return buffer.getvalue()


@dataclass(frozen=True)
class Layout:
    header: str  # of the columns that tell the time
    write: Callable  # their cells for one time, between semicolons
    zone: str = OSLO
    step: str = "h"
    shape: str = "single"  # or "wide", "long", "long and wide" or "days"
    save: Callable = as_text
    options: dict = field(default_factory=dict)  # sent with the first file alone

    @property
    def spelling(self):
        """The options that one day leaves open: every value looks like 1.234, and 11/02 is two dates."""
        order = {} if self.zone == OSLO else {"date_order": "mdy"}
        return {"decimal": "comma" if self.save is with_decimal_commas else "point", **order}

    def times(self, season):
        first = pd.Timestamp(EVES[self.zone][season])
        last = first + pd.Timedelta(days=5 if self.shape == "days" else 2, hours=3 * (self.shape != "days"))
        return pd.date_range(first, last, freq=self.step, tz=self.zone, inclusive="left")

    def table(self, times, rng):
        """Return the header, the rows, the count of the first day's rows, and the values by series."""
        keys = ["north", "south"] if "long" in self.shape else [None]
        columns = ["load", "price"] if "wide" in self.shape else ["load"]
        shape = (len(keys), len(columns), len(times))
        values = (1 + rng.permutation(8000)[: np.prod(shape)].reshape(shape) / 1000).round(3)
        header = self.header.split(";")
        if self.shape == "days":
            days = pd.Series(values[0, 0]).groupby(times.date)
            rows = [[day, *some, *[""] * (25 - len(some))] for day, some in days]
            return [*header, *range(1, 26)], rows, 1, {"series_1": values[0, 0].tolist()}
        rows = [
            [*self.write(time).split(";"), *filter(None, [key]), *values[at, :, row].tolist()]
            for row, time in enumerate(times)
            for at, key in enumerate(keys)
        ]
        expected = {
            " / ".join(filter(None, [key, column if len(columns) > 1 or not key else None])): some.tolist()
            for key, by_column in zip(keys, values, strict=True)
            for column, some in zip(columns, by_column, strict=True)
        }
        first_day = len(keys) * int((times.date == times[0].date()).sum())
        return [*header, *["area"] * (len(keys) > 1), *columns], rows, first_day, expected


def naive(time):
    return f"{time:%Y-%m-%d %H:%M}"


HALF_HOUR = pd.Timedelta(minutes=30)
LAYOUTS = {name: Layout(header, write, zone) for name, (zone, header, write) in FORMS.items()} | {
    "hours 0 to 23": Layout("date;hour", lambda t: f"{t:%d/%m/%Y};{t.hour}"),
    "hours 1 to 24": Layout("date;hour", lambda t: f"{t:%d/%m/%Y};{ending(t)}"),
    "hours counted": Layout("date;hour", lambda t: f"{t:%Y-%m-%d};{counted(t)}"),
    "hours as 1300": Layout("date;hour", lambda t: f"{t:%Y-%m-%d;%H%M}"),
    "parts": Layout("year;month;day;hour", lambda t: f"{t.year};{t.month};{t.day};{ending(t)}"),
    "ten digits": Layout("measured", lambda t: f"{t:%Y%m%d%H}"),
    "offsets": Layout("time", lambda t: t.isoformat(), "America/Chicago"),
    "short offsets": Layout("time", lambda t: t.isoformat(" ", "minutes"), "America/Chicago"),
    "UTC beside local": Layout("TimeUTC;TimeLocal", lambda t: f"{naive(t.tz_convert('UTC'))};{naive(t)}"),
    "Unix time": Layout("timestamp", lambda t: str(int(t.timestamp()))),
    "hour counter": Layout(
        "time;hour_of_year", lambda t: f"{naive(t)};{int(t.timestamp()) // 3600 - 473352}"
    ),
    "decimal commas": Layout("time", naive, save=with_decimal_commas),
    "ends by option": Layout("time", lambda t: naive(t + HALF_HOUR), step="30min", options={"stamps": "end"}),
    "ends with offsets": Layout("period_end", lambda t: (t + HOUR).isoformat()),
    "wide": Layout("time", naive, shape="wide"),
    "long": Layout("time", naive, shape="long"),
    "long and wide": Layout("date;hour", lambda t: f"{t:%Y-%m-%d};{ending(t)}", shape="long and wide"),
    "a row a day": Layout("date", str, shape="days"),
    "quarter-hours": Layout("time", naive, step="15min"),
    "half-hours counted": Layout("date;period", lambda t: f"{t:%Y-%m-%d};{counted(t, 30)}", step="30min"),
    "quarters of an hour": Layout(
        "date;hour;interval", lambda t: f"{t:%Y-%m-%d};{ending(t)};{t.minute // 15 + 1}", step="15min"
    ),
    "Parquet": Layout("time", lambda t: t.isoformat(), save=as_parquet),
    "xlsx": Layout("time", naive, save=as_workbook),
}
