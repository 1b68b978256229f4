"""These routes need no key: the home page, its example files, the health checks and the metrics."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from caudal.api.feeds import metrics as feed_metrics
from caudal.api.problems import documented
from caudal.api.replies import Health
from caudal.api.service import ServiceDep
from caudal.files import ReadOptions
from caudal.report.example_files import ExampleName, example_file
from caudal.report.home import HomePage, home_page
from caudal.storage import feed_health, queue
from caudal.storage.database import is_outage

router = APIRouter(tags=["operations"])


@cache
def _home(has_keys: bool) -> HomePage:
    return home_page(ReadOptions.model_json_schema()["properties"], has_keys)


@router.get("/", include_in_schema=False)
async def home(service: ServiceDep) -> HTMLResponse:
    page = _home(bool(service.api_keys))
    return HTMLResponse(page.html, headers={"Content-Security-Policy": page.policy})


@router.get("/examples/{name}", include_in_schema=False)
def example(name: ExampleName, days_ago: Annotated[int, Query(ge=0, le=3650)] = 0) -> PlainTextResponse:
    text = example_file(name, datetime.now(UTC) - timedelta(days=days_ago))
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}
    return PlainTextResponse(text, headers=headers, media_type="text/csv")


@router.get("/health/live")
async def live() -> Health:
    """The API process answers."""
    return Health()


@router.get("/health/ready", responses=documented(503))
async def ready(service: ServiceDep) -> Health:
    """The database takes writes too, so jobs can be accepted."""
    await queue.check_writable(service.engine)
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: ServiceDep) -> PlainTextResponse:
    """Prometheus metrics."""
    try:
        depth = await queue.depth(service.engine)
        health = await feed_health.read(service.engine, service.limits)
    except Exception as error:
        if not is_outage(error):
            raise
        depth = None
        health = []
    text = service.metrics.render(depth) + feed_metrics.render(health, by_name=not service.api_keys)
    return PlainTextResponse(text, media_type=CONTENT_TYPE_LATEST)
