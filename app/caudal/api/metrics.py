"""These are the Prometheus metrics. Those of jobs come from the database, so they cover every worker."""

from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest

from caudal.storage.endings import Ending
from caudal.storage.tables import UNFINISHED, Kind, Status

JOB_BUCKETS = (0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 900)


class Metrics:
    """The counters and histograms of one API process."""

    def __init__(self) -> None:
        registry = CollectorRegistry()
        self._registry = registry
        self._database_up = Gauge("caudal_database_up", "1 if the database answers.", registry=registry)
        self._depth = Gauge("caudal_jobs", "Unfinished jobs.", ["status"], registry=registry)
        self._ended = Counter("caudal_jobs_ended", "Jobs that ended.", ["kind", "status"], registry=registry)
        self._job_seconds = Histogram(
            "caudal_job_seconds", "Running time of jobs.", ["kind"], buckets=JOB_BUCKETS, registry=registry
        )
        self._request_seconds = Histogram(
            "caudal_request_seconds", "Time to answer.", ["route", "status"], registry=registry
        )
        for kind in Kind:  # a counter that first appears at 1 shows no increase
            for status in set(Status) - set(UNFINISHED):
                self._ended.labels(kind, status)

    def job_ended(self, ending: Ending) -> None:
        """Count a job that has ended, and record its running time."""
        self._ended.labels(ending.kind, ending.status).inc()
        if ending.seconds is not None:
            self._job_seconds.labels(ending.kind).observe(ending.seconds)

    def request_answered(self, route: str, status: int, seconds: float) -> None:
        """Record the time taken to answer a request, under its route's name and its status."""
        self._request_seconds.labels(route, status).observe(seconds)

    def render(self, depth: Mapping[str, int] | None) -> bytes:
        """Return the metrics in Prometheus' text format.

        `depth` is the number of unfinished jobs by status, or None while the database is unreachable.
        """
        self._database_up.set(depth is not None)
        for status in UNFINISHED:
            self._depth.labels(status).set(float("nan") if depth is None else depth.get(status, 0))
        return generate_latest(self._registry)
