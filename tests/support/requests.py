"""Request bodies, and the calls that most tests of the service make."""

import numpy as np

from tests.support.processes import eventually


def river(name="river", months=120, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.1, months)
    values = 100 * np.exp(0.5 * np.cos(2 * np.pi * np.arange(months) / 12) + noise)
    return {"name": name, "start": "2000-01-01", "frequency": "MS", "values": values.round(1).tolist()}


def quick(**fields):
    """A forecast that takes a few milliseconds."""
    return {
        "series": [river()],
        "horizon": 6,
        "method": "seasonal_naive",
        "scenarios": {"count": 32},
        **fields,
    }


def endless(series=1):
    """A forecast that would run for many minutes: a network, fitted again at each of 2,000 origins."""
    rivers = [
        {"values": river(months=6000, seed=seed)["values"], "season_length": 12} for seed in range(series)
    ]
    backtest = {"test_size": 2000, "step": 1, "refit_every": 1}
    return {"series": rivers, "horizon": 1, "method": "wavelet_ann", "backtest": backtest}


def submit(client, body, path="/v1/forecasts"):
    reply = client.post(path, json=body)
    assert reply.status_code == 202, reply.text
    return reply.headers["Location"]


def reaches(client, location, *statuses):
    """The job, once it has one of the statuses."""

    def probe():
        job = client.get(location).json()
        assert job["status"] in statuses or not job.get("finished_at"), job
        return job if job["status"] in statuses else None

    return eventually(probe)


def succeed(client, body, path="/v1/forecasts"):
    return reaches(client, submit(client, body, path), "succeeded")


def problem(reply, status):
    """The problem document of a refusal."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert reply.json()["status"] == status
    return reply.json()
