"""A feed over HTTP, and series to send it."""

from uuid import uuid4

import numpy as np
import pandas as pd

from tests.support.requests import river, succeed

FLOWS = river(months=200)["values"]


def months(first, stop, name="river", values=FLOWS, **fields):
    """The values from one position to another, of a series that starts in January 2000."""
    start = f"{2000 + first // 12}-{first % 12 + 1:02}-01"
    return {"name": name, "start": start, "frequency": "MS", "values": list(values[first:stop]), **fields}


def hours(first, values, name="load", **fields):
    start = (pd.Timestamp("2024-01-01") + pd.Timedelta(hours=first)).isoformat()
    return {"name": name, "start": start, "frequency": "h", "values": np.asarray(values).tolist(), **fields}


def daily_shape(days, noise=10.0, seed=0):
    shape = 1000 + 200 * np.sin(2 * np.pi * np.arange(24 * days) / 24)
    return (shape + np.random.default_rng(seed).normal(0, noise, len(shape))).round(1)


class Feed:
    def __init__(self, client, name=None, **options):
        self.client, self.name = client, name or uuid4().hex
        self.path = f"/v1/feeds/{self.name}"
        self.options = {"horizon": 6, "method": "theta", "scenarios": {"count": 32}}
        self.put(**options)

    def put(self, **options):
        self.options |= options
        return self._json(self.client.put(self.path, json=self.options))

    def post(self, *series, **fields):
        return self.client.post(f"{self.path}/observations", json={"series": series, **fields})

    def upload(self, content, **fields):
        return self.client.post(
            f"{self.path}/observations/from-file", files={"file": ("day", content)}, data=fields
        )

    def send(self, *series, **fields):
        """The first series' part of the reply."""
        return self._json(self.post(*series, **fields))["series"][0]

    def forecast(self, **body):
        return succeed(self.client, body, f"{self.path}/forecasts")

    def get(self, part="", **params):
        return self._json(self.client.get(self.path + part, params=params))

    def held(self, **params):
        return self.get("/observations", **params)["series"]

    def accuracy(self, **params):
        return self.get("/accuracy", **params)["series"][0]

    def remove(self, **params):
        return self.client.delete(f"{self.path}/observations", params=params)

    @staticmethod
    def _json(reply):
        assert reply.is_success, reply.text
        return reply.json()


def refits(job):
    return [one["refit"] for one in job["result"]["feed"]["series"]]


def numbers(job):
    """What must be equal between two requests for the same forecast."""
    result, fields = job["result"], ("name", "timestamps", "point", "mean", "quantiles", "power", "unit")
    return [[one[field] for field in fields] for one in result["series"]], result["totals"]
