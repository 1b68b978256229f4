"""Request bodies for /docs, on the synthetic river of the other routes."""

from typing import Any

from caudal.api.examples import FORECASTS as PLAIN
from caudal.api.examples import SCORES

_RIVER = {"name": "synthetic_river"}

OPTIONS: dict[str, Any] = {
    "A year ahead": {"horizon": 12},
    "Next month, beside a challenger": {"delivery": {"period": "MS"}, "challengers": ["par"]},
    "Fitted every half year": {"horizon": 12, "refit_after": 6, "keep_scenarios": 1},
    "Keeping thirty years": {"horizon": 12, "keep_history": "P30Y"},
    "On the 5th of each month": {
        "horizon": 12,
        "schedule": {"cron": "0 10 5 * *", "timezone": "Europe/Paris"},
    },
}
OBSERVATIONS: dict[str, Any] = {
    "The history": {"series": PLAIN["A year ahead"]["series"]},
    "Three months later": {"series": SCORES["Three months later"]["observations"]},
    "A correction": {"series": [{**_RIVER, "timestamps": ["2024-02-01"], "values": [1752]}]},
    "A value with the time of its publication": {
        "series": [{**_RIVER, "timestamps": ["2024-03-01"], "values": [1498]}],
        "available_at": "2024-04-05T09:00",
    },
}
FORECASTS: dict[str, Any] = {
    "As due": {},
    "With a new fit": {"refit": True},
    "At once, with any refit later": {"refit": "later"},
    "As of an earlier time": {"issued_at": "2023-07-10T10:00", "delay": "P5D"},
}
REPLAYS: dict[str, Any] = {"Last year": {"start": "2023-01", "end": "2023-12", "at": "10:00"}}
